"""A stage in the open file, step by step. After any change, `light_stage` brings the lights up to date."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import bpy

from ..addon.blender.data import local_path
from ..addon.blender.stage import scene as stage_scene
from ..addon.blender.stage import surfaces
from ..addon.blender.stage.edits import edit_shape as edit_shape
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.outputs import write_outputs
from ..addon.blender.stage.rebuild import rebuild
from ..addon.blender.stage.scanned import use_depth_map
from ..addon.blender.stage.shapes import change_job
from ..addon.core.stage import edits
from ..addon.core.stage.calibration import Fit
from ..addon.core.steps import Progress, Steps, run, within
from ..addon.io.files import PathLike, writing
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
) -> Fit:
    """Set the calibration from four [u, v] corners of a rectangle on the floor, a wall or the ceiling; from `lines`,
    pairs of [u, v] under the axes "x", "y" and "z" that they run along; or from nothing for a level panorama.

    The scale is `camera_height`, or `side`, the length from the first point to the second, in metres.
    """
    marks = {"floor_points": floor_points, "wall_points": wall_points, "ceiling_points": ceiling_points, "lines": lines}
    change_job(stage, lambda job: edits.with_calibration(job, **marks, camera_height=camera_height, side=side))
    return stage.fit


def set_depth(stage: Stage, file: PathLike | None, *, scale: float | str | None = None) -> list[str]:
    """Take the depth from a lat-long EXR wherever no shape or layer gives it; None stops that. Returns warnings.

    `scale` is the map's metres per unit, or "floor" to put its floor at the camera's height below the camera.
    """
    return use_depth_map(stage, "" if file is None else str(local_path(file)), scale)


def add_shape(stage: Stage, type: str, points: Points | None = None, **keys: Any) -> bpy.types.Object:
    """Add a shape, described as in a job, and return its object."""
    before = set(stage.objects())
    change_job(stage, lambda job: edits.with_shape(job, type=type, points=points, **keys))
    return next(each for each in stage.objects() if each not in before)


def remove_shape(stage: Stage, name: str) -> None:
    """Remove a shape and its mesh."""
    change_job(stage, lambda job: edits.without_shape(job, name))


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
    built = yield from within(0.0, 0.8 if output else 1.0, rebuild(stage, scene or bpy.context.scene))
    if output:
        with writing() as outputs:
            yield from within(0.8, 1.0, write_outputs(stage, built, outputs, local_path(output), level=False))
    return built.report
