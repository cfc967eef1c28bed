"""A stage's lamps as the user sees them, each with its edit."""

from dataclasses import dataclass

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.job.changes import with_source_edit
from ....core.job.lights import SourceEdit
from ....core.lighting.lamp_edits import bounce_factor
from ....core.validate import Point
from ...common.keys import ANCHOR, BEAM, BOUNCE_SHARE, ENERGY
from ..model import Stage


@dataclass(frozen=True, eq=False)
class StageLamp:
    """What the user sees as one lamp: a source, with all the Blender lights that stand for it, and its edit."""

    name: str
    lights: list[bpy.types.Object]
    edit: SourceEdit

    @property
    def bounce_share(self) -> float:
        """Of the room's bounced light; negative if the lamp stands for bounced light itself."""
        return float(sum(light[BOUNCE_SHARE] for light in self.lights))


def _by_anchor(stage: Stage) -> dict[Point, list[bpy.types.Object]]:
    groups: dict[Point, list[bpy.types.Object]] = {}
    for _, light in sorted(stage.generated("lamp").items(), key=lambda item: int(item[0])):
        if ANCHOR in light:
            groups.setdefault((light[ANCHOR][0], light[ANCHOR][1]), []).append(light)
    return groups


def list_lamps(stage: Stage) -> list[StageLamp]:
    """The stage's lamps and suns. A lamp's `edit.point` is where it is in the panorama."""
    edits = {edit.point: edit for edit in stage.job.lights.sources}
    return [
        StageLamp(lights[0].name, lights, edits.get(point, SourceEdit(point)))
        for point, lights in _by_anchor(stage).items()
    ]


def accept_lamp_changes(stage: Stage) -> None:
    """Keep a power that was typed into a light, or its render switch, as the lamp's edit."""
    job = stage.job
    for lamp in list_lamps(stage):
        expected = sum(light[ENERGY] for light in lamp.lights)
        ratio = sum(light.data.energy for light in lamp.lights) / expected if expected else 1.0
        if abs(ratio - 1) > 1e-4:
            job = with_source_edit(job, lamp.edit.point, gain=min(lamp.edit.gain * max(ratio, 0), 1e6))
        if all(light.hide_render == lamp.edit.on for light in lamp.lights):
            job = with_source_edit(job, lamp.edit.point, on=not lamp.edit.on)
    stage.job = job


def hidden_sun_of(stage: Stage) -> bpy.types.Object | None:
    return next((light for light in stage.generated("lamp").values() if BEAM in light), None)


def bounce_of(lamps: list[StageLamp]) -> Array:
    """What the lamps' edits do to the light that has bounced around the room."""
    factors = np.array([lamp.edit.factor for lamp in lamps]).reshape(-1, 3)
    return bounce_factor(factors, np.array([max(lamp.bounce_share, 0) for lamp in lamps]))
