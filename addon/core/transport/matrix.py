"""The sparse matrix T of picture = T × light + constant, with one entry for each path that reached the environment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, luminance
from .cells import DirectionCells


@dataclass(frozen=True, eq=False)
class Transport:
    """A light transport matrix T, from lights of (cells.count, 3) to pictures of (*shape, 3), top row first.

    Either may be grey, without the last axis: that uses the weights' luminance, and is three times as fast.
    T holds the cells' solid angles: under a light of 1 everywhere, a white matte ball is 1. Paths rarely find a sun, so
    judge a sunlit picture by a render.
    """

    cells: DirectionCells
    # Of each path: its pixel's flat index, where it left the scene, its weight in the pixel, and its half (0 or 1).
    pixel: Indices
    uv: Vectors
    weight: Array
    side: Array
    # The picture under a black environment: what lamps and emitting surfaces give.
    constant: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """The picture's (height, width)."""
        return tuple(self.constant.shape[:-1])

    @cached_property
    def cell(self) -> Indices:
        return self.cells.index_of(self.uv)

    @cached_property
    def grey_weight(self) -> Array:
        return luminance(self.weight).astype(np.float64)

    def apply(self, light: Array) -> Array:
        """Return T × light, without the constant."""
        pixels = self._product(light, self.cell, self.pixel, self.constant.size // 3)
        return pixels.reshape(*self.shape, *light.shape[1:])

    def transpose(self, picture: Array) -> Array:
        """Return Tᵀ × picture: how much each cell's radiance adds to the sum of the pixels, weighted by `picture`."""
        flat = picture.reshape(-1, *picture.shape[len(self.shape) :])
        return self._product(flat, self.pixel, self.cell, self.cells.count)

    def _product(self, values: Array, source: Indices, target: Indices, count: int) -> Array:
        if values.ndim == 1:
            return np.bincount(target, values.take(source) * self.grey_weight, count)
        terms = (values[:, channel].take(source) * self.weight[:, channel] for channel in range(3))
        return np.stack([np.bincount(target, term, count) for term in terms], axis=-1)

    def on(self, cells: DirectionCells) -> "Transport":
        """Return the same paths, sorted into other cells."""
        return self if cells == self.cells else replace(self, cells=cells)

    def halves(self) -> tuple["Transport", "Transport"]:
        """Return two independent estimates of T. A product of their pictures has no noise bias, unlike a square."""
        return self._kept(self.side == 0, 2.0), self._kept(self.side == 1, 2.0)

    def within(self, mask: Mask) -> "Transport":
        """Keep only the paths of those pixels, which makes products faster. The constant stays whole."""
        return self._kept(mask.ravel()[self.pixel], 1.0)

    def _kept(self, paths: Mask, gain: float) -> "Transport":
        weight = self.weight[paths] * np.float32(gain)
        return replace(self, pixel=self.pixel[paths], uv=self.uv[paths], weight=weight, side=self.side[paths])
