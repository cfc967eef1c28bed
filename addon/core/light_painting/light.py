"""What a painted environment is made of: the start with a smooth gain, smooth light, and a few sharp spots.

All three are sums of lobes that are never negative, so weights that are not negative give light that can exist.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, bands, channel_sum, length, unit
from ..sphere import coords
from ..sphere.resample import enlarge_bilinear, reduce_to_width, resize, rotate
from ..transport.matrix import DirectionCells
from ..validate import Fields, even_width
from .frustum import Rows, as_rows

GRID = DirectionCells(64, 128)
# The smooth lobes, in sets that each add up to 1 in every direction. The last set also carries the start's gain.
LOBE_COUNTS = (1, 24, 192)
LEAST_WIDTH = 1024
# Paths rarely find what is this many times brighter than the start's mean, so a render measures that part.
_PEAK = 10.0


def _falloff(cosine: Array, radius: float) -> Array:
    """Return 1 on the axis and 0 from `radius` radians on. The integral is a third of that cap's solid angle."""
    edge = math.cos(radius)
    return np.square(np.maximum(cosine - edge, 0) / (1 - edge))


@cache
def smooth_lobes() -> Array:
    """Return each smooth lobe's value in each cell, as float32 (cells of GRID, lobes)."""
    sets = [np.ones((GRID.count, 1))]
    for count in LOBE_COUNTS[1:]:
        lobes = _falloff(
            GRID.directions @ coords.fibonacci_sphere(count, phase=0.5).T, 1.7 * np.sqrt(4 * np.pi / count)
        )
        sets.append(lobes / lobes.sum(axis=1, keepdims=True))
    return np.hstack(sets).astype(np.float32)


@dataclass(frozen=True)
class Spot:
    """A small light of one radiance × steradian: equal lobes of `radius` radians around `axes`."""

    axes: Rows
    radius: float

    @cached_property
    def _axes(self) -> Vectors:
        return np.array(self.axes, np.float32)

    @cached_property
    def centre(self) -> Vectors:
        return unit(self._axes.sum(axis=0) + np.float32(1e-9))

    @cached_property
    def reach(self) -> float:
        """The radians from the centre beyond which it is dark."""
        return min(float(2 * np.arcsin(min(length(self._axes - self.centre).max() / 2, 1))) + self.radius, np.pi)

    @cached_property
    def elevations(self) -> tuple[float, float]:
        """The lowest and the highest that it reaches."""
        middle = float(np.arcsin(np.clip(self.centre[2], -1, 1)))
        return max(middle - self.reach, -np.pi / 2), min(middle + self.reach, np.pi / 2)

    @cached_property
    def peak(self) -> float:
        """Its radiance if all its lobes were in one place."""
        return float(3 / (2 * np.pi * (1 - np.cos(self.radius))))

    def radiance(self, directions: Vectors) -> tuple[Indices, Array]:
        """Return which of (n, 3) directions it reaches, and its radiance there."""
        cosine = directions @ self.centre
        near = (cosine >= math.cos(self.reach)).nonzero()[0]
        if len(self.axes) == 1:
            values = _falloff(cosine[near], self.radius)
        else:
            values = _falloff(self._axes @ directions[near].T, self.radius).mean(axis=0)
        return near, values * np.float32(self.peak)


@dataclass(frozen=True, eq=False)
class BaseMap:
    """The lat-long map that painting starts from."""

    rgb: Image

    @cached_property
    def mean(self) -> float:
        return float(coords.sphere_mean(self._small).mean())

    @cached_property
    def _small(self) -> Image:
        return reduce_to_width(self.rgb, LEAST_WIDTH)

    @cached_property
    def _body(self) -> Image:
        level = channel_sum(self._small) / 3
        return self._small * np.minimum(_PEAK * self.mean / np.maximum(level, 1e-30), 1)[..., None]

    @cached_property
    def peaks(self) -> Image | None:
        """The map of its suns and lamps, if they matter."""
        peaks = np.maximum(self._small - self._body, 0)
        return peaks if coords.sphere_mean(peaks).mean() > 1e-3 * self.mean else None

    @cached_property
    def peak_cells(self) -> Array | None:
        return None if self.peaks is None else GRID.light_of(self.peaks)

    @cached_property
    def blurred_peaks(self) -> Array:
        """Those on GRID, so soft that a few hundred directions sum them up."""
        cells = np.zeros((GRID.count, 3)) if self.peak_cells is None else self.peak_cells
        lobes = smooth_lobes()[:, 1 : 1 + LOBE_COUNTS[1]]
        weights = lobes.T * GRID.solid_angles
        return lobes @ (weights @ cells / weights.sum(axis=1, keepdims=True))

    @cached_property
    def lobe_levels(self) -> Array:
        """Its mean under each of the lobes that carry its gain, over its whole mean."""
        weights = smooth_lobes()[:, -LOBE_COUNTS[-1] :].T * GRID.solid_angles
        return weights @ GRID.light_of(self._small).mean(axis=1) / weights.sum(axis=1) / self.mean

    def body_at(self, uv: Array) -> Array:
        """Return its radiance without the peaks."""
        return self._body[coords.pixels_from_uv(uv, *self._body.shape[:2])]


@dataclass(frozen=True, eq=False)
class LightWeights:
    """A painted light, as RGB weights: `gains` and `smooth` of the lobes, and `powers` of the `spots`."""

    start: BaseMap | None
    gains: Array
    smooth: Array
    spots: tuple[Spot, ...]
    powers: Array

    @classmethod
    def from_json(cls, data: dict[str, Any], start: BaseMap | None) -> "LightWeights":
        gains, smooth, powers = (np.reshape(data[name], (-1, 3)) for name in ("gains", "smooth", "powers"))
        spots = tuple(Spot(as_rows(axes), radius) for axes, radius in data["spots"])
        return cls(start, gains, smooth, spots, powers)

    def to_json(self) -> dict[str, Any]:
        weights = {name: getattr(self, name).tolist() for name in ("gains", "smooth", "powers")}
        return weights | {"spots": [(spot.axes, spot.radius) for spot in self.spots]}

    @property
    def own_width(self) -> int:
        """The width of a map that loses none of its detail."""
        return max(LEAST_WIDTH, self.start.rgb.shape[1] if self.start else 0)

    def as_map(self, width: int, turn: Array | None = None) -> Image:
        """Return a float32 lat-long map in the painting's frame, or turned from it."""
        turn = None if turn is None or np.allclose(turn, np.eye(3)) else turn

        def lobe_sum(weights: Array) -> Image:
            small = GRID.as_map(smooth_lobes()[:, -len(weights) :] @ weights.astype(np.float32))
            return enlarge_bilinear(small if turn is None else rotate(small, turn), width)

        result = lobe_sum(self.smooth)
        if self.start:
            start = resize(self.start.rgb, width // 2, width)
            result += lobe_sum(self.gains) * (start if turn is None else rotate(start, turn))
        self._add_spots(result, turn)
        return result

    def spots_as_map(self, width: int) -> Image:
        result = np.zeros((width // 2, width, 3), np.float32)
        self._add_spots(result, None)
        return result

    def _add_spots(self, environment: Image, turn: Array | None) -> None:
        """Draw each spot, at least three pixels in radius, into the rows and columns that it reaches."""
        height, width = environment.shape[:2]
        elevations, azimuths = coords.row_elevations(height), coords.column_azimuths(width)
        for own, power in zip(self.spots, self.powers, strict=True):
            axes = own.axes if turn is None else as_rows(np.array(own.axes, np.float32) @ turn.T)
            spot = Spot(axes, max(own.radius, 3 * np.pi / height))
            low, high = spot.elevations
            rows = np.flatnonzero((elevations >= low) & (elevations <= high))
            apart = np.cos(azimuths - np.arctan2(spot.centre[1], spot.centre[0]))
            sine = np.sin(spot.reach) / max(np.hypot(*spot.centre[:2]), 1e-9)
            columns = np.flatnonzero(apart >= (np.sqrt(1 - sine**2) if sine < 1 and spot.reach < 1.5 else -1))
            for band in bands(np.broadcast_to(0, (len(rows), len(columns))), 1 << 16):
                directions = coords.directions_at(elevations[rows[band], None], azimuths[columns]).astype(np.float32)
                near, values = spot.radiance(directions.reshape(-1, 3))
                row, column = np.divmod(near, len(columns))
                environment[rows[band][row], columns[column]] += values[:, None] * power.astype(np.float32)


def plain_light(start: BaseMap | None) -> LightWeights:
    """Return the weights that leave the start as it is."""
    return LightWeights(start, np.ones((LOBE_COUNTS[-1], 3)), np.zeros((sum(LOBE_COUNTS), 3)), (), np.zeros((0, 3)))


def map_width(width: int | None) -> int | None:
    """Check the width that a user asks for. A narrower map would blur the spots."""
    return Fields({"width": width}).get("width", even_width(256, 16384), None)
