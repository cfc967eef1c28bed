"""Rendering scenes and converting panoramas."""

from collections.abc import Sequence
from pathlib import Path

import bpy

from ..addon.blender.data import open_blend
from ..addon.blender.images import load_panorama
from ..addon.blender.rendering import check_picture_name, render_to
from ..addon.blender.stage.views import View, viewing
from ..addon.core.errors import InputError, blame
from ..addon.core.steps import Progress, Step, Steps, run
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, absolute, writing


def render(
    scene: PathLike | bpy.types.Scene,
    output: PathLike,
    *,
    camera: str | None = None,
    at: Sequence[float] | None = None,
    size: Sequence[int] | None = None,
    samples: int | None = None,
    level: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Render a scene, or a .blend (which replaces the open file), to an EXR or a PNG.

    `camera` is "perspective", "equirect" or "fisheye"; by default it is the scene's. `at` moves it, in the scene's
    frame. An equirect picture is on the panorama's own grid or, with `level`, upright in the stage's frame.
    """
    check_picture_name(output)
    view = View(camera, at, size, samples, level)
    file = "" if isinstance(scene, bpy.types.Scene) else scene
    opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
    with blame(file=file), writing() as outputs, viewing(opened, view):
        render_to(opened, outputs.path(output), progress)
    return absolute(output)


def convert(source: PathLike, output: PathLike, *, progress: Progress | None = None) -> list[str]:
    """Write any supported panorama as a linear lat-long float EXR. Returns the loader's warnings."""
    return run(_convert(source, output), progress)


def _convert(source: PathLike, output: PathLike) -> Steps[list[str]]:
    if Path(output).suffix.lower() != ".exr":
        raise InputError("the name must end in .exr", file=output, field="output")
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source)
    yield Step(0.5, "Writing it")
    with writing() as outputs:
        write_exr(outputs.path(output), panorama.rgb)
    return list(panorama.warnings)
