"""Finding a panorama's best rotations for a mix of metrics, by the recorded transport."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Mask, Vectors
from ..sphere.coords import rotation_about, rotation_about_z
from .metrics import CELLS, Metric, mixed
from .rotations import GRID, TILTS, RotatedPanorama, rotation_at, scores_on_grid

# Degrees about Z at which upright rotations are scored and plotted.
ANGLES = np.arange(CELLS.width) * 360 / CELLS.width
# Radians between two rotations that count as different peaks, and between their suns (chosen).
_APART, _SUNS_APART = np.radians(16), np.radians(7)
# Peaks are looked for among this many of the best rotations.
_SHORTLIST = 8000


def _is_near(rotations: Array, rotation: Array, sun: Vectors | None) -> Mask:
    """Tell which rotations are near one. Those that put a sun in one direction are, however else they differ."""
    if sun is not None:
        return rotations @ sun @ (rotation @ sun) > np.cos(_SUNS_APART)
    return np.tensordot(rotations, rotation, 2) > 1 + 2 * np.cos(_APART)


def heading_of(rotation: Array) -> float:
    """Return the last turn of Rz · Ry · Rz in degrees, from 0 to 360; of a rotation about Z, its angle."""
    x, y = rotation[:2, 0] if abs(rotation[2, 2]) > 1 - 1e-9 else rotation[:2, 2]
    return float(np.degrees(np.arctan2(y, x)) % 360)


class RotationScores:
    """One goal's amplitudes under a panorama's rotations: all of them, or only the `upright` ones about Z.

    They are the sums over `parts`: each is a metric, with the panorama as that metric is to see it.
    """

    def __init__(self, *parts: tuple[Metric, RotatedPanorama], upright: bool) -> None:
        self.parts = parts
        self.upright = upright

    @cached_property
    def grid(self) -> Array:
        return self.around(np.eye(3)) if self.upright else np.sum([scores_on_grid(*part) for part in self.parts], 0)

    def amplitude(self, rotation: Array) -> float:
        return sum(metric.amplitude(panorama.light(rotation)) for metric, panorama in self.parts)

    @cached_property
    def best(self) -> float:
        """The largest amplitude, by which the metric is divided in a mix."""
        return max(float(np.abs(self.grid).max()), 1e-30)

    def around(self, rotation: Array) -> Array:
        """Return the amplitudes with a rotation turned further about Z, by each of ANGLES."""
        amplitudes = np.zeros(len(ANGLES))
        for metric, panorama in self.parts:
            light = panorama.light(rotation).reshape(CELLS.height, -1)
            amplitudes += [metric.amplitude(np.roll(light, -turn, axis=1).ravel()) for turn in range(len(ANGLES))]
        return amplitudes


@dataclass(frozen=True, eq=False)
class TransportSearch:
    """A search of a panorama's rotations (3×3, world from panorama) for a weighted mix of goals."""

    goals: Sequence[RotationScores]
    weights: Array

    @property
    def _upright(self) -> bool:
        return self.goals[0].upright

    def mix(self, amplitudes: Sequence[Array | float]) -> Array:
        fractions = [amplitude / goal.best for amplitude, goal in zip(amplitudes, self.goals, strict=True)]
        return mixed(np.array(fractions), self.weights)

    def amplitudes(self, rotation: Array) -> list[float]:
        return [goal.amplitude(rotation) for goal in self.goals]

    def score(self, rotation: Array) -> float:
        return float(self.mix(self.amplitudes(rotation)))

    @cached_property
    def _grid(self) -> Array:
        return self.mix([goal.grid for goal in self.goals]).ravel()

    def _at(self, index: int) -> Array:
        if self._upright:
            return rotation_about_z(np.radians(ANGLES[index]))
        return rotation_at(*map(int, np.unravel_index(index, GRID)))

    def peaks(self, count: int) -> list[Array]:
        """Return the best rotations that are not near each other, the best first."""
        order = np.argsort(-self._grid, kind="stable")[:_SHORTLIST]
        if self._upright:
            rotations = np.array([self._at(index) for index in order])
        else:
            tilt, spin, heading = np.unravel_index(order, GRID)
            turns = np.array([rotation_at(0, 0, index) for index in range(GRID[2])])
            tilts = np.array([rotation_at(index, 0, 0) for index in range(GRID[0])])
            rotations = turns[heading] @ tilts[tilt] @ turns[spin]
        peaks: list[Array] = []
        sun = self.goals[0].parts[0][1].sun
        while len(rotations) and len(peaks) < count:
            peaks.append(rotations[0])
            rotations = rotations[1:]
            rotations = rotations[~_is_near(rotations, peaks[-1], sun)]
        return peaks if self._upright else sorted(map(self._refined, peaks), key=self.score, reverse=True)

    def _refined(self, rotation: Array) -> Array:
        """Refine a rotation by coordinate ascent, at two step sizes, with the exact metric on the finer cells."""
        best = self.score(rotation)
        for axis in np.vstack([np.eye(3) * np.radians(step) for step in (3.0, 1.5)]):
            for tried in (rotation_about(axis) @ rotation, rotation_about(-axis) @ rotation):
                if (score := self.score(tried)) > best:
                    best, rotation = score, tried
                    break
        return rotation

    def winner(self, amplitudes: Array) -> int:
        """Return the index of the best rotation, from (goals, rotations) amplitudes that were measured in renders."""
        best = np.maximum(np.abs(amplitudes).max(axis=1, keepdims=True), 1e-30)
        return int(mixed(amplitudes / best, self.weights).argmax())

    def curve(self, rotation: Array) -> Array:
        """Return the scores of a rotation with each of ANGLES in index of its heading."""
        if self._upright:
            return self._grid
        unturned = rotation_about_z(-np.radians(heading_of(rotation))) @ rotation
        return self.mix([goal.around(unturned) for goal in self.goals])

    def ranked(self, fraction: float) -> Array:
        """Return the rotation that beats that fraction of all others: 0 is the worst, and 0.5 the median."""
        order = np.argsort(self._grid, kind="stable")
        # The grid is denser where the tilt is small.
        density = np.ones(len(order)) if self._upright else np.repeat(np.sin(TILTS) + 1e-3, GRID[1] * GRID[2])
        reached = np.cumsum(density[order])
        return self._at(int(order[np.searchsorted(reached, fraction * reached[-1])]))
