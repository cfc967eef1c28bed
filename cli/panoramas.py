"""`filter`."""

from .parsing import AddCommand, add_reading_options


def add_commands(command: AddCommand) -> None:
    parser = command("filter", "write a panorama as a matte or a glossy surface sees it")
    parser.add_argument("source", metavar="PANORAMA")
    parser.add_argument("-o", "--output", metavar="OUT.exr", required=True, help="the filtered map")
    lobe = parser.add_mutually_exclusive_group(required=True)
    lobe.add_argument("--diffuse", action="store_true", help="the cosine lobe")
    lobe.add_argument("--phong", type=float, metavar="N", help="the cosine to the power N")
    lobe.add_argument("--ggx", type=float, metavar="ROUGHNESS", help="GGX, seen along the normal; from 0 to 1")
    parser.add_argument("--width", type=int, metavar="W", help="in pixels (default: 256, and more for a narrow lobe)")
    add_reading_options(parser)
