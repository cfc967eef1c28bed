"""Rendering a stage, and handing it on to other programs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import bpy

from ..addon.blender.common.data import local_path, open_blend, temporary_data
from ..addon.blender.common.render import Renderer, check_picture_name
from ..addon.blender.output.build_files import write_vpl_file
from ..addon.blender.output.job_export import export_job, export_mesh
from ..addon.blender.output.render import Frames, render_shot
from ..addon.blender.output.render_options import RenderOptions
from ..addon.blender.output.scene_export.files import SUFFIXES, write_baked, write_lights
from ..addon.blender.output.scene_export.scene import Baking, baked_scene
from ..addon.blender.stage.measure import measure
from ..addon.blender.stage.model import Stage, object_mode
from ..addon.blender.stage.panorama_image import read_panorama_image
from ..addon.core.errors import InputError, blame
from ..addon.core.sphere.resample import rotate
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.core.validate import choice
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, writing
from ..addon.io.results import write_light_depth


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
    view = RenderOptions(camera, at, size, samples, level, lens, sensor, fov, to, device)
    file = "" if isinstance(scene, bpy.types.Scene) else scene
    opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
    with blame(file=file):
        return run(render_shot(opened, output, view, frames, layers, Renderer(progress=progress)))


def render_steps(
    scene: bpy.types.Scene, output: PathLike, *, frames: Frames | None = None, layers: bool = False, **view: Any
) -> Steps[Path]:
    """`render` for a modal operator in a window: it waits, step by step, for Blender's own render job."""
    check_picture_name(output)
    return (
        yield from render_shot(scene, local_path(output), RenderOptions(**view), frames, layers, Renderer(as_job=True))
    )


_BY_SUFFIX = {".json": "job", ".ply": "vpls", ".exr": "light-depth"}
_BY_SUFFIX |= {suffix: what for what, suffixes in SUFFIXES.items() for suffix in suffixes}
_KINDS = (*dict.fromkeys(_BY_SUFFIX.values()), "lights", "panorama", "mesh")


def export(
    scene: PathLike | bpy.types.Scene,
    output: PathLike,
    *,
    what: str | None = None,
    level: bool = False,
    objects: Iterable[str] | None = None,
    texture_size: int | None = None,
    stage_only: bool = False,
    progress: Progress | None = None,
) -> list[str]:
    """Write part of a scene's stage; by default what the name suggests. A .blend replaces the open file.

    `what` is "job", "vpls", "light-depth" (in the stage's frame with `level`), "panorama" (levelled), "mesh" (of the
    named `objects`), "lights", or the scene with textures of `texture_size` pixels: "usd", "gltf" or "baked" (a
    .blend). `stage_only` leaves added objects out of those. Returns warnings.
    """
    more = {"objects": objects, "texture_size": texture_size, "stage_only": stage_only}
    return run(export_steps(scene, output, what=what, level=level, **more), progress)


def _kind(output: PathLike, what: str | None) -> str:
    if what is not None:
        with blame(field="what"):
            return choice(_KINDS)(what)
    if Path(output).suffix.lower() not in _BY_SUFFIX:
        cause = f"the name must end in one of {', '.join(_BY_SUFFIX)}, unless --what is given"
        raise InputError(cause, file=output, field="output")
    return "lights" if Path(output).name.lower() == "lights.json" else _BY_SUFFIX[Path(output).suffix.lower()]


def export_steps(
    scene: PathLike | bpy.types.Scene,
    output: PathLike,
    *,
    what: str | None = None,
    level: bool = False,
    objects: Any = None,
    **baking: Any,
) -> Steps[list[str]]:
    """`export` as a generator that pauses between steps. Closing it cancels the work."""
    what, output, how = _kind(output, what), local_path(output), Baking(**baking)
    yield Step(0.0, "Reading the stage")
    is_open = isinstance(scene, bpy.types.Scene)
    opened = scene if is_open else open_blend(scene)
    if bpy.data.filepath and output == local_path(bpy.data.filepath):
        raise InputError("it would replace the stage's own file", file=output, field="output")
    with blame(file="" if is_open else scene), writing() as outputs, object_mode():
        stage = Stage.of(opened)
        if what in SUFFIXES:
            return (yield from write_baked(stage, opened, outputs, output, what, how))
        if what == "lights":
            return write_lights(stage, opened, outputs, output)
        if what == "job":
            export_job(stage, opened, outputs, output)
            return []
        if what == "mesh":
            export_mesh(stage, opened, outputs.path(output), objects)
            return []
        measured = yield from within(0.2, 0.6, measure(stage, opened, read_panorama_image(stage).rgb))
        yield Step(0.6, "Writing the file")
        if what == "vpls":
            write_vpl_file(stage, measured.panorama, measured.survey, outputs.path(output))
        elif what == "panorama":
            write_exr(outputs.path(output), rotate(measured.panorama, measured.survey.pose.world_from_panorama))
        else:
            write_light_depth(outputs.path(output), measured.panorama, measured.survey, level)
        return measured.warnings


def bake_textures(
    stage: Stage,
    scene: bpy.types.Scene | None = None,
    *,
    texture_size: int | None = None,
    simple: bool = False,
    progress: Progress | None = None,
) -> bpy.types.Scene:
    """Add a scene in which the stage is textured meshes and plain lamps, for any of Blender's exporters.

    A `simple` one has only 8-bit textures, spots and suns.
    """
    return run(bake_textures_steps(stage, scene, texture_size=texture_size, simple=simple), progress)


def bake_textures_steps(stage: Stage, scene: bpy.types.Scene | None = None, **baking: Any) -> Steps[bpy.types.Scene]:
    """`bake_textures` in steps."""
    with object_mode(), temporary_data(keep_on_success=True):
        return (yield from baked_scene(stage, scene or bpy.context.scene, Baking(**baking)))[0]
