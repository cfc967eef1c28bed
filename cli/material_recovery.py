"""`recover-materials` and `rephotograph`."""

from argparse import BooleanOptionalAction

from .. import api
from .parsing import XYZ, AddCommand, Arguments, Console, add_load_options, add_stage_option


def add_commands(command: AddCommand) -> None:
    summary = "find the materials of a scene's objects from a photo by its camera"
    parser = command("recover-materials", summary, _recover_materials)
    add = parser.add_argument
    add("scene", metavar="SCENE.blend")
    add("photo", metavar="PHOTO", help="linear if EXR or HDR, else sRGB; or the stage's own panorama")
    add("-o", "--output", metavar="DIR", required=True, help="the output folder")
    add("--environment", metavar="PANORAMA", help="the photo's light; default: the scene's own")
    add("--exposure", type=float, metavar="STOPS", help="the photo's, over the light's; default: found")
    add("--lamps", action=BooleanOptionalAction, help="whether lamps lit it beside the environment")
    add("--room", action=BooleanOptionalAction, help="whether the photo is the stage's panorama")
    add("--objects", action="extend", nargs="+", metavar="NAME", help="change only these")
    add("--method", choices=("shadowed", "paper"), default="shadowed", help="paper ignores shadows")
    add("--samples", type=int, metavar="N", help="samples per pixel, in all renders together")
    add_stage_option(parser)
    add_load_options(parser)

    summary = "picture recovered objects from elsewhere, removed, joined by others or lit anew"
    parser = command("rephotograph", summary, _rephotograph)
    add = parser.add_argument
    add("scene", metavar="SCENE.blend", help="as recover-materials wrote it, or edited since")
    add("-o", "--output", metavar="OUT", required=True, help="the picture; .exr or .png")
    add("--remove", action="extend", nargs="+", metavar="NAME", help="objects to take out")
    add("--add", metavar="WHAT", help="ball, cube, monkey, or a .blend whose objects are added")
    add("--point", type=float, nargs=2, metavar=("X", "Y"), help="where it stands in the frame, 0 to 1")
    add("--orbit", type=float, metavar="DEGREES", help="move the camera around the objects")
    add("--rise", type=float, metavar="DEGREES", help="move the camera over the objects")
    add("--at", **XYZ, help="where the camera is")
    add("--look-at", **XYZ, help="default: the objects")
    add("--environment", metavar="PANORAMA", help="the new light")
    add("--heading", type=float, default=0.0, metavar="DEGREES", help="turn the new light")
    add("--plain", action="store_true", help="render everything, and keep nothing of the photo")
    add("--samples", type=int, metavar="N", help="samples per pixel")
    add_load_options(parser)


def _recover_materials(arguments: Arguments, console: Console) -> None:
    recovery = api.recover_materials(**arguments, progress=console.progress)
    console.wrote(arguments["output"], recovery.warnings, recovery.changed_settings)


def _rephotograph(arguments: Arguments, console: Console) -> None:
    console.wrote(arguments["output"], api.rephotograph(**arguments, progress=console.progress))
