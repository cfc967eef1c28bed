"""The warnings that hold for a stage now, each with its cause."""

import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Literal, get_args

import bpy

from ...core.geometry.shapes import shape_warnings
from ...core.validate import Point
from .build_notes import build_notes
from .built_for import is_distorted
from .catchers import catcher_warnings
from .further_images import further_warnings
from .model import Stage
from .panorama_image import panorama_warnings
from .scale import scale_notes
from .status import stage_warnings

Cause = Literal[
    "stale", "object", "catcher", "world", "panorama", "model", "setting",
    "calibration", "level", "scale", "shape", "layer", "depth", "hidden_sun",
]  # fmt: skip


@dataclass(frozen=True)
class StageWarning:
    """A warning's `text` and its `cause`.

    `name` is that of the object, the shape or the layer that it is about, and `point` a [u, v] where that shows.
    """

    text: str
    cause: Cause
    name: str = ""
    point: Point | None = None


def quoted_name(text: str, names: Container[str]) -> str:
    """Return the first of the `names` that a message has in quotes, if any."""
    return next((name for name in re.findall(r'(?="([^"]+)")', text) if name in names), "")


def current_warnings(stage: Stage, scene: bpy.types.Scene) -> list[StageWarning]:
    """Return the warnings about the stage as it is, and those of its last build whose cause is still there."""
    job, state = stage.job, stage_warnings(stage)
    found = [StageWarning(state.pop(), "object", stage.root.name)] if state and is_distorted(stage) else []
    notes = build_notes(stage)
    lines: dict[str, list[str]] = {
        "stale": state,
        "catcher": catcher_warnings(stage, scene),
        "panorama": panorama_warnings(stage) + further_warnings(stage),
        "calibration": stage.fit.warnings,
        "scale": scale_notes(stage)[1],
        "shape": shape_warnings(job.shapes, stage.fit.pose),
        **(notes.warnings if notes else {}),
    }
    if scene.world in (stage.part("world"), stage.part("plain_world")):
        lines.pop("world", None)
    named: dict[str, Container[str]] = {
        "object": scene.objects.keys(),
        "shape": [s.name for s in job.shapes],
        "layer": [each.name for each in job.layers],
    }
    for cause in get_args(Cause):
        found += [StageWarning(text, cause, quoted_name(text, named.get(cause, ()))) for text in lines.get(cause, ())]
    return [each for each in found if not _is_settled(each, scene)]


def _is_settled(warning: StageWarning, scene: bpy.types.Scene) -> bool:
    """Tell whether what a build warned of has been deleted since, or is a lamp that has been switched off."""
    if warning.cause == "object" and (obj := scene.objects.get(warning.name)):
        return bool(obj.type == "LIGHT" and obj.hide_render)
    return warning.cause in ("object", "layer") and not warning.name
