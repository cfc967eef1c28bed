"""The likeliest run of walls around the camera: a Viterbi pass over the columns for each height of the ceiling.

Lengths are in camera heights. On a logarithmic scale of distance, both a wall's slant and the ceiling's height are
mere shifts, so that one table of scores serves every trial.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from .cues import Cues, columns_facing
from .evidence import ANGLES, AZIMUTHS, CEILING, COLUMNS, FLOOR, GRAZING, Evidence, blur
from .wall_lines import WallLines
from .weights import SHAPE, SIGNS

# The step in the logarithm of distance, the range of the ceiling's rise in those steps, and the walls' distances.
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
# The number of rival ceilings, which differ by at least this in the logarithm of their rise.
_RIVALS, _RIVAL_GAP = 4, 0.12
# A corner's upright is summed up to these angles below and above the horizon, and blurred by this many columns.
_UPRIGHT_BELOW, _UPRIGHT_ABOVE, _UPRIGHT_BLUR = 0.2, 0.45, 0.8

# The search for narrow walls is made if both lines are this strong in this fraction of the columns.
_BARE_LINE, _BARE_FRACTION = 0.15, 0.3
# It has its own factor on the cost of corners, and its own weight of "both lines".
_NARROW_COST, _NARROW_BOTH_LINES = 0.35, 3.0
# The first ring is held where it has a line of this strength and at least this score.
_HELD_LINE, _HELD_SCORE = 0.3, -0.5
# Each further wall must gain this many columns of both lines.
_NARROW_GAIN = 0.8

# With a parse: what the other signs are still worth, and what a miss of its floor line and its ceiling line costs.
_OTHER_SIGNS, _PARSE_COSTS = 0.6, (1.2, 0.5)
# The ceilings that are tried are then within this of the parse's, in the logarithm of the rise.
_PARSED_RISES = 0.3


@dataclass(frozen=True, eq=False)
class Ring:
    """For each column, its wall as indices into the evidence's facings and in the floor's `DISTANCES`.

    The ceiling is `lift` steps further from the camera than the floor is.
    """

    facings: Indices
    steps: Indices
    lift: int

    @property
    def rise(self) -> float:
        return float(np.exp(self.lift * STEP))

    def indices(self, side: int) -> Indices:
        """Return each column's index into that side's `DISTANCES`."""
        return self.steps if side == FLOOR else self.steps + HIGHEST - self.lift

    @property
    def starts(self) -> Indices:
        """The first column of each wall."""
        return np.flatnonzero((self.facings != np.roll(self.facings, 1)) | (self.steps != np.roll(self.steps, 1)))


class WallSearch:
    """The Viterbi search. For each side, `lines` and `scores` hold a value for each (column, facing, distance)."""

    def __init__(self, evidence: Evidence, parsed: WallLines | None = None) -> None:
        self.facings = evidence.facings
        self.cues = [Cues(evidence, side) for side in (FLOOR, CEILING)]
        cosines = np.cos(AZIMUTHS[:, None] - self.facings)
        self._seen = [np.flatnonzero(row > GRAZING) for row in cosines]
        # From a wall's distance to how far along the column it is met.
        self.shifts = np.rint(-np.log(np.maximum(cosines, GRAZING)) / STEP).astype(np.intp)
        self.lines = [np.zeros((*cosines.shape, len(distances)), np.float32) for distances in DISTANCES]
        self.scores = [np.zeros_like(table) for table in self.lines]
        for side, cues in enumerate(self.cues):
            for index, facing in enumerate(self.facings):
                signs = cues.at(index, DISTANCES[side])
                seen = columns_facing(facing)
                self.lines[side][seen, index] = signs["line"]
                self.scores[side][seen, index] = sum(SIGNS[name][side] * values for name, values in signs.items())
        self._lifts = np.arange(LOWEST + 1, HIGHEST, 2)
        if parsed:
            self._follow(parsed, cosines)
        self.scores[FLOOR][:, 4:] += SHAPE["slant"]
        self.scores[FLOOR] += SHAPE["rare slant"] * evidence.rarity[:, None]
        self._rarity = evidence.rarity
        self._uprights = _corner_uprights(evidence)
        self._set_costs(1.0, SHAPE["both lines"])

    def _follow(self, parsed: WallLines, cosines: Array) -> None:
        """Add a Cauchy loss on the angle from each wall's lines to the parse's, and try only ceilings near its own."""
        columns = ((0.5 - AZIMUTHS / (2 * np.pi)) % 1 * parsed.angles.shape[1]).astype(np.intp)
        angles, doubts = (each[:, columns, None, None].astype(np.float32) for each in (parsed.angles, parsed.doubts))
        for side, distances in enumerate(DISTANCES):
            misses = np.arctan2(cosines[..., None], distances, dtype=np.float32) - angles[side]
            self.scores[side] *= _OTHER_SIGNS
            self.scores[side] -= _PARSE_COSTS[side] * np.log1p((misses / (2 * doubts[side])) ** 2)
        rise = np.median(np.log(np.tan(np.maximum(parsed.angles[CEILING], 0.02)) * parsed.reach))
        self._lifts = self._lifts[
            np.abs(self._lifts * STEP - np.clip(rise, LOWEST * STEP, HIGHEST * STEP)) < _PARSED_RISES
        ]

    def _set_costs(self, factor: float, both_lines: float) -> None:
        self._corners, self._jumps = (
            (factor * (SHAPE[kind] + SHAPE[f"{kind} on an upright"] * self._uprights)).tolist()
            for kind in ("corner", "jump")
        )
        self._depth = factor * SHAPE["depth of jumps"] * STEP
        self._both_lines = both_lines

    def with_narrow_walls(self, ring: Ring) -> Ring:
        """Search a bare room again: both lines show nearly everywhere, so even a narrow gap is a further wall."""
        lines = self.along(ring, self.lines)
        if (lines.min(axis=0) > _BARE_LINE).mean() < _BARE_FRACTION:
            return ring
        eager = copy(self)
        eager._set_costs(_NARROW_COST, _NARROW_BOTH_LINES)
        is_plausible = self.along(ring, self.scores).sum(axis=0) > _HELD_SCORE
        is_held = np.minimum(lines.max(axis=0) / _HELD_LINE, 1) * is_plausible
        eager.scores = [self.scores[FLOOR].copy(), self.scores[CEILING]]
        eager.scores[FLOOR][np.arange(COLUMNS), ring.facings, ring.steps] += 3 * is_held
        (other,) = eager.trace(np.array([ring.lift]))
        gain = (self.along(other, self.lines).min(axis=0) - lines.min(axis=0)) @ (1 - is_held)
        return other if gain > _NARROW_GAIN * max(len(other.starts) - len(ring.starts), 1) else ring

    def best_rings(self) -> list[Ring]:
        """Return the best ring for each of the likeliest heights of the ceiling, the best first."""
        lifts = self._lifts
        scores = self._sweep(lifts, np.arange(COLUMNS))[0].max(axis=(1, 2)) + SHAPE["odd height"] * (lifts * STEP) ** 2
        peaks = []
        for _ in range(_RIVALS):
            peaks.append(int(lifts[scores.argmax()]))
            scores[np.abs(lifts - peaks[-1]) * STEP < _RIVAL_GAP] = -np.inf
        rings = self.trace(np.add.outer(peaks, (-1, 0, 1)).ravel())
        best = (max(rings[start : start + 3], key=self.score) for start in range(0, len(rings), 3))
        return sorted(best, key=self.score, reverse=True)

    def along(self, ring: Ring, tables: list[Array]) -> Array:
        """Return the (side, column) values of `lines` or `scores` on a ring."""
        return np.stack(
            [table[np.arange(COLUMNS), ring.facings, ring.indices(side)] for side, table in enumerate(tables)]
        )

    def reaches(self, ring: Ring) -> Indices:
        """Return how far along each column its wall is met, in steps."""
        return ring.steps + self.shifts[np.arange(COLUMNS), ring.facings]

    def shape_of(self, ring: Ring) -> dict[str, float]:
        """Return how much a ring has of each thing in `SHAPE`."""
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
        return float(self.along(ring, self.scores).sum()) + sum(SHAPE[name] * count for name, count in shape.items())

    def trace(self, lifts: Indices) -> list[Ring]:
        """Return the best ring for each of the `lifts`, by tracing back through a sweep."""
        columns = np.arange(-_OVERLAP, COLUMNS + _OVERLAP) % COLUMNS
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
                changes[np.arange(len(lifts)), :, step] *= seen != facing[:, None]
                options = options + changes
            slot, steps[index] = np.divmod(options.reshape(len(lifts), -1).argmax(axis=1), _COUNT)
            facings[index] = seen[slot]
        lap = slice(_OVERLAP, -_OVERLAP)
        return [Ring(facings[lap, index], steps[lap, index], int(lift)) for index, lift in enumerate(lifts)]

    def _sweep(self, lifts: Indices, columns: Indices, keep: bool = False) -> list[Array]:
        """Return the best score of each (lift, facing that is seen, distance) after the last column, or after each."""
        lines, scores = (
            np.lib.stride_tricks.sliding_window_view(table[CEILING], _COUNT, axis=2)
            for table in (self.lines, self.scores)
        )
        offsets = (HIGHEST - lifts)[:, None]
        earlier = columns[0]
        history = []
        before = np.zeros((len(lifts), len(self._seen[earlier]), _COUNT), np.float32)
        for column in columns:
            seen = self._seen[column]
            entry = self._entries(before, earlier, column)
            after = np.minimum(lines[column, seen, offsets], self.lines[FLOOR][column, seen]) * self._both_lines
            after += scores[column, seen, offsets] + self.scores[FLOOR][column, seen]
            for slot, facing in enumerate(seen):
                best = entry[:, self.shifts[column, facing] :][:, :_COUNT]
                for old in np.flatnonzero(self._seen[earlier] == facing):
                    best = np.maximum(best, before[:, old])
                after[:, slot] += best
            before, earlier = after, column
            if keep:
                history.append(after)
        return history or [before]

    def _entries(self, before: Array, earlier: int, column: int) -> Array:
        """Return the best score with which a new wall can begin, by its distance along the column."""
        reached = np.full((len(before), _COUNT + self.shifts.max()), -np.inf, np.float32)
        for slot, shift in enumerate(self.shifts[earlier, self._seen[earlier]]):
            np.maximum(reached[:, shift : shift + _COUNT], before[:, slot], out=reached[:, shift : shift + _COUNT])
        near = reached.copy()
        for by in range(1, _TOUCHING + 1):
            np.maximum(near[:, by:], reached[:, :-by], out=near[:, by:])
            np.maximum(near[:, :-by], reached[:, by:], out=near[:, :-by])
        ramp = np.arange(reached.shape[1], dtype=np.float32) * -self._depth
        outward = np.maximum.accumulate(reached + ramp, axis=1) - ramp
        inward = np.maximum.accumulate((reached - ramp)[:, ::-1], axis=1)[:, ::-1] + ramp
        return np.maximum(near + self._corners[column], np.maximum(outward, inward) + self._jumps[column])


def _corner_uprights(evidence: Evidence) -> Array:
    """Return how much of a vertical edge there is at the start of each column, as at a corner, from 0 to 1."""
    low, high = evidence.uprights
    degrees = high[:, ANGLES < _UPRIGHT_ABOVE].sum(axis=1) + low[:, ANGLES < _UPRIGHT_BELOW].sum(axis=1)
    fraction = np.minimum(blur(degrees, _UPRIGHT_BLUR) / 20, 1)
    return np.maximum(fraction, np.roll(fraction, 1))
