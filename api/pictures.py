"""Rendering scenes and converting panoramas."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy

from ..addon.blender.data import local_path, open_blend
from ..addon.blender.images import load_panorama
from ..addon.blender.rendering import check_picture_name
from ..addon.blender.stage.shots import Frames, Renderer, render_shot
from ..addon.blender.stage.views import View
from ..addon.core.errors import blame
from ..addon.core.stage.job import Reading
from ..addon.core.steps import Progress, Step, Steps, run
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, writing
from ..addon.io.names import check_suffix


def render(
    scene: PathLike | bpy.types.Scene,
    output: PathLike,
    *,
    camera: str | None = None,
    at: Sequence[float] | None = None,
    size: Sequence[int] | None = None,
    samples: int | None = None,
    level: bool = False,
    lens: float | None = None,
    sensor: float | None = None,
    fov: float | None = None,
    frames: Frames | None = None,
    to: Sequence[float] | None = None,
    device: str | None = None,
    layers: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Render a scene, or a .blend (which replaces the open file), to an EXR or a PNG. Returns the last file written.

    `camera` is "perspective", "equirect", "fisheye" or "dome"; by default it is the scene's. `at` moves it, in the
    scene's frame. An equirect picture is on the panorama's own grid or, with `level`, upright in the stage's frame.
    `lens` and the `sensor`'s width are millimetres, and a fisheye's or a dome's `fov` is degrees.

    `frames` are numbers, or text such as "1-24"; each file gets its number. Over them the camera travels from `at` `to`
    another place. `device` is "cpu", "gpu" or a kind of GPU. With `layers` an EXR also holds the added objects, their
    shadows and the backdrop. Through a backplate's camera, the backdrop is its photo.
    """
    check_picture_name(output)
    output = local_path(output)
    view = View(camera, at, size, samples, level, lens, sensor, fov, to, device)
    file = "" if isinstance(scene, bpy.types.Scene) else scene
    opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
    with blame(file=file):
        return run(render_shot(opened, output, view, frames, layers, Renderer(progress=progress)))


def render_steps(
    scene: bpy.types.Scene, output: PathLike, *, frames: Frames | None = None, layers: bool = False, **view: Any
) -> Steps[Path]:
    """`render` for a modal operator in a window: it waits, step by step, for Blender's own render job."""
    check_picture_name(output)
    return (yield from render_shot(scene, local_path(output), View(**view), frames, layers, Renderer(as_job=True)))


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
    check_suffix(output, ".exr")
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source, reading)
    yield Step(0.5, "Writing it")
    with writing() as outputs:
        write_exr(outputs.path(output), panorama.rgb)
    return list(panorama.warnings)
