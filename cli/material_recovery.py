"""`recover-materials` and `rephotograph`."""

from argparse import BooleanOptionalAction

from .parsing import AddCommand, add_reading_options


def add_commands(command: AddCommand) -> None:
    recover = command("recover-materials", "find the materials of a scene's objects from a photo by its camera")
    recover.add_argument("scene", metavar="SCENE.blend")
    recover.add_argument("photo", metavar="PHOTO", help="linear if EXR or HDR, else sRGB; or the stage's own panorama")
    recover.add_argument("-o", "--output", metavar="DIR", required=True, help="the output folder")
    recover.add_argument("--environment", metavar="PANORAMA", help="the photo's light; default: the scene's own")
    recover.add_argument(
        "--exposure", type=float, metavar="STOPS", help="the photo's, over the light's; default: found"
    )
    recover.add_argument("--lamps", action=BooleanOptionalAction, help="whether lamps lit it beside the environment")
    recover.add_argument("--room", action=BooleanOptionalAction, help="whether the photo is the stage's panorama")
    recover.add_argument("--objects", action="extend", nargs="+", metavar="NAME", help="change only these")
    recover.add_argument("--method", choices=("shadowed", "paper"), default="shadowed", help="paper ignores shadows")
    recover.add_argument("--samples", type=int, metavar="N", help="samples per pixel, in all renders together")

    again = command("rephotograph", "picture recovered objects from elsewhere, removed, joined by others or lit anew")
    again.add_argument("scene", metavar="SCENE.blend", help="as recover-materials wrote it, or edited since")
    again.add_argument("-o", "--output", metavar="OUT", required=True, help="the picture; .exr or .png")
    again.add_argument("--remove", action="extend", nargs="+", metavar="NAME", help="objects to take out")
    again.add_argument("--add", metavar="WHAT", help="ball, cube, monkey, or a .blend whose objects are added")
    again.add_argument("--point", type=float, nargs=2, metavar=("X", "Y"), help="where it stands in the frame, 0 to 1")
    again.add_argument("--orbit", type=float, metavar="DEGREES", help="move the camera around the objects")
    again.add_argument("--rise", type=float, metavar="DEGREES", help="move the camera over the objects")
    again.add_argument("--at", type=float, nargs=3, metavar=("X", "Y", "Z"), help="where the camera is")
    again.add_argument("--look-at", type=float, nargs=3, metavar=("X", "Y", "Z"), help="default: the objects")
    again.add_argument("--environment", metavar="PANORAMA", help="the new light")
    again.add_argument("--heading", type=float, default=0.0, metavar="DEGREES", help="turn the new light")
    again.add_argument("--plain", action="store_true", help="render everything, and keep nothing of the photo")
    again.add_argument("--samples", type=int, metavar="N", help="samples per pixel")
    for each in (recover, again):
        add_reading_options(each)
