"""Indoors or outdoors: a logistic classifier of whether what is overhead is a ceiling or the sky."""

import numpy as np

from ..arrays import Array, Image, luminance
from ..sphere.coords import row_elevations
from ..sphere.resample import resize, rotate
from .edges import Edges
from .evidence import COLUMN, COLUMNS, columns_of

_ROWS = 64
# The elevation and the half width, in radians, of the bands overhead, around and below.
_BANDS = ((0.95, 0.35), (0, 0.2), (-0.8, 0.4))
# The log odds of being indoors if nothing speaks against it. It and the rest were chosen, not fitted.
_PRIOR = 4.5
# For each sign of being outdoors: how much of it is free, and the log odds that each further unit costs.
_COSTS = {"glow": (0.25, 5.0), "openness": (0.8, 6.0), "blueness": (0.1, 7.0), "bareness": (0.0, 4.0)}
# A ceiling has lines of this length, above this sine of elevation, in at least this fraction of the columns.
_LINE_LENGTH, _LINE_HEIGHT, _LINED_FRACTION = np.radians(8), 0.15, 0.25


def indoor_chance(picture: Image, frame: Array, edges: Edges | None) -> float:
    """Return the chance that a `working_copy` is indoors. `edges` are in the level `frame`, if they gave it."""
    small = rotate(resize(picture, _ROWS, 2 * _ROWS), frame)
    overhead, around, below = (small[np.abs(row_elevations(_ROWS) - middle) < half] for middle, half in _BANDS)
    high, middle, low = (np.log(np.median(luminance(band))) for band in (overhead, around, below))
    signs = {
        # A ceiling only returns the light of the room, so it cannot far outshine both the floor and the walls.
        "glow": high - max(middle, low),
        # Nor can walls: then the sides are open, as under a shelter or in a street at night.
        "openness": middle - max(high, low),
        # A clear sky may be dark, but is blue: in itself, and beside what stands under it.
        "blueness": min(_blueness(overhead), _blueness(overhead) - _blueness(around)),
        "bareness": 1.0 if edges is None else 1 - _lines_overhead(edges) / _LINED_FRACTION,
    }
    odds = _PRIOR - sum(cost * max(signs[name] - free, 0) for name, (free, cost) in _COSTS.items())
    return float(0.5 + 0.5 * np.tanh(odds / 2))


def _blueness(rgb: Image) -> float:
    return float(np.median(np.log(rgb[..., 2] / rgb[..., 0])))


def _lines_overhead(edges: Edges) -> float:
    """Return the fraction of columns that a long straight edge crosses above the horizon."""
    high = edges.only((edges.points[:, 2] > _LINE_HEIGHT) & (edges.runs > _LINE_LENGTH))
    widths = high.spans * high.clarity * np.abs(high.poles[:, 2]) / COLUMN
    return float(np.minimum(np.bincount(columns_of(high.points), 2 * widths, COLUMNS), 1).mean())
