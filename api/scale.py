"""A stage's scale."""

import bpy

from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.scale import metres_between, rescale
from ..addon.blender.stage.scale import scale_notes as scale_notes
from ..addon.core.geometry.calibration import CalibrationFit
from ..addon.core.job.calibration import Calibration, LengthKeys
from ..addon.core.job.strokes import Points


def set_scale(
    stage: Stage,
    scene: bpy.types.Scene | None = None,
    *,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
) -> CalibrationFit:
    """Take the stage's scale from one measure in metres, or with none assume it again. The orientation stays.

    `ceiling_height` is that of the first room. `length` is `{"points": [[u, v], [u, v]], "metres": 0.9}`, between two
    points on the stage's surfaces; with `"upright": True` the first is on the floor and the second straight above it.
    The `z` and `height` of shapes that stand on `points` are scaled too, so they stay on the picture.
    """
    scale = Calibration.from_json({"camera_height": camera_height, "ceiling_height": ceiling_height, "length": length})
    rescale(stage, scene or bpy.context.scene, scale)
    return stage.fit


def measure_length(
    stage: Stage, points: Points, scene: bpy.types.Scene | None = None, *, upright: bool = False
) -> float:
    """Return the metres between two [u, v] at the stage's present scale. They are read as by `set_scale`."""
    return metres_between(stage, scene or bpy.context.scene, points, upright)
