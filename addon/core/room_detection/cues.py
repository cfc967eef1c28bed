"""The signs that a wall meets the floor or the ceiling at some distance.

"Within" and "inner" are toward the pole, where the floor or the ceiling should be. "Beyond" and "outer" are toward the
horizon, on the wall. A surface is "open" as far as it can be followed without crossing an edge. Bands are given in
the evidence's rows and columns.
"""

import numpy as np

from ..arrays import Array, Indices, length
from ..image.filters import moving_mean
from .evidence import ANGLES, AZIMUTHS, CEILING, COLUMNS, GRAZING, ROW, ROWS, Evidence, gaussian, rows_of

# Radians from the horizon: where walls start, where lines start to count across a wall, where clutter and a surface's
# colour stop counting, and where the open floor and the open ceiling start.
_WALL_START, _CROSS_START, _CLUTTER_END, _SURFACE_END, _OPEN_STARTS = 0.03, 0.1, 1.05, 1.1, (0.95, 1.1)
# Nearer the horizon every level line looks alike, and there are many.
_CLEAR_ANGLE = np.float32(np.radians(5))
# What a wall's colour costs on the floor and on the ceiling: furniture hides much of one, lamps a little of the other.
_HIDDEN_COSTS = (0.4, 0.8)
# How far a colour may be from the walls' paint, as a deviation, and the weights of its brightness and its hues.
_PAINT_SPREAD, _PAINT_WEIGHTS = 0.12, np.array([0.25, 1, 1], np.float32)
# The amount at which a sign saturates: of a step in colour, in hue, and of a crease; of uprights; and of a line.
_FULL_STEP, _FULL_HUE_STEP, _CREASE_NOISE, _FULL_UPRIGHTS, _FULL_LINE = 0.25, 0.2, 0.004, 0.8, 0.4
# A path pays for changes of colour beyond those of shading, onward and sideways, and for each sidestep.
_FREE_ONWARD, _FREE_SIDEWAYS, _SIDESTEP_COST = 0.012, 0.03, 0.004
# At this cost a surface's openness has fallen to 1/e.
_CLOSING_COST = 0.2


def columns_facing(facing: float) -> Indices:
    """Return the columns in which a wall can be seen, in order along it."""
    seen = np.flatnonzero(np.cos(AZIMUTHS - facing) > GRAZING)
    return seen[np.argsort(np.sin(AZIMUTHS[seen] - facing))]


class Cues:
    """The signs on one side of the horizon."""

    def __init__(self, evidence: Evidence, side: int) -> None:
        self._facings, self._lines = evidence.facings, evidence.lines[:, side]
        colours, likeness, clutter = evidence.colours[side], evidence.likeness[side], evidence.clutter[side]
        self._step = np.ascontiguousarray(_band(colours, 2, 16) - _band(colours, -16, -2))
        # A narrow step, less what the shading around it would give.
        self._crease = np.ascontiguousarray(
            _band(colours, 1, 4) - _band(colours, -4, -1) - (_band(colours, 5, 8) - _band(colours, -8, -5)) * (5 / 13)
        )
        passed = _within(_along(clutter * (ANGLES < _CLUTTER_END), 2), 5)
        surface = _open_from_start(colours[:, ::-1], ANGLES[::-1] > _OPEN_STARTS[side])[:, ::-1]
        wall = _open_from_start(colours, ANGLES < _WALL_START)
        self._line_signs = {
            "line beside the surface": _along(_band(likeness, 2, 16) + 1, 1) / 2,
            "line that ends the open surface": _band(surface, 4, 8) - _band(surface, -8, -4),
        }
        gains = np.where(likeness > 0, likeness, likeness * _HIDDEN_COSTS[side]) * (ANGLES < _SURFACE_END)
        totals = _within(gains, 0) * np.degrees(ROW)
        so_far = np.maximum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
        paint = np.median(evidence.colours[CEILING, :, :40], axis=1, keepdims=True)
        is_paint = gaussian(length((colours - paint) * _PAINT_WEIGHTS), _PAINT_SPREAD)
        uprights, busy = _along(evidence.uprights[side], 3), _along(clutter, 4)
        inner_uprights, outer_uprights = (np.tanh(_band(uprights, *rows) * 20) for rows in ((4, 20), (-20, -4)))
        self._signs = {
            "two textures": np.abs(np.tanh(_band(busy, 5, 30) * 12) - np.tanh(_band(busy, -30, -5) * 12)),
            "surface beyond": np.log1p((so_far[:, :1] - so_far) / 8),
            "surface hidden": np.tanh((so_far - totals) / 7),
            "open surface beyond": _band(surface, -30, -4),
            "open wall within": _band(wall, 4, 30),
            "wall goes on": _band(is_paint * (1 - likeness) / 2, 3, 25),
            "uprights within": np.tanh(_within(_along(evidence.uprights[side], 4), 10) / _FULL_UPRIGHTS),
            "uprights end": np.maximum(outer_uprights - inner_uprights, 0),
            "uprights go on": np.minimum(outer_uprights, inner_uprights),
            "clutter within": np.tanh(passed / 3),
        }
        for maps in (self._line_signs, self._signs):
            maps.update({name: np.ascontiguousarray(values, np.float32) for name, values in maps.items()})

    def at(self, facing: int, distances: Array) -> dict[str, Array]:
        """Return each sign, from 0 to about 1, by `columns_facing` and distance. The camera is 1 from the surface."""
        seen = columns_facing(self._facings[facing])
        angles = np.arctan2(np.cos(AZIMUTHS[seen, None] - self._facings[facing]), distances).astype(np.float32)
        cells = seen[:, None] * ROWS + rows_of(angles)

        def picked(values: Array) -> Array:
            return values.reshape(COLUMNS * ROWS, *values.shape[2:]).take(cells, axis=0)

        clear = np.minimum(angles / _CLEAR_ANGLE, 1)
        line = picked(self._lines[facing]) * clear
        step = _along(picked(self._step), 5)
        contrast = np.tanh(length(step) / _FULL_STEP)
        crease = length(_along(picked(self._crease), 6))
        usual = _along(crease.T, 16).T
        square = round(self._facings[facing] / (np.pi / 2))
        across = (self._lines[(square + 1) % 4] + self._lines[(square + 3) % 4]) * (ANGLES > _CROSS_START)
        # One column shows more of a far wall than of a near one.
        far = np.minimum(1 / np.tan(angles), 5) / 3
        receding = np.minimum(np.abs(np.tan(AZIMUTHS[seen, None] - self._facings[facing])) / 3, 2).astype(np.float32)
        beyond = np.tanh(picked(_band(across, -75, -6)) * 14)
        return {
            "line": line,
            "line between two colours": line * contrast,
            **{name: line * picked(values) for name, values in self._line_signs.items()},
            "faint line": np.tanh(np.maximum(crease - usual, 0) / (2 * usual + _CREASE_NOISE)) * clear,
            "two colours": contrast,
            "two hues": np.tanh(length(step[..., 1:]) / _FULL_HUE_STEP),
            "far colours": contrast * far,
            **{name: picked(values) for name, values in self._signs.items()},
            "line just within": np.tanh(picked(_band(self._lines[facing], 6, 25)) * 4) * line,
            "cross lines beyond": beyond,
            "cross lines end": np.tanh(picked(_band(across, 3, 25)) * 10) * (1 - beyond),
            "receding with no line": receding * np.maximum(1 - line / _FULL_LINE, 0),
            "distance": np.broadcast_to(np.log1p(distances / 2).astype(np.float32), line.shape),
        }


def _open_from_start(colours: Array, is_start: Array) -> Array:
    """Return, from 1 to 0, how little change of colour lies on the cheapest path from the first rows."""
    colours = np.ascontiguousarray(colours[:, ::2].swapaxes(0, 1))
    onward = np.maximum(length(np.diff(colours, axis=0, prepend=colours[:1])) - _FREE_ONWARD, 0)
    sideways = np.maximum(length(colours - np.roll(colours, 1, axis=1)) - _FREE_SIDEWAYS, 0) + _SIDESTEP_COST
    costs = np.zeros_like(onward)
    left, right = np.arange(COLUMNS) - 1, (np.arange(COLUMNS) + 1) % COLUMNS
    for row in np.flatnonzero(~is_start[::2]):
        ahead = costs[row - 1] + onward[row]
        costs[row] = np.minimum(ahead, np.minimum(ahead[left] + sideways[row], (ahead + sideways[row])[right]))
    return np.exp(-costs.T / _CLOSING_COST).repeat(2, axis=1)


def _band(values: Array, first: int, last: int) -> Array:
    """Average (column, row, …) values over the rows from `first` to `last` toward the pole."""
    return moving_mean(values, first, last, axis=1)


def _along(values: Array, reach: int) -> Array:
    """Average the columns within `reach`."""
    return moving_mean(values, -reach, reach)


def _within(values: Array, margin: int) -> Array:
    """Sum the rows that are at least `margin` nearer the pole."""
    return np.pad(np.cumsum(values[:, ::-1], axis=1)[:, ::-1][:, margin:], ((0, 0), (0, margin)))
