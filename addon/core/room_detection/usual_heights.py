"""The heights at which furniture is made, which correct a top that was measured in the picture."""

import numpy as np

from ..job.schema import DEFAULT_CAMERA_HEIGHT
from ..scene_parser.classes import ThingKind

# For each kind: the metres of its usual tops, and how common each is. A seat may have been joined with its table.
_LOW, _TABLE, _COUNTER = 0.45, 0.75, 0.9
_USUAL = {
    "seat": {_LOW: 0.85, _TABLE: 0.05},
    "bed": {0.55: 0.6},
    "table": {_LOW: 0.2, _TABLE: 0.5, _COUNTER: 0.2},
    "cabinet": {_LOW: 0.1, _TABLE: 0.1, _COUNTER: 0.2},
    "other": {_LOW: 0.2, _TABLE: 0.2, _COUNTER: 0.1},
}
# Both chosen: the fraction by which a usual height varies, if the camera's height is known and if it is assumed.
_SPREAD, _SPREAD_IF_ASSUMED = 0.045, 0.16
# Fitted on rendered rooms, in camera heights: how much higher and lower a top may be than measured. The parser misses
# thin legs, which puts a thing too far away and so its top too low.
_HIGHER, _LOWER = 0.08, 0.03
_HEIGHTS = np.linspace(0.02, 0.95, 373)


def likeliest_top(measured: float, kind: ThingKind, metres: float | None) -> float:
    """Return the posterior median of a top's height, in camera heights. `metres` is the camera's, if that is known."""
    if (usual := _USUAL.get(kind)) is None:
        return measured
    middles, shares = np.array(list(usual)) / (metres or DEFAULT_CAMERA_HEIGHT), np.array(list(usual.values()))
    spreads = middles * (_SPREAD if metres else _SPREAD_IF_ASSUMED)
    densities = np.exp(-0.5 * ((_HEIGHTS[:, None] - middles) / spreads) ** 2) / (spreads * np.sqrt(2 * np.pi))
    misses = (_HEIGHTS - measured) / np.where(measured < _HEIGHTS, _HIGHER, _LOWER)
    totals = np.cumsum((densities @ shares + 1 - shares.sum()) * np.exp(-0.5 * misses**2))
    return float(np.interp(totals[-1] / 2, totals, _HEIGHTS))
