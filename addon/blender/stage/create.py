"""Adding a stage to a scene."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import blame
from ...core.geometry.calibration import calibrate
from ...core.geometry.shapes import place_shapes
from ...core.job.changes import with_calibration_of
from ...core.job.layers import check_layers
from ...core.job.schema import Job
from ...core.steps import Steps
from ...io.depth_map import read_depth_map
from ...io.files import PathLike
from ...io.jobfile import read_job, with_absolute_paths
from ...io.panorama import Panorama
from ..common.data import local_path, temporary_data
from ..common.images import load_panorama
from .build import Built, build_stage
from .geometry.depth_mesh import store_depth_map
from .model import Stage
from .panorama_image import set_panorama_image
from .scene import activate, add_camera, fit_clamp
from .sync import change_job, read_mesh_files

JobSource = PathLike | Mapping[str, Any]


def load_job(source: JobSource, **reading: Any) -> tuple[Job, Panorama]:
    """A job, from a file or as its JSON, and its panorama. Every fault is found here, before a scene is touched.

    `reading` overrules the job's keys for how to read the panorama.
    """
    if isinstance(source, Mapping):
        job, file = with_absolute_paths(Job.from_json(source), Path(bpy.data.filepath).parent), ""
    else:
        job, file = read_job(local_path(source)), str(source)
    job = replace(job, reading=job.reading.changed(**reading))
    if job.depth:
        with blame(file=file, field="depth"):
            job = with_calibration_of(job, read_depth_map(job.depth).calibration)
    with blame(file=file):
        check_layers(job.layers)
        place_shapes(job.shapes, calibrate(job.calibration).pose)
    read_mesh_files(job, file)
    with blame(file=file, field="panorama"):
        return job, load_panorama(job.panorama, job.reading)


def create_stage(scene: bpy.types.Scene, job: Job, panorama: Panorama) -> Stage:
    """A stage with its panorama and shapes, not lit yet."""
    with temporary_data(keep_on_success=True):
        stage = Stage.create(scene, replace(job, shapes=(), layers=()))
        set_panorama_image(stage, panorama, job.panorama)
        store_depth_map(stage, read_depth_map(job.depth) if job.depth else None)
        change_job(stage, lambda _: job)
    return stage


def stage_in_new_scene(scene: bpy.types.Scene, job: Job, panorama: Panorama) -> Steps[tuple[Stage, Built]]:
    """A lit stage with a camera, in a scene that has no settings of a user's to respect."""
    stage = create_stage(scene, job, panorama)
    activate(stage, scene)
    built = yield from build_stage(stage, scene, panorama)
    add_camera(stage, scene)
    fit_clamp(scene, built.survey, built.plan.residual(built.survey.rgb))
    built.report.changed_settings.clear()
    return stage, built
