"""`shot`."""

from .. import api
from .parsing import XYZ, AddCommand, Arguments, Console, add_stage_option


def add_commands(command: AddCommand) -> None:
    shot = command("shot", "stand objects in a stage, and aim, focus and expose its camera", _shot)
    add = shot.add_argument
    add("blend", metavar="SCENE.blend")
    add("-o", "--output", metavar="OUT.blend", required=True, help="the changed copy")
    add("--objects", nargs="+", metavar="NAME", help="stand these on the stage, as one group")
    add("--point", type=float, nargs=2, metavar=("U", "V"), help="where, in the panorama; default: on open floor")
    add("--turn", type=float, default=0.0, metavar="DEGREES", help="turn them")
    add("--drop", action="store_true", help="drop each onto the surface under it, in place of that")
    add("--balls", action="store_true", help="add a grey and a chrome reference ball")
    add("--aim", action="store_true", help="aim the stage's camera at them, or else at open floor")
    add("--lens", type=float, metavar="MM", help="aim it with this focal length")
    add("--focus", type=float, nargs=2, metavar=("U", "V"), help="focus on this point of the panorama")
    add("--expose", action="store_true", help="set the view's exposure; linear renders do not change")
    add("--location", **XYZ, help="first move the stage there")
    add("--heading", type=float, metavar="DEGREES", help="first turn the stage about Z")
    add_stage_option(shot)


def _shot(arguments: Arguments, console: Console) -> None:
    notes = api.set_up_shot(**arguments)
    console.wrote(arguments["output"], notes.warnings, notes.changes)
