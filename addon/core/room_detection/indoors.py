"""Indoors or outdoors: whether what is overhead is a ceiling or the sky."""

import numpy as np

from ..arrays import Array, luminance
from ..sphere.coords import row_elevations
from ..sphere.resample import resize, rotate
from .edges import Edges
from .evidence import COLUMN, COLUMNS, columns_of

_ROWS = 64


def indoor_chance(picture: Array, frame: Array, edges: Edges | None) -> float:
    """From 0 to 1. `picture` is a `working_copy`; `edges` are in the level `frame`, if straight edges gave that."""
    small, elevations = rotate(resize(picture, _ROWS, 2 * _ROWS), frame), row_elevations(_ROWS)
    overhead, around, below = (
        small[np.abs(elevations - at) < half] for at, half in ((0.95, 0.35), (0, 0.2), (-0.8, 0.4))
    )
    # A ceiling only returns the light of the room, so it cannot far outshine both the floor and the walls.
    high, middle, low = (np.log(np.median(luminance(each))) for each in (overhead, around, below))
    glow = high - max(middle, low)
    # Nor can walls: then the sides are open, as under a shelter or in a street at night.
    openness = middle - max(high, low)
    # A clear sky may be dark, but is blue: in itself, and beside what stands under it.
    blue = min(_blueness(overhead), _blueness(overhead) - _blueness(around))
    structure = -1.0 if edges is None else min(_lines_overhead(edges) / 0.25, 1) - 1
    odds = 4.5 - 5.0 * max(glow - 0.25, 0) - 6.0 * max(openness - 0.8, 0) - 7.0 * max(blue - 0.1, 0) + 4.0 * structure
    return float(0.5 + 0.5 * np.tanh(odds / 2))


def _blueness(rgb: Array) -> float:
    return float(np.median(np.log(rgb[..., 2] / rgb[..., 0])))


def _lines_overhead(edges: Edges) -> float:
    """The share of columns that a long straight edge crosses above the horizon."""
    high = edges.only((edges.points[:, 2] > 0.15) & (edges.runs > np.radians(8)))
    widths = high.spans * high.clarity * np.abs(high.poles[:, 2]) / COLUMN
    return float(np.minimum(np.bincount(columns_of(high.points), 2 * widths, COLUMNS), 1).mean())
