"""`render`, `backplate` and `export`."""

from .. import api
from ..addon.io.choices import CAMERAS, DEVICES, EXPORT_KINDS, MAP_FORMATS
from .parsing import XYZ, AddCommand, Arguments, Console, add_layout_option, add_stage_option


def add_commands(command: AddCommand) -> None:
    render = command("render", "render a scene to an EXR or a PNG", _render)
    add = render.add_argument
    add("scene", metavar="SCENE.blend")
    add("-o", "--output", metavar="OUT", required=True, help="the picture; .exr or .png")
    add("--camera", choices=CAMERAS, help="default: the scene's")
    add("--at", **XYZ, help="where the camera is")
    add("--size", type=int, nargs=2, metavar=("W", "H"), help="in pixels")
    add("--level", action="store_true", help="render an equirect picture upright, in the stage's frame")
    add("--panorama", type=int, metavar="N", help="render it from the capture point of this one of a tour's, from 1")
    add("--lens", type=float, metavar="MM", help="the focal length")
    add("--sensor", type=float, metavar="MM", help="the sensor's width")
    add("--fov", type=float, metavar="DEGREES", help="of a fisheye or a dome (default: 180)")
    add("--frames", nargs="+", help="such as 1-24, 1-24x2, 1,5,9 or all")
    add("--to", **XYZ, help="where the camera has travelled from --at by the last frame")
    add("--device", type=str.lower, help=f"{', '.join(DEVICES[:-1])} or {DEVICES[-1]}")

    backplate = command("backplate", "match a camera to a photograph, and render the added objects over it", _backplate)
    add = backplate.add_argument
    add("blend", metavar="SCENE.blend")
    add("photo", metavar="PHOTO")
    add("points", metavar="POINTS.json")
    add("-o", "--output", metavar="OUT", required=True, help="a .png, an .exr or a .blend")
    add("--lens", type=float, metavar="MM", help="the 35 mm equivalent focal length, if known")
    for parser in (render, backplate):
        parser.add_argument("--samples", type=int, metavar="N", help="samples per pixel")
        parser.add_argument("--layers", action="store_true", help="keep objects, shadows and backdrop apart in the EXR")

    export = command("export", "write a stage's job, data, lamps or scene for other programs", _export)
    add = export.add_argument
    add("scene", metavar="SCENE.blend")
    add("-o", "--output", metavar="OUT", required=True, help="the file")
    add("--what", choices=EXPORT_KINDS, help="default: by the file's name")
    add("--level", action="store_true", help="write the light-depth map upright, in the stage's frame")
    add("--panorama", type=int, metavar="N", help="write the light-depth map or the picture of this one of a tour's")
    add("--objects", nargs="+", metavar="NAME", help="the meshes of --what mesh")
    add("--vpls", type=int, metavar="N", help="about how many VPLs to write; default: the job's grid")
    add("--texture-size", type=int, metavar="N", help="of baked textures, in pixels")
    add("--stage-only", action="store_true", help="leave added objects out of a scene")
    add_layout_option(export, None)
    add("--map-format", choices=MAP_FORMATS, help="of the map beside lights.json (default: exr)")
    for parser in (render, backplate, export):
        add_stage_option(parser)


def _render(arguments: Arguments, console: Console) -> None:
    if arguments["frames"]:
        arguments["frames"] = " ".join(arguments["frames"])
    api.render(**arguments, progress=console.progress)
    console.wrote_files(arguments["output"])


def _backplate(arguments: Arguments, console: Console) -> None:
    matched = api.backplate(**arguments, progress=console.progress)
    console.wrote(arguments["output"], matched.warnings, matched.changed_settings)


def _export(arguments: Arguments, console: Console) -> None:
    wrote = console.wrote_files if arguments["layout"] == "faces" else console.wrote
    wrote(arguments["output"], api.export(**arguments, progress=console.progress))
