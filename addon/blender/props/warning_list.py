"""What the sidebar lists beside a stage's own warnings: what the operators warned of, and a doubtful level."""

import bpy
import numpy as np

from ...core.sphere.coords import angle_between
from ..common import runtime
from ..draw.cache import LEVEL
from ..room_detection.finding_notes import finding_notes
from ..stage.model import Stage
from ..stage.warning_list import StageWarning
from ..stage.warning_list import quoted_name as quoted_name

# Chosen: from this many degrees the calibration disagrees with the picture's upright edges.
_SUSPECT_DEGREES = 1.5

# The warnings of each operator's last run, by its `bl_idname`.
reported: dict[str, list[str]] = runtime.new_cache()


def reported_warnings() -> list[str]:
    return list(dict.fromkeys(line for lines in reported.values() for line in lines))


def dismiss(warning: str) -> None:
    for lines in reported.values():
        lines[:] = [line for line in lines if line != warning]


def level_warnings(stage: Stage, scene: bpy.types.Scene) -> list[StageWarning]:
    """Warn if clicked points tilt the panorama against its own edges. Those are found after this redraw."""
    calibration = stage.job.calibration
    if calibration.up or calibration.orientation in ("", "world_from_panorama") or finding_notes(stage):
        return []
    inputs, up = LEVEL.latest(stage, scene)
    if up is None or inputs != LEVEL.inputs(stage):
        return []
    degrees = float(np.degrees(angle_between(np.array(up), stage.fit.pose.world_from_panorama[2])))
    text = f"The calibration tilts the panorama by {degrees:.1f}° against its upright edges. A point may be off."
    return [StageWarning(text, "level")] if degrees > _SUSPECT_DEGREES else []
