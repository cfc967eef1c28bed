"""`render`, `backplate`, `export` and `convert`."""

from argparse import Action, ArgumentParser, Namespace
from typing import Any

from .parsing import AddCommand, add_reading_options

_XYZ: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("X", "Y", "Z")}
_EXPORTS = ("job", "vpls", "light-depth", "panorama", "mesh", "lights", "usd", "gltf", "baked")


class _Joined(Action):
    def __call__(self, parser: ArgumentParser, namespace: Namespace, values: Any, option: str | None = None) -> None:
        setattr(namespace, self.dest, " ".join(values))


def add_commands(command: AddCommand) -> None:
    render = command("render", "render a scene to an EXR or a PNG")
    render.add_argument("scene", metavar="SCENE.blend")
    render.add_argument("-o", "--output", metavar="OUT", required=True, help="the picture; .exr or .png")
    render.add_argument("--camera", choices=("perspective", "equirect", "fisheye", "dome"), help="default: the scene's")
    render.add_argument("--at", **_XYZ, help="where the camera is")
    render.add_argument("--size", type=int, nargs=2, metavar=("W", "H"), help="in pixels")
    render.add_argument("--level", action="store_true", help="render an equirect picture upright, in the world frame")
    render.add_argument("--lens", type=float, metavar="MM", help="the focal length")
    render.add_argument("--sensor", type=float, metavar="MM", help="the sensor's width")
    render.add_argument("--fov", type=float, metavar="DEGREES", help="of a fisheye or a dome (default: 180)")
    render.add_argument("--frames", nargs="+", action=_Joined, help="such as 1-24, 1-24x2, 1,5,9 or all")
    render.add_argument("--to", **_XYZ, help="where the camera has travelled from --at by the last frame")
    render.add_argument("--device", type=str.lower, help="cpu, gpu, optix, cuda, hip, metal or oneapi")

    backplate = command("backplate", "match a camera to a photograph, and render the added objects over it")
    backplate.add_argument("blend", metavar="SCENE.blend")
    backplate.add_argument("photo", metavar="PHOTO")
    backplate.add_argument("points", metavar="POINTS.json")
    backplate.add_argument("-o", "--output", metavar="OUT", required=True, help="a .png, an .exr or a .blend")
    backplate.add_argument("--lens", type=float, metavar="MM", help="the 35 mm equivalent focal length, if known")
    for each in (render, backplate):
        each.add_argument("--samples", type=int, metavar="N", help="samples per pixel")
        each.add_argument("--layers", action="store_true", help="keep objects, shadows and backdrop apart in the EXR")

    export = command("export", "write a stage's job, data, lamps or scene for other programs")
    export.add_argument("scene", metavar="SCENE.blend")
    export.add_argument("-o", "--output", metavar="OUT", required=True, help="the file")
    export.add_argument("--what", choices=_EXPORTS, help="default: by the file's name")
    export.add_argument("--level", action="store_true", help="write the light-depth map upright, in the world frame")
    export.add_argument("--objects", nargs="+", metavar="NAME", help="the meshes of --what mesh")
    export.add_argument("--texture-size", type=int, metavar="N", help="of baked textures, in pixels")
    export.add_argument("--stage-only", action="store_true", help="leave added objects out of a scene")

    convert = command("convert", "write a panorama as a linear lat-long float EXR")
    convert.add_argument("source", metavar="IN")
    convert.add_argument("output", metavar="OUT.exr")
    add_reading_options(convert)
