"""The likeliest run of walls around the camera: a Viterbi pass over the columns for each height of the ceiling.

Lengths are in camera heights. On a logarithmic scale of distance, both a wall's slant and the ceiling's height are
mere shifts, so that one table of scores serves every trial.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .cues import Cues, columns_facing
from .evidence import ANGLES, AZIMUTHS, CEILING, COLUMNS, FLOOR, GRAZING, Evidence, blur
from .weights import SHAPE, SIGNS

STEP = 0.015
LOWEST, HIGHEST = round(np.log(0.25) / STEP), round(np.log(5) / STEP)
_FLOOR_DISTANCES = np.exp(np.arange(np.log(0.2), np.log(22), STEP))
_COUNT = len(_FLOOR_DISTANCES)
# For each side, in units of the camera's distance from that side.
DISTANCES = (_FLOOR_DISTANCES, _FLOOR_DISTANCES[0] * np.exp(np.arange(-HIGHEST, _COUNT - LOWEST) * STEP))
# Walls that are at most this many steps apart meet in a corner; otherwise one hides the other.
_TOUCHING = 3
# Columns that are passed twice, so that the ring closes.
_OVERLAP = COLUMNS // 4


@dataclass(frozen=True, eq=False)
class Ring:
    """For each column, its wall as places in the evidence's facings and in the floor's `DISTANCES`.

    The ceiling is `lift` steps further from the camera than the floor is.
    """

    facings: Array
    steps: Array
    lift: int

    @property
    def rise(self) -> float:
        return float(np.exp(self.lift * STEP))

    def places(self, side: int) -> Array:
        """In that side's `DISTANCES`."""
        return self.steps if side == FLOOR else self.steps + HIGHEST - self.lift

    @property
    def starts(self) -> Array:
        """The first column of each wall."""
        return np.flatnonzero((self.facings != np.roll(self.facings, 1)) | (self.steps != np.roll(self.steps, 1)))


class WallSearch:
    """`lines` and `scores` hold, for each side, a value for each (column, facing, distance)."""

    def __init__(self, evidence: Evidence) -> None:
        self.facings, self.cues = evidence.facings, [Cues(evidence, side) for side in (FLOOR, CEILING)]
        cosines = np.cos(AZIMUTHS[:, None] - self.facings)
        self._seen = [np.flatnonzero(each > GRAZING) for each in cosines]
        # From a wall's distance to how far along the column it is met.
        self.shifts = np.rint(-np.log(np.maximum(cosines, GRAZING)) / STEP).astype(np.intp)
        self.lines, self.scores = ([np.zeros((*cosines.shape, len(each)), "f4") for each in DISTANCES] for _ in "ab")
        for side, cues in enumerate(self.cues):
            for index, facing in enumerate(self.facings):
                found, seen = cues.at(index, DISTANCES[side]), columns_facing(facing)
                self.lines[side][seen, index] = found["line"]
                self.scores[side][seen, index] = sum(SIGNS[name][side] * values for name, values in found.items())
        self.scores[FLOOR][:, 4:] += SHAPE["slant"]
        self.scores[FLOOR] += SHAPE["rare slant"] * evidence.rarity[:, None]
        self._rarity = evidence.rarity
        self._uprights = _upright_shares(evidence)
        self._set_costs(1.0, SHAPE["both lines"])

    def _set_costs(self, share: float, both_lines: float) -> None:
        self._corners, self._jumps = (
            (share * (SHAPE[kind] + SHAPE[f"{kind} on an upright"] * self._uprights)).tolist()
            for kind in ("corner", "jump")
        )
        self._depth, self._both_lines = share * SHAPE["depth of jumps"] * STEP, both_lines

    def looked_over(self, ring: Ring) -> Ring:
        """In a bare room both lines show nearly everywhere, so even a narrow gap in them is a further wall."""
        lines = self.along(ring, self.lines)
        if (lines.min(axis=0) > 0.15).mean() < 0.3:
            return ring
        eager = copy(self)
        eager._set_costs(0.35, 3.0)
        # Where the ring has a line and little against it, it stays.
        is_held = np.minimum(lines.max(axis=0) / 0.3, 1) * (self.along(ring, self.scores).sum(axis=0) > -0.5)
        eager.scores = [self.scores[FLOOR].copy(), self.scores[CEILING]]
        eager.scores[FLOOR][np.arange(COLUMNS), ring.facings, ring.steps] += 3 * is_held
        (other,) = eager.trace(np.array([ring.lift]))
        gain = (self.along(other, self.lines).min(axis=0) - lines.min(axis=0)) @ (1 - is_held)
        return other if gain > 0.8 * max(len(other.starts) - len(ring.starts), 1) else ring

    def best_rings(self, count: int = 4) -> list[Ring]:
        """The best ring for each of the likeliest heights of the ceiling, the best first."""
        lifts = np.arange(LOWEST + 1, HIGHEST, 2)
        scores = self._sweep(lifts, np.arange(COLUMNS))[0].max(axis=(1, 2)) + SHAPE["odd height"] * (lifts * STEP) ** 2
        peaks = []
        for _ in range(count):
            peaks.append(int(lifts[scores.argmax()]))
            scores[np.abs(lifts - peaks[-1]) * STEP < 0.12] = -np.inf
        rings = self.trace(np.add.outer(peaks, (-1, 0, 1)).ravel())
        best = (max(rings[start : start + 3], key=self.score) for start in range(0, len(rings), 3))
        return sorted(best, key=self.score, reverse=True)

    def along(self, ring: Ring, tables: list[Array]) -> Array:
        """The (side, column) values of `lines` or `scores` on a ring."""
        return np.stack([each[np.arange(COLUMNS), ring.facings, ring.places(side)] for side, each in enumerate(tables)])

    def reaches(self, ring: Ring) -> Array:
        """How far along each column its wall is met, in steps."""
        return np.asarray(ring.steps + self.shifts[np.arange(COLUMNS), ring.facings])

    def shape_of(self, ring: Ring) -> dict[str, float]:
        """How much a ring has of each thing in `SHAPE`."""
        reaches, starts = self.reaches(ring), ring.starts
        gaps = np.abs(reaches[starts] - reaches[starts - 1])
        is_jump = gaps > _TOUCHING
        return {
            "both lines": float(self.along(ring, self.lines).min(axis=0).sum()),
            "slant": float((ring.facings > 3).sum()),
            "rare slant": float(self._rarity[ring.facings].sum()),
            "corner": float((~is_jump).sum()),
            "corner on an upright": float(self._uprights[starts] @ ~is_jump),
            "jump": float(is_jump.sum()),
            "jump on an upright": float(self._uprights[starts] @ is_jump),
            "depth of jumps": float(gaps @ is_jump) * STEP,
            "odd height": (ring.lift * STEP) ** 2,
        }

    def score(self, ring: Ring) -> float:
        shape = self.shape_of(ring) | {"slant": 0.0, "rare slant": 0.0}  # These are in the table.
        return float(self.along(ring, self.scores).sum()) + sum(SHAPE[name] * each for name, each in shape.items())

    def trace(self, lifts: Array) -> list[Ring]:
        """The best ring for each of the `lifts`."""
        columns, each = np.arange(-_OVERLAP, COLUMNS + _OVERLAP) % COLUMNS, np.arange(len(lifts))
        history = self._sweep(lifts, columns, keep=True)
        facings, steps = np.zeros((2, len(columns), len(lifts)), np.intp)
        for index in range(len(columns) - 1, _OVERLAP - 1, -1):
            seen, options = self._seen[columns[index]], history[index]
            if index + 1 < len(columns):
                facing, step, column = facings[index + 1], steps[index + 1], columns[index + 1]
                reaches = np.arange(_COUNT) + self.shifts[columns[index], seen, None]
                gaps = np.abs(reaches - (step + self.shifts[column, facing])[:, None, None])
                jumps = self._jumps[column] + self._depth * gaps
                changes = np.where(gaps <= _TOUCHING, self._corners[column], jumps)
                changes[each, :, step] *= seen != facing[:, None]
                options = options + changes
            place, steps[index] = np.divmod(options.reshape(len(lifts), -1).argmax(axis=1), _COUNT)
            facings[index] = seen[place]
        lap = slice(_OVERLAP, -_OVERLAP)
        return [Ring(facings[lap, index], steps[lap, index], int(lift)) for index, lift in enumerate(lifts)]

    def _sweep(self, lifts: Array, columns: Array, keep: bool = False) -> list[Array]:
        """The best score of each (lift, facing that is seen, distance) after the last column, or after each."""
        lines, scores = (
            np.lib.stride_tricks.sliding_window_view(each[CEILING], _COUNT, axis=2)
            for each in (self.lines, self.scores)
        )
        offsets, earlier, history = (HIGHEST - lifts)[:, None], columns[0], []
        before = np.zeros((len(lifts), len(self._seen[earlier]), _COUNT), np.float32)
        for column in columns:
            seen, entry = self._seen[column], self._entries(before, earlier, column)
            after = np.minimum(lines[column, seen, offsets], self.lines[FLOOR][column, seen]) * self._both_lines
            after += scores[column, seen, offsets] + self.scores[FLOOR][column, seen]
            for place, facing in enumerate(seen):
                best = entry[:, self.shifts[column, facing] :][:, :_COUNT]
                for old in np.flatnonzero(self._seen[earlier] == facing):
                    best = np.maximum(best, before[:, old])
                after[:, place] += best
            before, earlier = after, column
            history += [after] * keep
        return history or [before]

    def _entries(self, before: Array, earlier: int, column: int) -> Array:
        """The best score with which a new wall can begin, by its distance along the column."""
        reached = np.full((len(before), _COUNT + self.shifts.max()), -np.inf, np.float32)
        for place, shift in enumerate(self.shifts[earlier, self._seen[earlier]]):
            np.maximum(reached[:, shift : shift + _COUNT], before[:, place], out=reached[:, shift : shift + _COUNT])
        near = reached.copy()
        for by in range(1, _TOUCHING + 1):
            np.maximum(near[:, by:], reached[:, :-by], out=near[:, by:])
            np.maximum(near[:, :-by], reached[:, by:], out=near[:, :-by])
        ramp = np.arange(reached.shape[1], dtype=np.float32) * -self._depth
        outward = np.maximum.accumulate(reached + ramp, axis=1) - ramp
        inward = np.maximum.accumulate((reached - ramp)[:, ::-1], axis=1)[:, ::-1] + ramp
        return np.asarray(np.maximum(near + self._corners[column], np.maximum(outward, inward) + self._jumps[column]))


def _upright_shares(evidence: Evidence) -> Array:
    """From 0 to 1, at the start of each column: how much of a vertical edge there is, as at a room's corner."""
    low, high = evidence.uprights
    share = np.minimum(blur(high[:, ANGLES < 0.45].sum(axis=1) + low[:, ANGLES < 0.2].sum(axis=1), 0.8) / 20, 1)
    return np.asarray(np.maximum(share, np.roll(share, 1)))
