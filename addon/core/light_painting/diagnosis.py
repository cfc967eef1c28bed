"""Saying which strokes were not met, and why."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, unit
from .light import LOBE_COUNTS
from .responses import Response
from .room_lamps import RoomFit
from .solve import StrokeFit

# All chosen. The relative error beyond which a stroke is reported.
_UNMET = 0.12
# The least fraction of a white environment that counts as reaching a stroke.
_UNLIT = 1e-4
# A cause is named if it explains this fraction of the error.
_EXPLAINED = 0.7
_MOST_RIVALS = 3


def _shown(colour: Array) -> str:
    return "[" + ", ".join(f"{max(channel, 0):.3g}" for channel in colour) + "]"


def unmet(fit: StrokeFit, colours: Array, responses: Sequence[Response], labels: Sequence[str]) -> dict[int, str]:
    """Return, for each stroke that is far from its colour, the rest of a sentence that begins with its label."""
    lobes = np.stack([response.lobes.sum(axis=0) for response in responses])
    shapes = unit(lobes[..., sum(LOBE_COUNTS[:-1]) : sum(LOBE_COUNTS)].sum(axis=1))
    lacking = (colours - fit.achieved) / np.maximum(colours + fit.achieved, 1e-30).mean(axis=1, keepdims=True)
    causes = {}
    for index in np.flatnonzero(fit.errors > _UNMET).tolist():
        colour = colours[index]
        lamps = responses[index].constant.sum(axis=0)
        # Rivals are lit from the same directions, and pull the other way.
        rivalry = -(lacking @ lacking[index]) * (shapes @ shapes[index]) ** 2
        rivals = np.argsort(-rivalry)[:_MOST_RIVALS]
        rivals = rivals[rivalry[rivals] > max(rivalry.max() / 4, 1e-4)]
        error = np.abs(fit.achieved[index] - colour).sum()
        if np.maximum(lamps - colour, 0).sum() > _EXPLAINED * error:
            cause = f"is darker than the scene's own lamps and emitters make it, {_shown(lamps)}"
        elif np.maximum(colour - lamps, 0)[lobes[index, :, 0] < _UNLIT].sum() > _EXPLAINED * error:
            cause = "asks for a colour that its surface does not reflect, or lies where no light from outside reaches"
        elif len(rivals):
            cause = "contradicts " + " and ".join(labels[rival] for rival in sorted(rivals))
        else:
            cause = "cannot be reached by any light from outside"
        causes[index] = f"{cause}; the nearest result gives it {_shown(fit.achieved[index])}, not {_shown(colour)}"
    return causes


def unmet_in_room(fit: RoomFit, colours: Array) -> dict[int, str]:
    """Do `unmet` for a painting in a stage."""
    causes = {}
    for index in np.flatnonzero(fit.errors > _UNMET).tolist():
        is_too_bright = (fit.achieved[index] - colours[index]).sum() > 0
        cause = (
            "is darker than the room's other light and the other strokes' lamps leave it"
            if is_too_bright
            else "asks for more than its surface reflects, or than a lamp can give without spoiling another stroke"
        )
        causes[index] = (
            f"{cause}; the nearest result gives it {_shown(fit.achieved[index])}, not {_shown(colours[index])}"
        )
    return causes
