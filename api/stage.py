"""A stage in the open file: adding it, modelling it and lighting it. After any change, `light_stage` follows."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import bpy

from ..addon.blender.common.data import local_path
from ..addon.blender.common.images import file_of, load_panorama
from ..addon.blender.output.build_files import write_outputs
from ..addon.blender.stage import scene as stage_scene
from ..addon.blender.stage.build import build_stage
from ..addon.blender.stage.create import JobSource, create_stage, load_job
from ..addon.blender.stage.geometry import surfaces
from ..addon.blender.stage.geometry.depth_mesh import use_depth_map
from ..addon.blender.stage.lamps.edits import accept_lamp_changes
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.panorama_image import set_panorama_image
from ..addon.blender.stage.scene import select_stage
from ..addon.blender.stage.shading.update import update_shaders
from ..addon.blender.stage.sync import change_job
from ..addon.core.geometry.calibration import CalibrationFit
from ..addon.core.job import changes
from ..addon.core.job.schema import Job, LoadOptions, unique_name
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.jobfile import BUNDLED
from ..addon.io.panorama import Panorama
from ..addon.io.results import Report

Points = Sequence[Sequence[float]]


def find_stage(scene: bpy.types.Scene | None = None) -> Stage:
    """The active stage of a scene, by default the current one."""
    return Stage.of(scene or bpy.context.scene)


def calibrate(
    stage: Stage,
    floor_points: Points | None = None,
    *,
    camera_height: float | None = None,
    side: float | None = None,
    wall_points: Points | None = None,
    ceiling_points: Points | None = None,
    lines: Mapping[str, Sequence[Points]] | None = None,
) -> CalibrationFit:
    """Set the calibration from four [u, v] corners of a rectangle on the floor, a wall or the ceiling; from `lines`,
    pairs of [u, v] under the axes "x", "y" and "z" that they run along; or from nothing for a level panorama.

    The scale is `camera_height`, or `side`, the length from the first point to the second, in metres.
    """
    marks = {"floor_points": floor_points, "wall_points": wall_points, "ceiling_points": ceiling_points, "lines": lines}
    change_job(stage, lambda job: changes.with_calibration(job, **marks, camera_height=camera_height, side=side))
    return stage.fit


def set_depth(stage: Stage, file: PathLike | None, *, scale: float | str | None = None) -> list[str]:
    """Take the depth from a lat-long EXR wherever no shape or layer gives it; None stops that. Returns warnings.

    `scale` is the map's metres per unit, or "floor" to put its floor at the camera's height below the camera.
    """
    return use_depth_map(stage, "" if file is None else str(local_path(file)), scale)


def add_shape(stage: Stage, type: str, points: Points | None = None, **keys: Any) -> bpy.types.Object:
    """Add a shape, described as in a job, and return its object."""
    before = set(stage.objects())
    change_job(stage, lambda job: changes.with_shape(job, type=type, points=points, **keys))
    return next(each for each in stage.objects() if each not in before)


def remove_shape(stage: Stage, name: str) -> None:
    """Remove a shape and its mesh."""
    change_job(stage, lambda job: changes.without_shape(job, name))


def join_stage(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Make the user's meshes part of the stage's shell."""
    surfaces.join(stage, objects)


def leave_stage(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Take meshes out of the shell, and give them back their own look."""
    surfaces.leave(stage, objects)


def activate_stage(stage: Stage, scene: bpy.types.Scene | None = None) -> list[str]:
    """Give a scene the stage's world and the render settings it needs. Returns a line for each change."""
    return stage_scene.activate(stage, scene or bpy.context.scene)


def light_stage(
    stage: Stage,
    scene: bpy.types.Scene | None = None,
    *,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> Report:
    """Make or remake the stage's lamps, world and materials, and write its data files if given an `output` folder.

    The first time in a scene, this also does `activate_stage`.
    """
    return run(light_stage_steps(stage, scene, output=output), progress)


def light_stage_steps(
    stage: Stage, scene: bpy.types.Scene | None = None, *, output: PathLike | None = None
) -> Steps[Report]:
    """`light_stage` as a generator that pauses between steps. Closing it cancels the work."""
    built = yield from within(0.0, 0.8 if output else 1.0, build_stage(stage, scene or bpy.context.scene))
    if output:
        with writing() as outputs:
            yield from within(0.8, 1.0, write_outputs(stage, built, outputs, local_path(output), level=False))
    return built.report


def import_mesh(stage: Stage, file: PathLike) -> bpy.types.Object:
    """Add a PLY mesh in the stage's frame. With `wx`, `wy` and `wz` it is frozen, with those places' picture."""
    path = local_path(file)
    name = unique_name(path.stem, (shape.name for shape in stage.job.shapes))
    return add_shape(stage, "mesh", file=str(path), name=name)


Source: TypeAlias = PathLike | bpy.types.Image
ORIGIN = (0.0, 0.0, 0.0)


def add_stage(
    job: JobSource, scene: bpy.types.Scene | None = None, *, location: Sequence[float] = ORIGIN, heading: float = 0.0
) -> Stage:
    """Add a job's stage to a scene, not lit yet, with its origin at `location`, turned by `heading` degrees."""
    return run(add_stage_steps(job, scene, location=location, heading=heading))


def add_stage_steps(
    job: JobSource, scene: bpy.types.Scene | None = None, *, location: Sequence[float] = ORIGIN, heading: float = 0.0
) -> Steps[Stage]:
    """`add_stage` in steps."""
    yield Step(0.0, "Reading the job")
    return (yield from _add(scene, *load_job(job), location, heading))


def open_panorama(
    panorama: Source,
    scene: bpy.types.Scene | None = None,
    *,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
) -> Stage:
    """Add a stage that has a panorama, from a file or an image, and nothing else yet. See also `convert`."""
    return run(
        open_panorama_steps(
            panorama, scene, location=location, heading=heading, projection=projection, boost=boost, layer=layer
        )
    )


def open_panorama_steps(
    panorama: Source,
    scene: bpy.types.Scene | None = None,
    *,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    **reading: Any,
) -> Steps[Stage]:
    """`open_panorama` in steps."""
    job = Job(path_of(panorama), reading=LoadOptions().changed(**reading))
    yield Step(0.0, "Reading the panorama")
    return (yield from _add(scene, job, load_panorama(panorama, job.reading), location, heading))


def replace_panorama(
    stage: Stage,
    panorama: Source,
    *,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
) -> list[str]:
    """Swap the panorama, for instance for a larger copy, and keep all other work. Returns the loader's warnings."""
    return run(replace_panorama_steps(stage, panorama, projection=projection, boost=boost, layer=layer))


def replace_panorama_steps(stage: Stage, panorama: Source, **reading: Any) -> Steps[list[str]]:
    """`replace_panorama` in steps."""
    job = replace(stage.job, panorama=path_of(panorama), reading=LoadOptions().changed(**reading))
    yield Step(0.0, "Reading the panorama")
    loaded = load_panorama(panorama, job.reading)
    yield Step(0.6, "Packing the panorama")
    set_panorama_image(stage, loaded, job.panorama)
    stage.job = job
    accept_lamp_changes(stage)
    update_shaders(stage)
    return list(loaded.warnings)


def _add(
    scene: bpy.types.Scene | None, job: Job, panorama: Panorama, location: Sequence[float], heading: float
) -> Steps[Stage]:
    yield Step(0.6, "Packing the panorama")
    scene = scene or bpy.context.scene
    stage = create_stage(scene, job, panorama)
    stage.root.location, stage.root.rotation_euler.z = tuple(location), math.radians(heading)
    select_stage(stage, scene)
    return stage


def path_of(panorama: Source) -> str:
    """As a job names it."""
    if isinstance(panorama, bpy.types.Image):
        return file_of(panorama)
    return str(panorama if str(panorama).startswith(BUNDLED) else local_path(panorama))
