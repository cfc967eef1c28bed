"""Which pixels of a photo can be believed, and their means over small cells."""

from functools import cached_property

import numpy as np

from ..arrays import Array, sum_by
from ..image.filters import box_sum
from ..image.pixels import Window as Window
from ..image.pixels import interior

FEWEST_PIXELS = 12


def usable_pixels(labels: Array, count: int, clipped: Array) -> Array:
    """Neither clipped nor on a silhouette. The margin there is two pixels, and less where that leaves too little.

    Parts have the labels 0 to count - 1, and everything else has -1.
    """
    usable = np.zeros(labels.shape, bool)
    totals = np.bincount(labels.ravel() + 1, minlength=count + 1)
    pending = np.ones(count + 1, bool)
    for margin, wanted in ((2, np.maximum(0.7 * totals, FEWEST_PIXELS)), (1, FEWEST_PIXELS), (0, 0)):
        offered = ~clipped & interior(labels, margin) if margin else ~clipped
        is_enough = np.bincount(labels[offered] + 1, minlength=count + 1) >= wanted
        usable |= offered & (pending & is_enough)[labels + 1]
        pending &= ~is_enough
    return usable


class PixelCells:
    """A mask's pixels in squares, each split into two halves like a chessboard.

    The halves have the same signal and independent noise. A product of the two is therefore a square that noise does
    not inflate, and a render of a few samples is enough to fit to.
    """

    def __init__(self, mask: Array, side: int) -> None:
        rows, columns = np.nonzero(mask)
        self._grid = (mask.shape[0] // side + 1, mask.shape[1] // side + 1)
        places, cell = np.unique(rows // side * self._grid[1] + columns // side, return_inverse=True)
        half = (rows + columns) % 2
        counts = np.bincount(half * len(places) + cell, minlength=2 * len(places)).reshape(2, -1)
        is_whole = counts.min(axis=0, initial=side * side) > 0
        kept = is_whole[cell]
        self._places, self._counts = places[is_whole], counts[:, is_whole]
        self._pixels = (rows * mask.shape[1] + columns)[kept]
        self._bins = (half * len(self) + (np.cumsum(is_whole) - 1)[cell])[kept]

    @classmethod
    def about(cls, mask: Array, count: int) -> "PixelCells":
        """Of the size that gives about that many."""
        return cls(mask, max(2, round((mask.sum() / count) ** 0.5)))

    def __len__(self) -> int:
        return len(self._places)

    @cached_property
    def shares(self) -> Array:
        """Each cell's share of the pixels."""
        return np.asarray(self._counts.sum(axis=0) / max(1, self._counts.sum()))

    def means(self, image: Array) -> Array:
        """(2 halves, cells, channels) of a (height, width, channels) image."""
        sums = sum_by(self._bins, image.reshape(-1, image.shape[-1]).take(self._pixels, 0), 2 * len(self))
        return np.asarray(sums.reshape(2, len(self), image.shape[-1]) / self._counts[..., None])

    def around(self, values: Array) -> Array:
        """The mean of (cells,) values over each cell's neighbours. It keeps a trace of its own, in case it has none."""
        sums = []
        for each in (values * self.shares, self.shares):
            grid = np.zeros(self._grid)
            grid.flat[self._places] = each
            sums.append(box_sum(grid, 1).flat[self._places] - 0.99 * each)
        return np.asarray(sums[0] / sums[1])

    def pairs(self, distance: int) -> tuple[Array, Array]:
        """The cells that lie that many cells apart, side by side or one above the other."""
        grid = np.full(self._grid, -1)
        grid.flat[self._places] = np.arange(len(self))
        first = np.concatenate([grid[:, :-distance].ravel(), grid[:-distance].ravel()])
        second = np.concatenate([grid[:, distance:].ravel(), grid[distance:].ravel()])
        both = (first >= 0) & (second >= 0)
        return first[both], second[both]
