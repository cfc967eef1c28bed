"""An environment's cells, and the sparse T of picture = T × light + constant, with an entry for each escaped path."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, luminance
from ..sphere.coords import pixel_directions, pixels_from_uv, row_solid_angles
from ..sphere.resample import resize


@dataclass(frozen=True)
class DirectionCells:
    """The pixels of a lat-long map in the world frame, numbered row by row from the top.

    A *light* is one radiance for each cell: (count, 3), or (count,) if it is grey.
    """

    height: int = 32
    width: int = 64

    @property
    def count(self) -> int:
        return self.height * self.width

    @cached_property
    def directions(self) -> Vectors:
        """The (count, 3) unit vectors toward the cells' centres."""
        return pixel_directions(self.height, self.width).reshape(-1, 3)

    @cached_property
    def solid_angles(self) -> Array:
        """Each cell's steradians."""
        return np.repeat(row_solid_angles(self.height, self.width), self.width)

    def index_of(self, uv: Vectors) -> Indices:
        rows, columns = pixels_from_uv(uv, self.height, self.width)
        return rows * self.width + columns

    def light_of(self, environment: Image) -> Array:
        """Return the light with the energy of a lat-long map of any size."""
        return resize(environment, self.height, self.width).reshape(self.count, *environment.shape[2:])

    def as_map(self, light: Array) -> Image:
        """Return a light as a float32 (height, width, 3) map."""
        grid = light.reshape(self.height, self.width, -1)
        return np.array(np.broadcast_to(grid, (self.height, self.width, 3)), np.float32)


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

    def toward(self, cells: Mask) -> "Transport":
        """Keep only the paths that leave through those cells."""
        return self._kept(cells[self.cell], 1.0)

    def _kept(self, paths: Mask, gain: float) -> "Transport":
        weight = self.weight[paths] * np.float32(gain)
        return replace(self, pixel=self.pixel[paths], uv=self.uv[paths], weight=weight, side=self.side[paths])
