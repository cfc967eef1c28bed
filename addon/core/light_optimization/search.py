"""Finding a panorama's best rotations for a mix of metrics, by the recorded transport."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..sphere.coords import rotation_about, rotation_about_z
from .metrics import CELLS, Metric, mixed
from .rotations import GRID, TILTS, RotatedPanorama, rotation_at, scores_on_grid

# Degrees about Z at which upright rotations are scored and plotted.
ANGLES = np.arange(CELLS.width) * 360 / CELLS.width
# Radians between two rotations that count as different peaks, and between their suns.
_APART, _SUNS_APART = np.radians(16), np.radians(7)


def _is_near(rotations: Array, rotation: Array, sun: Array | None) -> Array:
    """Rotations that put a sun in one place are alike, however they differ otherwise."""
    if sun is not None:
        return np.asarray(rotations @ sun @ (rotation @ sun) > np.cos(_SUNS_APART))
    return np.asarray(np.tensordot(rotations, rotation, 2) > 1 + 2 * np.cos(_APART))


def heading_of(rotation: Array) -> float:
    """Degrees about Z, from 0 to 360, of the last turn in Rz · Ry · Rz; of a rotation about Z, its angle."""
    x, y = rotation[:2, 0] if abs(rotation[2, 2]) > 1 - 1e-9 else rotation[:2, 2]
    return float(np.degrees(np.arctan2(y, x)) % 360)


class Scores:
    """One goal's amplitudes under a panorama's rotations: all of them, or only the `upright` ones about Z.

    They are the sums over `parts`: each is a metric, with the panorama as that metric is to see it.
    """

    def __init__(self, *parts: tuple[Metric, RotatedPanorama], upright: bool) -> None:
        self.parts, self.upright = parts, upright

    @cached_property
    def grid(self) -> Array:
        return self.around(np.eye(3)) if self.upright else np.sum([scores_on_grid(*each) for each in self.parts], 0)

    def amplitude(self, rotation: Array) -> float:
        return sum(metric.amplitude(panorama.light(rotation)) for metric, panorama in self.parts)

    @cached_property
    def best(self) -> float:
        """What the metric is divided by in a mix."""
        return max(float(np.abs(self.grid).max()), 1e-30)

    def prepare(self) -> None:
        """Do the long part now."""
        _ = self.grid

    def around(self, rotation: Array) -> Array:
        """With that rotation turned further about Z, by each of ANGLES."""
        amplitudes = np.zeros(len(ANGLES))
        for metric, panorama in self.parts:
            light = panorama.light(rotation).reshape(CELLS.height, -1)
            amplitudes += [metric.amplitude(np.roll(light, -turn, axis=1).ravel()) for turn in range(len(ANGLES))]
        return amplitudes


@dataclass(frozen=True, eq=False)
class TransportSearch:
    """Rotations are 3×3, world from panorama."""

    goals: Sequence[Scores]
    weights: Array

    @property
    def _upright(self) -> bool:
        return self.goals[0].upright

    def mix(self, amplitudes: Sequence[Array | float]) -> Array:
        shares = [amplitude / goal.best for amplitude, goal in zip(amplitudes, self.goals, strict=True)]
        return mixed(np.array(shares), self.weights)

    def amplitudes(self, rotation: Array) -> list[float]:
        return [goal.amplitude(rotation) for goal in self.goals]

    def score(self, rotation: Array) -> float:
        return float(self.mix(self.amplitudes(rotation)))

    @cached_property
    def _grid(self) -> Array:
        return self.mix([goal.grid for goal in self.goals]).ravel()

    def _at(self, place: int) -> Array:
        if self._upright:
            return rotation_about_z(np.radians(ANGLES[place]))
        return rotation_at(*map(int, np.unravel_index(place, GRID)))

    def peaks(self, count: int) -> list[Array]:
        """The best rotations that are not near each other, the best first."""
        order = np.argsort(-self._grid, kind="stable")[:8000]
        if self._upright:
            rotations = np.array([self._at(place) for place in order])
        else:
            tilt, spin, heading = np.unravel_index(order, GRID)
            turns = np.array([rotation_at(0, 0, each) for each in range(GRID[2])])
            tilts = np.array([rotation_at(each, 0, 0) for each in range(GRID[0])])
            rotations = turns[heading] @ tilts[tilt] @ turns[spin]
        found: list[Array] = []
        sun = self.goals[0].parts[0][1].sun
        while len(rotations) and len(found) < count:
            found.append(rotations[0])
            rotations = rotations[1:]
            rotations = rotations[~_is_near(rotations, found[-1], sun)]
        return found if self._upright else sorted(map(self._refined, found), key=self.score, reverse=True)

    def _refined(self, rotation: Array) -> Array:
        """One step along each axis that helps, at two sizes, by the exact metric on the finer cells."""
        best = self.score(rotation)
        for axis in np.vstack([np.eye(3) * np.radians(step) for step in (3.0, 1.5)]):
            for tried in (rotation_about(axis) @ rotation, rotation_about(-axis) @ rotation):
                if (score := self.score(tried)) > best:
                    best, rotation = score, tried
                    break
        return rotation

    def winner(self, amplitudes: Array) -> int:
        """Among rotations whose (goals, rotations) amplitudes were measured in some other way."""
        best = np.maximum(np.abs(amplitudes).max(axis=1, keepdims=True), 1e-30)
        return int(mixed(amplitudes / best, self.weights).argmax())

    def curve(self, rotation: Array) -> Array:
        """The scores of the rotations that differ from this one only in their heading, which is each of ANGLES."""
        if self._upright:
            return self._grid
        return self.mix(
            [goal.around(rotation_about_z(-np.radians(heading_of(rotation))) @ rotation) for goal in self.goals]
        )

    def ranked(self, share: float) -> Array:
        """The rotation that beats that share of all others: 0 is the worst, and 0.5 the median."""
        order = np.argsort(self._grid, kind="stable")
        # The grid is denser where the tilt is small.
        density = np.ones(len(order)) if self._upright else np.repeat(np.sin(TILTS) + 1e-3, GRID[1] * GRID[2])
        reached = np.cumsum(density[order])
        return self._at(int(order[np.searchsorted(reached, share * reached[-1])]))
