"""Whether a stage's lights are up to date, and what to do next."""

import hashlib
from dataclasses import replace
from functools import lru_cache

import bpy
import numpy as np

from ...core.stage.job import Job
from .frozen import is_frozen
from .model import Stage, parse_job
from .present import present_lamps
from .roles import FINISH

BUILT_FROM = "panostage_built_from"


@lru_cache(maxsize=4)
def _needs_building(job_text: str) -> bytes:
    """The parts of a job that take effect only at a rebuild."""
    job: Job = parse_job(job_text)
    marks = sorted(
        (edit.point, edit.mark or 0.0, edit.reject) for edit in job.lights.sources if edit.mark or edit.reject
    )
    layers = [replace(layer, color=()) for layer in job.layers]
    keys = repr((job.calibration, job.shapes, layers, job.lights.mode, job.lights.count, marks))
    # Keys that a stage does not use add nothing, so that its stored signature holds.
    turn = job.calibration.to_json() if job.calibration.orientation not in ("", "floor_points") else None
    more = (turn, job.patches, job.depth, job.depth_scale, job.lights.hidden_sun, job.lights.present)
    return hashlib.sha256((keys + "".join(repr(each) for each in more if each)).encode()).digest()


def signature(stage: Stage) -> str:
    """Changes with the job, the panorama, and the place or extent of any surface. Cheap enough for a redraw."""
    digest, surfaces, image = (
        hashlib.sha256(_needs_building(stage.job_text)),
        stage.part("surfaces"),
        stage.part("panorama"),
    )
    digest.update(str(image.packed_file.size if image and image.packed_file else 0).encode())
    for each in sorted(surfaces.all_objects if surfaces else (), key=lambda each: each.name):
        if is_frozen(each):
            digest.update(b"frozen")
        else:
            digest.update(np.concatenate([np.ravel(each.matrix_basis), np.ravel(each.bound_box)], dtype="f").tobytes())
        digest.update(str(each.get(FINISH, "")).encode())
    for lamp in present_lamps(stage):
        digest.update(np.array([*np.ravel(lamp.matrix_basis), *lamp.data.color, lamp.data.energy], "f").tobytes())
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
    if not job.layers and not job.depth and not (surfaces and surfaces.all_objects):
        return "model" if job.calibration.orientation else "calibrate"
    if any(layer.visible and not layer.include for layer in job.layers):
        return "paint"
    if not is_built(stage):
        return "build"
    return "render" if stage.root[BUILT_FROM] == signature(stage) else "rebuild"
