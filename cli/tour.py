"""`edit-tour`."""

from .. import api
from .parsing import AddCommand, Arguments, Console, add_load_options, add_stage_option
from .stage import add_model_options, say_measures


def add_commands(command: AddCommand) -> None:
    tour = command("edit-tour", "add, place or remove one of a stage's panoramas, and rebuild", _edit_tour)
    tour.add_argument("blend", metavar="SCENE.blend")
    tour.add_argument("-o", "--output", metavar="DIR", required=True, help="the output folder")
    add = tour.add_mutually_exclusive_group(required=True).add_argument
    add("--add", nargs="+", metavar="PANORAMA", help="add these panoramas of the same place")
    add("--place", type=int, metavar="N", help="move the panorama of this number, from 1, to where --points have it")
    add("--remove", type=int, metavar="N", help="take the panorama of this number out")
    add = tour.add_argument
    add("--points", metavar="PAIRS.json", help="points that pair it with another panorama, or with a model")
    add("--keep-geometry", action="store_true", help="leave the stage's shapes as they are")
    add("--level", action="store_true", help="write light_depth.exr upright, in the stage's frame")
    add_load_options(tour)
    add_model_options(tour)
    add_stage_option(tour)


def _edit_tour(arguments: Arguments, console: Console) -> None:
    report = api.edit_tour(**arguments, progress=console.progress)
    say_measures(report, console)
    console.wrote(arguments["output"], report.warnings, report.changed_settings)
