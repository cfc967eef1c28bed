"""A stage in the open file: adding it, modelling it and lighting it. After any change, `light_stage` follows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, Unpack

import bpy

from ..addon.blender.common.data import local_path
from ..addon.blender.output.build_files import write_outputs
from ..addon.blender.stage import create
from ..addon.blender.stage.build import build_stage
from ..addon.blender.stage.create import ORIGIN, JobSource, PanoramaSource
from ..addon.blender.stage.edits import NewShapeKeywords, Points, use_depth_map
from ..addon.blender.stage.geometry.surfaces import join
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.scene import activate
from ..addon.blender.stage.sync import change_job
from ..addon.core.geometry.calibration import CalibrationFit
from ..addon.core.job import changes
from ..addon.core.job.schema import LoadOptions, ShapeType, unique_name
from ..addon.core.sphere.projections import Projection
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.panorama import LoadKeywords
from ..addon.io.results import Report


def find_stage(scene: bpy.types.Scene | None = None) -> Stage:
    """Return the active stage of a scene, by default the current one. A scene with none raises `InputError`."""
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
    """Set the stage's orientation and scale, and return the fit.

    The orientation comes from four [u, v] corners of a rectangle on the floor, a wall or the ceiling; from `lines`,
    pairs of [u, v] under the axes "x", "y" and "z" that they run along; or from nothing, for a level panorama. The
    scale is `camera_height`, or `side`, the length from the first point to the second, in metres.
    """
    marks = {"floor_points": floor_points, "wall_points": wall_points, "ceiling_points": ceiling_points, "lines": lines}
    change_job(stage, lambda job: changes.with_calibration(job, **marks, camera_height=camera_height, side=side))
    return stage.fit


def set_depth(stage: Stage, file: PathLike | None, *, scale: float | Literal["floor"] | None = None) -> list[str]:
    """Take the depth from a lat-long EXR wherever no shape or layer gives it; None stops that. Returns warnings.

    `scale` is the map's metres per unit, or "floor" to put its floor at the camera's height below the camera.
    """
    return use_depth_map(stage, "" if file is None else str(local_path(file)), scale)


def add_shape(
    stage: Stage, type: ShapeType, points: Points | None = None, **keys: Unpack[NewShapeKeywords]
) -> bpy.types.Object:
    """Add a shape, described as in a job, and return its object."""
    before = set(stage.objects())
    change_job(stage, lambda job: changes.with_shape(job, type=type, points=points, **keys))
    return next(obj for obj in stage.objects() if obj not in before)


def remove_shape(stage: Stage, name: str) -> None:
    """Remove a shape and its mesh."""
    change_job(stage, lambda job: changes.without_shape(job, name))


def join_stage(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Make the user's meshes part of the stage's shell."""
    join(stage, objects)


def activate_stage(stage: Stage, scene: bpy.types.Scene | None = None) -> list[str]:
    """Give a scene the stage's world and the render settings it needs. Returns a line for each change."""
    return activate(stage, scene or bpy.context.scene)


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
    """Do `light_stage` as a generator that pauses between steps. Closing it cancels the work."""
    built = yield from within(0.0, 0.8 if output else 1.0, build_stage(stage, scene or bpy.context.scene))
    if output:
        with writing() as outputs:
            yield from within(0.8, 1.0, write_outputs(stage, built, outputs, local_path(output), level=False))
    return built.report


def import_mesh(stage: Stage, file: PathLike) -> bpy.types.Object:
    """Add a PLY mesh in the stage's frame. With `wx`, `wy` and `wz` it is frozen, as if at those positions."""
    path = local_path(file)
    name = unique_name(path.stem, (shape.name for shape in stage.job.shapes))
    return add_shape(stage, "mesh", file=str(path), name=name)


def add_stage(
    job: JobSource, scene: bpy.types.Scene | None = None, *, location: Sequence[float] = ORIGIN, heading: float = 0.0
) -> Stage:
    """Add a job's stage to a scene, not lit yet, with its origin at `location`, turned by `heading` degrees."""
    return run(add_stage_steps(job, scene, location=location, heading=heading))


def add_stage_steps(
    job: JobSource, scene: bpy.types.Scene | None = None, *, location: Sequence[float] = ORIGIN, heading: float = 0.0
) -> Steps[Stage]:
    """Do `add_stage` as a generator that pauses between steps."""
    yield Step(0.0, "Reading the job")
    return (yield from create.place_stage(scene or bpy.context.scene, *create.load_job(job), location, heading))


def open_panorama(
    panorama: PanoramaSource,
    scene: bpy.types.Scene | None = None,
    *,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
) -> Stage:
    """Add a stage that has a panorama, from a file or an image, and nothing else yet. See also `convert`."""
    options = LoadOptions().changed(projection=projection, boost=boost, layer=layer)
    return run(create.open_stage(panorama, scene or bpy.context.scene, options, location, heading))


def open_panorama_steps(
    panorama: PanoramaSource,
    scene: bpy.types.Scene | None = None,
    *,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    **options: Unpack[LoadKeywords],
) -> Steps[Stage]:
    """Do `open_panorama` as a generator that pauses between steps."""
    scene = scene or bpy.context.scene
    return (yield from create.open_stage(panorama, scene, LoadOptions().changed(**options), location, heading))


def replace_panorama(
    stage: Stage,
    panorama: PanoramaSource,
    *,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
) -> list[str]:
    """Swap the panorama, for instance for a larger copy, and keep all other work. Returns the loader's warnings."""
    return run(replace_panorama_steps(stage, panorama, projection=projection, boost=boost, layer=layer))


def replace_panorama_steps(stage: Stage, panorama: PanoramaSource, **options: Unpack[LoadKeywords]) -> Steps[list[str]]:
    """Do `replace_panorama` as a generator that pauses between steps."""
    return (yield from create.swap_panorama(stage, panorama, LoadOptions().changed(**options)))
