"""`paint-light`."""

from .parsing import AddCommand, add_reading_options


def add_commands(command: AddCommand) -> None:
    parser = command("paint-light", "find the environment that gives a painted look")
    parser.add_argument("scene", metavar="SCENE.blend")
    parser.add_argument("strokes", metavar="STROKES.json")
    parser.add_argument("-o", "--output", metavar="OUT.exr", required=True, help="the environment map")
    parser.add_argument(
        "--from", dest="start", metavar="START", help="black, white or a panorama (default: the file's, or black)"
    )
    parser.add_argument("--width", type=int, metavar="W", help="of the map (default: 1024, or the panorama's)")
    add_reading_options(parser)
