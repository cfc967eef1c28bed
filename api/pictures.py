"""Rendering scenes and converting panoramas."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy

from ..addon.blender.data import local_path, open_blend
from ..addon.blender.images import load_panorama
from ..addon.blender.rendering import check_picture_name, render_as_job, render_to
from ..addon.blender.stage.views import View, viewing
from ..addon.core.errors import InputError, blame
from ..addon.core.stage.job import Reading
from ..addon.core.steps import Progress, Step, Steps, run
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, writing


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
    output = local_path(output)
    view = View(camera, at, size, samples, level)
    file = "" if isinstance(scene, bpy.types.Scene) else scene
    opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
    with blame(file=file), writing() as outputs, viewing(opened, view):
        render_to(opened, outputs.path(output), progress)
    return output


def render_steps(scene: bpy.types.Scene, output: PathLike, **view: Any) -> Steps[Path]:
    """`render` for a modal operator in a window: it waits, step by step, for Blender's own render job."""
    check_picture_name(output)
    with writing() as outputs, viewing(scene, View(**view)):
        yield from render_as_job(scene, outputs.path(local_path(output)))
    return local_path(output)


def convert(
    source: PathLike | bpy.types.Image,
    output: PathLike,
    *,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write any supported panorama as a full, linear, 2:1 lat-long float EXR. Returns the loader's warnings.

    `projection` is "latlong", "cube", "ball" or "angular". `boost` brightens the clipped highlights of a low-range
    picture by that many stops. `layer` names one picture of an EXR that holds several.
    """
    return run(convert_steps(source, output, projection=projection, boost=boost, layer=layer), progress)


def convert_steps(source: PathLike | bpy.types.Image, output: PathLike, **keys: Any) -> Steps[list[str]]:
    """`convert` as a generator that pauses between steps. Closing it cancels the work."""
    output, reading = local_path(output), Reading().changed(**keys)
    if output.suffix.lower() != ".exr":
        raise InputError("the name must end in .exr", file=output, field="output")
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source, reading)
    yield Step(0.5, "Writing it")
    with writing() as outputs:
        write_exr(outputs.path(output), panorama.rgb)
    return list(panorama.warnings)
