"""Adding a stage to the open file, and giving it another panorama.

Each `…_steps` is the same work as a generator that pauses between steps. Closing it cancels the work.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import bpy

from ..addon.blender.data import local_path
from ..addon.blender.images import file_of, load_panorama
from ..addon.blender.stage.backdrop import set_backdrop
from ..addon.blender.stage.create import JobSource, create_stage, load_job
from ..addon.blender.stage.look import accept_lamp_changes, apply_look
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.scene import select_stage
from ..addon.core.stage.job import Job, Reading
from ..addon.core.steps import Step, Steps, run
from ..addon.io.files import PathLike
from ..addon.io.jobfile import BUNDLED
from ..addon.io.panorama import Panorama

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
    job = Job(path_of(panorama), reading=Reading().changed(**reading))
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
    job = replace(stage.job, panorama=path_of(panorama), reading=Reading().changed(**reading))
    yield Step(0.0, "Reading the panorama")
    loaded = load_panorama(panorama, job.reading)
    yield Step(0.6, "Packing the panorama")
    set_backdrop(stage, loaded, job.panorama)
    stage.job = job
    accept_lamp_changes(stage)
    apply_look(stage)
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
