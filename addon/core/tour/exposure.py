"""Each panorama's exposure and white balance, from the surfaces that it shares with another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ..arrays import Array, dot, unit
from ..image.filters import dilate
from ..sphere.resample import sample
from .station import PlacedStation

# All chosen. Two stations see the same surface if their distances agree within this fraction.
_SAME_SURFACE = 0.12
_LEAST_COSINE, _LEAST_PIXELS = 0.15, 30
# The scales of a Cauchy loss on the logarithm of the ratio, in turn.
_SCALES = (0.3, 0.2, 0.12, 0.08, 0.05, 0.05)


@dataclass(frozen=True, eq=False)
class Overlap:
    """The logarithms of the colours that two stations show of the same surfaces, and the steradians of each pixel."""

    own: Array
    theirs: Array
    weights: Array

    @classmethod
    def of(cls, source: PlacedStation, target: PlacedStation) -> "Overlap":
        station, every = source.station, np.s_[::2, ::2]
        positions, sighting = source.positions[every], target.sighting(source.positions[every])
        normals = station.normal[every] @ source.pose.world_from_panorama.T
        is_shared = np.abs(np.log(sighting.ranges + 1e-9)) < _SAME_SURFACE
        is_shared &= dot(normals, unit(target.pose.capture_point - positions)) > _LEAST_COSINE
        is_shared &= station.is_measured[every] & target.station.is_measured[sighting.pixels]
        # A thing's shape is rough, and a floor often has a gloss.
        doubtful = np.maximum(dilate(station.thing_chance)[every], target.station.thing_chance[sighting.pixels])
        weights = (1 - 0.9 * doubtful) * np.where(normals[..., 2] > 0.7, 0.3, 1.0)
        weights *= np.sqrt(1 - source.rays[every][..., 2] ** 2 + 1e-6) * (2 * np.pi / len(positions[0])) ** 2
        own, theirs = (
            np.log(station.small[every][is_shared]),
            np.log(sample(target.station.small, sighting.uv[is_shared])),
        )
        return cls(own, theirs, weights[is_shared])

    def ratio(self, ratio: Array) -> tuple[Array, float]:
        """Refine the logarithm of what makes their colours the own ones. Also return the steradians that agree."""
        if len(self.weights) < _LEAST_PIXELS:
            return ratio, 0.0
        apart = self.own - self.theirs
        for scale in _SCALES:
            weights = self.weights / (1 + ((apart - ratio) ** 2).mean(axis=1) / scale**2) ** 2
            ratio = weights @ apart / weights.sum()
        return ratio, float(weights.sum())


def with_gains(placed: Sequence[PlacedStation], free: Sequence[int]) -> list[PlacedStation]:
    """Give the `free` stations the gains near their own under which all overlaps agree best, by least squares."""
    logs, rows, wanted = (
        np.log([each.gain for each in placed]),
        [1e-4 * np.eye(len(placed))],
        [np.zeros((len(placed), 3))],
    )
    for source, target in permutations(range(len(placed)), 2):
        if source in free or target in free:
            ratio, weight = Overlap.of(placed[source], placed[target]).ratio(logs[target] - logs[source])
            rows.append(weight * (np.eye(len(placed))[[target]] - np.eye(len(placed))[[source]]))
            wanted.append(weight * (ratio - logs[target] + logs[source])[None])
    logs[list(free)] += np.linalg.lstsq(np.vstack(rows)[:, list(free)], np.vstack(wanted), rcond=None)[0]
    return [replace(each, gain=tuple(np.exp(own).tolist())) for each, own in zip(placed, logs, strict=True)]
