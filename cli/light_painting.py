"""`paint-light`."""

from .. import api
from .parsing import AddCommand, Arguments, Console, add_load_options


def add_commands(command: AddCommand) -> None:
    parser = command("paint-light", "find the environment that gives a painted look", _paint_light)
    add = parser.add_argument
    add("scene", metavar="SCENE.blend")
    add("strokes", metavar="STROKES.json")
    add("-o", "--output", metavar="OUT.exr", required=True, help="the environment map")
    add("--from", dest="start", metavar="START", help="black, white or a panorama (default: the file's, or black)")
    add("--width", type=int, metavar="W", help="of the map (default: 1024, or the panorama's)")
    add_load_options(parser)


def _paint_light(arguments: Arguments, console: Console) -> None:
    light = api.paint_light(**arguments, progress=console.progress)
    console.wrote(arguments["output"], light.warnings, light.changed_settings)
