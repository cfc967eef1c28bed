"""Whether a stage's lights are up to date, and what to do next."""

import hashlib
from dataclasses import replace
from functools import lru_cache

import bpy
import numpy as np

from ...core.stage.job import Job
from .model import Stage, parse_job

BUILT_FROM = "panostage_built_from"


@lru_cache(maxsize=4)
def _needs_building(job_text: str) -> bytes:
    """The parts of a job that take effect only at a rebuild."""
    job: Job = parse_job(job_text)
    marks = sorted(
        (edit.point, edit.mark or 0.0, edit.reject) for edit in job.lights.sources if edit.mark or edit.reject
    )
    layers = [replace(layer, color=()) for layer in job.layers]
    return hashlib.sha256(
        repr((job.calibration, job.shapes, layers, job.lights.mode, job.lights.count, marks)).encode()
    ).digest()


def signature(stage: Stage) -> str:
    """Changes with the job, the panorama, and the place or extent of any surface. Cheap enough for a redraw."""
    digest, surfaces, image = (
        hashlib.sha256(_needs_building(stage.job_text)),
        stage.part("surfaces"),
        stage.part("panorama"),
    )
    digest.update(str(image.packed_file.size if image and image.packed_file else 0).encode())
    for each in sorted(surfaces.all_objects if surfaces else (), key=lambda each: each.name):
        digest.update(
            np.concatenate([np.ravel(each.matrix_basis), np.ravel(each.bound_box)]).astype(np.float32).tobytes()
        )
    return digest.hexdigest()[:16]


def mark_built(stage: Stage) -> None:
    stage.root[BUILT_FROM] = signature(stage)


def is_built(stage: Stage) -> bool:
    """Whether the stage has ever been lit."""
    return BUILT_FROM in stage.root


def next_step(scene: bpy.types.Scene) -> str:
    """One of "open", "find_image", "calibrate", "model", "paint", "build", "rebuild" and "render"."""
    stage = Stage.find(scene)
    if stage is None:
        return "open"
    image, surfaces, job = stage.part("panorama"), stage.part("surfaces"), stage.job
    if image is None or not image.size[0]:
        return "find_image"
    if not job.layers and not (surfaces and surfaces.all_objects):
        return "model" if job.calibration.floor_points else "calibrate"
    if any(layer.visible and not layer.include for layer in job.layers):
        return "paint"
    if not is_built(stage):
        return "build"
    return "render" if stage.root[BUILT_FROM] == signature(stage) else "rebuild"
