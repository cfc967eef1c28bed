"""`paint-light`."""

from .. import api
from .parsing import AddCommand, Arguments, Console, add_load_options


def add_commands(command: AddCommand) -> None:
    parser = command("paint-light", "find the environment that gives a painted look", _paint_light)
    add = parser.add_argument
    add("scene", metavar="SCENE.blend")
    add("strokes", metavar="STROKES.json")
    add("-o", "--output", metavar="OUT.exr", help="the environment map; .exr or .hdr")
    add(
        "--from",
        dest="start",
        metavar="START",
        help="black, white, a panorama, or stage to keep the room (default: the file's, or black)",
    )
    add("--width", type=int, metavar="W", help="of the map (default: 1024, or the panorama's)")
    add("--save", metavar="COPY.blend", help="write a copy of the scene that is lit by the result")
    add_load_options(parser)


def _paint_light(arguments: Arguments, console: Console) -> None:
    if arguments["output"] is None and arguments["save"] is None:
        raise api.InputError("give -o for the map, --save for a lit copy of the scene, or both")
    light = api.paint_light(**arguments, progress=console.progress)
    console.wrote(arguments["output"] or arguments["save"], light.warnings, light.changed_settings)
