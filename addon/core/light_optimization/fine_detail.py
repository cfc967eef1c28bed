"""What a polished surface shows of a panorama's small lights, which the cells of the coarse search blur away."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Image
from ..sphere.coords import uv_from_directions
from ..sphere.resample import nearest_resize, resize, sample
from ..transport.matrix import DirectionCells
from .metrics import COARSE, Quadratic

_LEVELS = (DirectionCells(256, 512), DirectionCells(128, 256))
# Cells are as fine as leaves a typical one this many paths in each half (chosen). A flat face crowds its paths.
_LEAST_PATHS = 6.0


class SharpMetric:
    """A metric under rotations of a grey panorama, on the finest cells that its paths resolve."""

    def __init__(self, metric: Quadratic, panorama: Image) -> None:
        paths = (metric.specular or metric.transport).within(metric.pixels)
        for cells in _LEVELS:
            counts = np.bincount(cells.index_of(paths.uv), minlength=cells.count)
            if counts @ counts >= 2 * _LEAST_PATHS * counts.sum():
                break
        self._cells, self._paths = cells, paths.on(cells)
        self._metric = replace(metric, transport=metric.transport.on(cells))
        self.panorama = resize(panorama, cells.height, cells.width).astype(np.float32)
        self._used = np.unique(np.concatenate([half.cell for half in self._metric.halves]))
        self._directions = cells.directions[self._used]

    def amplitude(self, rotation: Array) -> float:
        light = np.zeros(self._cells.count, np.float32)
        uv = uv_from_directions(self._directions @ rotation.astype(np.float32))
        light[self._used] = sample(self.panorama[..., None], uv)[:, 0]
        return self._metric.amplitude(light)

    def around(self, rotation: Array, turns: int) -> Array:
        """Return the best amplitude near each of some even turns about Z after a rotation, since a glint is brief."""
        uv = uv_from_directions(self._cells.directions @ rotation.astype(np.float32))
        light = sample(self.panorama[..., None], uv).reshape(self.panorama.shape)
        shifts = np.arange(self._cells.width) - self._cells.width // (2 * turns)
        amplitudes = [self._metric.amplitude(np.roll(light, -shift, axis=1).ravel()) for shift in shifts]
        return np.reshape(amplitudes, (turns, -1)).max(axis=1)

    def detail_gain(self) -> Array:
        """Return what the squared amplitude gains from a `detail_energy` of 1 in each cell of COARSE.

        Detail is taken to be uncorrelated from cell to cell, so only the diagonal of the quadratic form counts.
        """
        stencil, paths, count = self._metric.stencil, self._paths, self._cells.count
        squares = np.bincount(stencil.pixels.ravel(), np.square(stencil.factors).ravel(), len(self._metric.pixels))
        pairs, pair = np.unique(paths.pixel.astype(np.int64) * count + paths.cell, return_inverse=True)
        first, second = (np.bincount(pair, 2 * paths.grey_weight * (paths.side == side)) for side in (0, 1))
        pixel, cell = np.divmod(pairs, count)
        coarse = COARSE.index_of(uv_from_directions(self._cells.directions[cell]))
        return np.bincount(coarse, squares[pixel] * first * second, COARSE.count)


def detail_energy(panorama: Image) -> Image:
    """Return the square of what a grey map loses on COARSE."""
    return np.square(panorama - nearest_resize(resize(panorama, COARSE.height, COARSE.width), *panorama.shape))
