"""`render`, `export` and `convert`."""

from .parsing import AddCommand, add_reading_options


def add_commands(command: AddCommand) -> None:
    render = command("render", "render a scene to an EXR or a PNG")
    render.add_argument("scene", metavar="SCENE.blend")
    render.add_argument("-o", "--output", metavar="OUT", required=True, help="the picture; .exr or .png")
    render.add_argument("--camera", choices=("perspective", "equirect", "fisheye"), help="default: the scene's")
    render.add_argument("--at", type=float, nargs=3, metavar=("X", "Y", "Z"), help="where the camera is")
    render.add_argument("--size", type=int, nargs=2, metavar=("W", "H"), help="in pixels")
    render.add_argument("--samples", type=int, metavar="N", help="samples per pixel")
    render.add_argument("--level", action="store_true", help="render an equirect picture upright, in the world frame")

    export = command("export", "write a stage's job, VPLs or light-depth map")
    export.add_argument("scene", metavar="SCENE.blend")
    export.add_argument("-o", "--output", metavar="OUT", required=True, help="the file; .json, .ply or .exr")
    export.add_argument("--what", choices=("job", "vpls", "light-depth"), help="default: by the suffix")
    export.add_argument("--level", action="store_true", help="write the light-depth map upright, in the world frame")

    convert = command("convert", "write a panorama as a linear lat-long float EXR")
    convert.add_argument("source", metavar="IN")
    convert.add_argument("output", metavar="OUT.exr")
    add_reading_options(convert)
