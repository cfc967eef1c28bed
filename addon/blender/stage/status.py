"""Whether a stage's lights are up to date, and what to do next."""

import hashlib
from functools import lru_cache
from typing import Literal

import bpy
import numpy as np

from ..common.keys import BUILT_FROM, ROLE
from .geometry.frozen import is_frozen
from .job_digest import job_digest
from .lamps.photographed import present_lamps
from .model import Stage, parse_job

NextStep = Literal["open", "find_image", "calibrate", "model", "paint", "build", "rebuild", "render"]


@lru_cache(maxsize=4)
def _job_text_digest(job_text: str) -> bytes:
    return job_digest(parse_job(job_text))


def signature(stage: Stage) -> str:
    """Return a digest of the job, the panorama, and each surface's transform and bounds. It is cheap enough to draw."""
    digest = hashlib.sha256(_job_text_digest(stage.job_text))
    surfaces, image = stage.part("surfaces"), stage.part("panorama")
    digest.update(str(image.packed_file.size if image and image.packed_file else 0).encode())
    for obj in sorted(surfaces.all_objects if surfaces else (), key=lambda obj: obj.name):
        if is_frozen(obj):
            digest.update(b"frozen")
        else:
            digest.update(np.concatenate([np.ravel(obj.matrix_basis), np.ravel(obj.bound_box)], dtype="f").tobytes())
        digest.update(str(obj.get(ROLE, "")).encode())
    for lamp in present_lamps(stage):
        digest.update(np.array([*np.ravel(lamp.matrix_basis), *lamp.data.color, lamp.data.energy], "f").tobytes())
    return digest.hexdigest()[:16]


def mark_built(stage: Stage) -> None:
    stage.root[BUILT_FROM] = signature(stage)


def is_built(stage: Stage) -> bool:
    """Return whether the stage has ever been lit."""
    return BUILT_FROM in stage.root


def next_step(scene: bpy.types.Scene) -> NextStep:
    """Return what the scene's stage needs next, from "open" when there is none to "render" when it is up to date."""
    stage = Stage.find(scene)
    if stage is None:
        return "open"
    job = stage.job
    surfaces, image = stage.part("surfaces"), stage.part("panorama")
    if image is None or not image.size[0]:
        return "find_image"
    if not job.layers and not job.depth and not (surfaces and surfaces.all_objects):
        return "model" if job.calibration.orientation else "calibrate"
    if any(layer.visible and not layer.include for layer in job.layers):
        return "paint"
    if not is_built(stage):
        return "build"
    return "render" if stage.root[BUILT_FROM] == signature(stage) else "rebuild"
