"""Rendering a stage, and handing it on to other programs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Unpack

import bpy

from ..addon.blender.common.data import SceneSource, local_path, opened, save_copy, temporary_data
from ..addon.blender.common.render import Renderer, check_picture_name
from ..addon.blender.output import render_layers
from ..addon.blender.output.export import export_kind, export_stage
from ..addon.blender.output.render import render_shot
from ..addon.blender.output.render_layers import has_render_layers as has_render_layers
from ..addon.blender.output.render_layers import remove_render_layers as remove_render_layers
from ..addon.blender.output.render_options import Frames, RenderKeywords, RenderOptions
from ..addon.blender.output.scene_export.scene import BakeKeywords, BakeOptions, baked_scene
from ..addon.blender.stage.model import Stage, object_mode
from ..addon.core.notes import Notes
from ..addon.core.steps import Progress, Steps, run
from ..addon.io.choices import Camera, Device, ExportKind, MapFormat, MapLayout
from ..addon.io.files import PathLike, check_suffix
from ..addon.io.inputs import tracks_inputs
from ..addon.io.journal import warn
from ..addon.io.outputs import writing


@tracks_inputs
def render(
    scene: SceneSource,
    output: PathLike,
    *,
    camera: Camera | None = None,
    at: Sequence[float] | None = None,
    size: Sequence[int] | None = None,
    samples: int | None = None,
    level: bool = False,
    lens: float | None = None,
    sensor: float | None = None,
    fov: float | None = None,
    frames: Frames | None = None,
    to: Sequence[float] | None = None,
    device: Device | None = None,
    layers: bool = False,
    stage: str | None = None,
    panorama: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Render a scene, or a .blend (which replaces the open file), to an EXR or a PNG. Returns the last file written.

    `camera` is "perspective", "equirect", "fisheye" or "dome"; by default it is the scene's. `at` moves it, in the
    scene's frame. An equirect picture is on the panorama's own grid or, with `level`, upright in the stage's frame.
    In a tour it is that of the `panorama` with this number, from 1.
    `size` is in pixels, `lens` and the `sensor`'s width in millimetres, and a fisheye's or a dome's `fov` in degrees.

    `frames` are numbers, or text such as "1-24"; each file gets its number. Over them the camera travels from `at`
    to `to`. `device` is "cpu", "gpu" or a kind of GPU. An EXR has the scene's passes and camera too, and with `layers`
    the added objects, their shadows and the backdrop. Through a backplate's camera, the backdrop is its photo.

    `stage` names one of several stages, for its capture point and its world; by default it is the active one. A
    `SceneWarning` says which that is, and if a stage needs a rebuild.

    A stereo scene gives a file for each eye, with Blender's suffixes. File Output nodes and the sequencer are left out.
    """
    check_picture_name(output)
    output = local_path(output)
    options = RenderOptions(
        camera, at, size, samples, level, lens, sensor, fov, to, device, frames, layers, stage, panorama
    )
    with opened(scene) as shot:
        return run(render_shot(shot, output, options, Renderer(progress=progress)))


@tracks_inputs
def render_steps(scene: bpy.types.Scene, output: PathLike, **options: Unpack[RenderKeywords]) -> Steps[Path]:
    """Run `render` from a modal operator. It needs a window, and waits step by step for Blender's own render job."""
    check_picture_name(output)
    with opened(scene):
        return (yield from render_shot(scene, local_path(output), RenderOptions(**options), Renderer(as_job=True)))


@tracks_inputs
def add_render_layers(scene: SceneSource | None = None, output: PathLike | None = None) -> Notes:
    """Make Blender's own render write the layers of `render`, with no add-on: beside each frame, as one EXR.

    It adds two scenes and compositor nodes to a scene, or to a .blend (which replaces the open file), and saves a copy
    as `output` if that is given. Call it again after changing the camera or the render settings.
    """
    path, notes = check_suffix(local_path(output), ".blend") if output else None, Notes()
    with opened(scene or bpy.context.scene, notes.warnings) as shot, writing(notes.warnings) as outputs:
        notes.changes.extend(render_layers.add_render_layers(shot))
        if path:
            outputs.revise(path, bpy.data.filepath)
            save_copy(outputs, path)
    return notes


@tracks_inputs
def export(
    scene: SceneSource,
    output: PathLike,
    *,
    what: ExportKind | None = None,
    level: bool = False,
    objects: Iterable[str] | None = None,
    texture_size: int | None = None,
    stage_only: bool = False,
    stage: str | None = None,
    vpls: int | None = None,
    layout: MapLayout | None = None,
    map_format: MapFormat | None = None,
    panorama: int | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write part of a scene's stage; by default what the name suggests. A .blend replaces the open file.

    `what` is "job", "vpls", "light-depth" (in the stage's frame with `level`), "panorama" (levelled), "mesh" (of the
    named `objects`), "lights", or the scene with textures of `texture_size` pixels: "usd", "gltf" or "baked" (a
    .blend). `stage_only` leaves added objects out of those. `stage` names one of several stages; by default it is the
    active one. `vpls` is about how many of those to write, at most one for each pixel. `layout` is as in `convert`,
    for the panorama or the lights' map, whose `map_format` is "exr" or "hdr". `panorama` is the number of the one of
    a tour's whose light-depth map or picture is written. Returns warnings.
    """
    baking = BakeKeywords(texture_size=texture_size, stage_only=stage_only)
    steps = export_steps(
        scene,
        output,
        what=what,
        level=level,
        objects=objects,
        stage=stage,
        vpls=vpls,
        layout=layout,
        map_format=map_format,
        panorama=panorama,
        **baking,
    )
    return run(steps, progress)


@tracks_inputs
def export_steps(
    scene: SceneSource,
    output: PathLike,
    *,
    what: ExportKind | None = None,
    level: bool = False,
    objects: Iterable[str] | None = None,
    stage: str | None = None,
    vpls: int | None = None,
    layout: MapLayout | None = None,
    map_format: MapFormat | None = None,
    panorama: int | None = None,
    **baking: Unpack[BakeKeywords],
) -> Steps[list[str]]:
    """Do `export` as a generator that pauses between steps. Closing it cancels the work."""
    kind, options = export_kind(output, what), BakeOptions(**baking)
    return (
        yield from export_stage(
            scene, local_path(output), kind, level, objects, options, stage, vpls, layout, map_format, panorama
        )
    )


def bake_textures(
    stage: Stage,
    scene: bpy.types.Scene | None = None,
    *,
    texture_size: int | None = None,
    simple: bool = False,
    progress: Progress | None = None,
) -> bpy.types.Scene:
    """Add a scene in which the stage is textured meshes and plain lamps, for any of Blender's exporters.

    `texture_size` is in pixels, and by default follows the panorama's. A `simple` scene has only 8-bit textures, spots
    and suns. What the scene lacks is told by a `SceneWarning`.
    """
    return run(bake_textures_steps(stage, scene, texture_size=texture_size, simple=simple), progress)


def bake_textures_steps(
    stage: Stage, scene: bpy.types.Scene | None = None, **baking: Unpack[BakeKeywords]
) -> Steps[bpy.types.Scene]:
    """Do `bake_textures` as a generator that pauses between steps. Closing it cancels the work."""
    with object_mode(), temporary_data(keep_on_success=True):
        baked, _, warnings = yield from baked_scene(stage, scene or bpy.context.scene, BakeOptions(**baking))
    warn(warnings)
    return baked
