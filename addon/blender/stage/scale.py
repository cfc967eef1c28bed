"""Measuring a stage, and setting its scale."""

from collections.abc import Sequence
from dataclasses import replace

import bpy

from ...core.geometry.calibration import measure
from ...core.job.calibration import Calibration, KnownLength
from ...core.stage.scale import describe_scale, room_size, scale_warnings, with_feet, with_scale
from .geometry.surfaces import evaluate_members
from .model import Stage, object_mode
from .sync import change_job


def _located(stage: Stage, scene: bpy.types.Scene, known: KnownLength) -> KnownLength:
    with object_mode():
        members = evaluate_members(stage, scene)
    return with_feet(known, (member.surface.polygons for member in members), stage.fit.pose)


def metres_between(stage: Stage, scene: bpy.types.Scene, points: Sequence[Sequence[float]], upright: bool) -> float:
    known = KnownLength.from_json({"points": points, "metres": 1, "upright": upright or None})
    return measure(_located(stage, scene, known), stage.fit.pose)


def rescale(stage: Stage, scene: bpy.types.Scene, scale: Calibration) -> None:
    """Give a stage the scale of `scale`. A length with no feet is one between the stage's surfaces."""
    if scale.length:
        scale = replace(scale, length=_located(stage, scene, scale.length))
    change_job(stage, lambda job: with_scale(job, scale))


def scale_notes(stage: Stage) -> tuple[str, list[str]]:
    """Return a line that says where the stage's scale comes from, and a warning if an assumed one is implausible."""
    room = room_size(stage.job, stage.fit.pose)
    return describe_scale(stage.fit, room), scale_warnings(stage.fit, room)
