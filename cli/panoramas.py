"""`convert`, `filter` and `merge-brackets`."""

from .. import api
from .parsing import AddCommand, Arguments, Console, add_layout_option, add_load_options


def add_commands(command: AddCommand) -> None:
    from ..addon.core.sphere.projections import PROJECTIONS

    parser = command("convert", "write a panorama as a linear lat-long or cube map, in OpenEXR or Radiance", _convert)
    parser.add_argument("source", metavar="IN", help="a picture, or a folder of a cube's faces")
    parser.add_argument("output", metavar="OUT", help="an .exr or an .hdr")
    add_layout_option(parser)
    add_load_options(parser)

    parser = command("filter", "write a panorama as a matte or a glossy surface sees it", _filter)
    parser.add_argument("source", metavar="PANORAMA")
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="the filtered map; .exr or .hdr")
    add_layout_option(parser)
    lobe = parser.add_mutually_exclusive_group(required=True)
    lobe.add_argument("--diffuse", action="store_true", help="the cosine lobe")
    lobe.add_argument("--phong", type=float, metavar="N", help="the cosine to the power N")
    lobe.add_argument("--ggx", type=float, metavar="ROUGHNESS", help="GGX, seen along the normal; from 0 to 1")
    parser.add_argument("--width", type=int, metavar="W", help="in pixels (default: 256, and more for a narrow lobe)")
    add_load_options(parser)

    parser = command("merge-brackets", "merge panoramas of several exposures into one of high range", _merge_brackets)
    parser.add_argument("sources", nargs="+", metavar="PANORAMA", help="shot from a tripod, in any order")
    parser.add_argument("-o", "--output", metavar="OUT.exr", required=True, help="the merged panorama")
    parser.add_argument("--stops", type=float, nargs="+", metavar="EV", help="each one's exposure (default: by Exif)")
    parser.add_argument("--projection", choices=PROJECTIONS, help="if no tag says it")
    parser.add_argument("--fov", type=float, metavar="DEGREES", help="from side to side of a strip or a cylinder")


def _convert(arguments: Arguments, console: Console) -> None:
    console.wrote_files(arguments["output"], api.convert(**arguments, progress=console.progress))


def _merge_brackets(arguments: Arguments, console: Console) -> None:
    console.wrote(arguments["output"], api.merge_brackets(**arguments, progress=console.progress))


def _filter(arguments: Arguments, console: Console) -> None:
    console.wrote_files(arguments["output"], api.filter(**arguments, progress=console.progress))
