"""A stage's lamps as the user sees them, with their edits. An anchor is a source's [u, v]."""

from dataclasses import dataclass

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.job.changes import with_source_edits
from ....core.job.lights import SourceEdit
from ....core.job.schema import Job
from ....core.lighting.sources import bounce_factor, match_edits
from ....core.sphere.resample import unstacked
from ....core.validate import Point
from ...common.images import pixels_of
from ...common.keys import ANCHOR, BOUNCE_SHARE, ENERGY
from ..model import Stage


@dataclass(frozen=True, eq=False)
class StageLamp:
    """What the user sees as one lamp: a source, with all the Blender lights that stand for it, and its edit."""

    name: str
    lights: list[bpy.types.Object]
    edit: SourceEdit

    @property
    def bounce_share(self) -> float:
        """Its fraction of the room's bounced light; negative if the lamp stands for bounced light itself."""
        return float(sum(light[BOUNCE_SHARE] for light in self.lights))


def list_lamps(stage: Stage) -> list[StageLamp]:
    """Return the stage's lamps and suns. A lamp's `edit.point` is where it is in the panorama."""
    groups: dict[Point, list[bpy.types.Object]] = {}
    for _, light in sorted(stage.generated("lamp").items(), key=lambda item: int(item[0])):
        if ANCHOR in light:
            groups.setdefault((light[ANCHOR][0], light[ANCHOR][1]), []).append(light)
    edits = {edit.point: edit for edit in stage.job.lights.sources}
    return [StageLamp(lights[0].name, lights, edits.get(point, SourceEdit(point))) for point, lights in groups.items()]


def take_typed_edits(stage: Stage, job: Job) -> Job:
    """Return the job with the powers and render switches that the user gave the lights. A power is taken only once."""
    changes: list[tuple[Point, dict[str, object]]] = []
    for lamp in list_lamps(stage):
        expected = sum(light[ENERGY] for light in lamp.lights)
        ratio = sum(light.data.energy for light in lamp.lights) / expected if expected else 1.0
        if abs(ratio - 1) > 1e-4:
            changes.append((lamp.edit.point, {"gain": min(lamp.edit.gain * max(ratio, 0), 1e6)}))
            for light in lamp.lights:
                light[ENERGY] = light.data.energy
        if all(light.hide_render == lamp.edit.on for light in lamp.lights):
            changes.append((lamp.edit.point, {"on": not lamp.edit.on}))
    return with_source_edits(job, changes)


def with_edits_on_anchors(stage: Stage, job: Job) -> Job:
    """Return the job with each gain, colour and switch at the anchor of its lamp. Marks stay where they are."""
    anchors = [lamp.edit.point for lamp in list_lamps(stage)]
    changes: list[tuple[Point, dict[str, object]]] = []
    for index, edit in match_edits(job.lights.sources, anchors, stored_source_map(stage)).items():
        if edit.point != anchors[index]:
            changes.append((edit.point, {"gain": None, "color": None, "on": None}))
            if edit.factor != (1, 1, 1) or edit.gain != 1:
                changes.append((anchors[index], {"gain": edit.gain, "color": edit.color, "on": edit.on}))
    return with_source_edits(job, changes)


def stacked_source_map(stage: Stage) -> Array | None:
    """Return, for each pixel of each panorama, the index of its lamp in `list_lamps`, or -1."""
    image = stage.part("source_map")
    return pixels_of(image)[..., 0].astype(np.intp) if image and image.size[0] else None


def stored_source_map(stage: Stage) -> Array | None:
    """Return that for the first panorama, whose points the lamps' anchors are."""
    stacked = stacked_source_map(stage)
    return None if stacked is None else unstacked(stacked)[0]


def factors_of(lamps: list[StageLamp]) -> Array:
    """Return the (n, 3) factors by which their edits multiply the lamps."""
    return np.array([lamp.edit.factor for lamp in lamps]).reshape(-1, 3)


def bounce_of(lamps: list[StageLamp]) -> Array:
    """Return the factor by which the lamps' edits multiply the light that has bounced around the room."""
    return bounce_factor(factors_of(lamps), np.array([max(lamp.bounce_share, 0) for lamp in lamps]))
