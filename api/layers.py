"""Editing a stage's layers. Their meshes follow at the next `light_stage`."""

from collections.abc import Mapping
from typing import Any

import bpy

from ..addon.blender.stage.edits import edit_layer as edit_layer
from ..addon.blender.stage.edits import guessed_primitive
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.sync import change_job
from ..addon.core.job import changes
from ..addon.core.job.strokes import Points, Stroke, Strokes


def add_layer(
    stage: Stage,
    name: str | None = None,
    primitive: Mapping[str, Any] | None = None,
    include: Strokes = (),
    exclude: Strokes = (),
) -> str:
    """Add a layer after the others, described as in a job, and return its name. By default it is the floor."""
    keys = {"primitive": primitive or {"type": "horizontal"}, "include": include, "exclude": exclude}
    change_job(stage, lambda job: changes.with_layer(job, name, **keys))
    return stage.job.layers[-1].name


def add_stroke(stage: Stage, layer: str, points: Points, radius: float = 1.0, *, exclude: bool = False) -> None:
    """Paint a stroke through [u, v] `points`, with a `radius` in degrees, over any strokes of the other kind."""
    stroke = Stroke.from_json({"points": points, "radius": radius})
    change_job(stage, lambda job: changes.with_stroke(job, layer, stroke, exclude))


def guess_primitive(stage: Stage, layer: str, scene: bpy.types.Scene | None = None) -> None:
    """Give a layer the primitive of what the stage has under its include strokes: a wall, a level, or the sky."""
    edit_layer(stage, layer, primitive=guessed_primitive(stage, scene or bpy.context.scene, layer))


def erase_strokes(stage: Stage, layer: str, points: Points, radius: float = 1.0) -> None:
    """Rub out the parts of a layer's strokes that an eraser touches on its way through `points`."""
    eraser = Stroke.from_json({"points": points, "radius": radius})
    change_job(stage, lambda job: changes.with_strokes_erased(job, layer, eraser))


def move_layer(stage: Stage, layer: str, to: int) -> None:
    """Put a layer at an index in the order. A later layer takes pixels from an earlier one."""
    change_job(stage, lambda job: changes.with_layer_moved(job, layer, to))


def remove_layer(stage: Stage, layer: str) -> None:
    """Remove a layer and its mesh. A mesh that the user edited stays in the stage."""
    change_job(stage, lambda job: changes.without_layer(job, layer))
