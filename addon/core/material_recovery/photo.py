"""A photo: the pixels of it that can be believed, how a render compares with it, and carrying changes into it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Indices, Mask, channel_sum, length, sum_by
from ..image.colour import srgb_from_linear, to_bytes
from ..image.filters import Window, box_sum, dilate, interior
from ..sphere.resample import bilinear, resize
from .textures import Detail

# 8-bit code 250 and above: compression and sharpening move a clipped pixel by a few codes.
LOW_RANGE_CEILING = 0.955
# A part's margin is narrowed if it would leave fewer pixels.
_FEWEST_INNER_PIXELS = 12
# A comparison's difference is shown this many times as bright.
DIFFERENCE_GAIN = 2.0


@dataclass(frozen=True, eq=False)
class Photo:
    """A photo as linear float32 (height, width, 3), top row first."""

    rgb: Image
    is_low_range: bool = False

    @property
    def size(self) -> tuple[int, int]:
        return self.rgb.shape[1], self.rgb.shape[0]

    def size_within(self, pixels: int) -> tuple[int, int]:
        """Return its own (width, height), or a smaller one of about that many pixels."""
        width, height = self.size
        scale = min(1.0, (pixels / (width * height)) ** 0.5)
        return max(4, round(width * scale)), max(4, round(height * scale))

    def at_size(self, size: tuple[int, int]) -> Image:
        return resize(self.rgb, size[1], size[0])

    def clipped(self, objects: Mask, margin: int = 1) -> Mask:
        """Return the pixels within `margin` of a clipped channel, on the grid of the mask `objects`.

        A float picture is clipped if its largest value recurs.
        """
        top = self.rgb.max(axis=-1, keepdims=True)
        ceiling = LOW_RANGE_CEILING if self.is_low_range else top.max()
        fraction = resize((top >= ceiling).astype(np.float32), *objects.shape)[..., 0]
        # A plain white world is no sign of clipping, and nor is an object that is as bright all over.
        if not self.is_low_range and not 3 < ((fraction > 0.5) & objects).sum() < 0.9 * objects.sum():
            return np.zeros(objects.shape, bool)
        return dilate(fraction > 0.02, margin, wrap=False) if margin else fraction > 0.02

    def detail(self, fitted: Image, window: Window) -> Detail | None:
        """Return what the photo adds to `fitted`, its own smaller copy, for positions from a window's corner."""
        down, across = len(self.rgb) / len(fitted), self.rgb.shape[1] / fitted.shape[1]

        def at(x: Array, y: Array) -> Array:
            x, y = x + window[1].start, y + window[0].start
            full = bilinear(self.rgb, (x + 0.5) * across - 0.5, (y + 0.5) * down - 0.5)
            return np.clip(full / np.maximum(bilinear(fitted, x, y), 1e-20), 0, 4)

        return Detail(down, at) if down > 1.2 else None


def usable_pixels(labels: Indices, count: int, clipped: Mask) -> Mask:
    """Return the pixels that are neither clipped nor on a silhouette.

    The margin is two pixels, or less where that leaves too few. Parts have the labels 0 to count - 1, the rest -1.
    """
    usable = np.zeros(labels.shape, bool)
    totals = np.bincount(labels.ravel() + 1, minlength=count + 1)
    pending = np.ones(count + 1, bool)
    for margin, wanted in ((2, np.maximum(0.7 * totals, _FEWEST_INNER_PIXELS)), (1, _FEWEST_INNER_PIXELS), (0, 0)):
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

    def __init__(self, mask: Mask, side: int) -> None:
        rows, columns = np.nonzero(mask)
        self._grid = (mask.shape[0] // side + 1, mask.shape[1] // side + 1)
        squares, cell = np.unique(rows // side * self._grid[1] + columns // side, return_inverse=True)
        half = (rows + columns) % 2
        counts = np.bincount(half * len(squares) + cell, minlength=2 * len(squares)).reshape(2, -1)
        is_whole = counts.min(axis=0, initial=side * side) > 0
        kept = is_whole[cell]
        self._squares, self._counts = squares[is_whole], counts[:, is_whole]
        self._pixels = (rows * mask.shape[1] + columns)[kept]
        self._bins = (half * len(self) + (np.cumsum(is_whole) - 1)[cell])[kept]

    @classmethod
    def about(cls, mask: Mask, count: int) -> "PixelCells":
        """Choose the cells' size so that there are about `count` of them."""
        return cls(mask, max(2, round((mask.sum() / count) ** 0.5)))

    def __len__(self) -> int:
        return len(self._squares)

    @cached_property
    def fractions(self) -> Array:
        """Each cell's fraction of the pixels."""
        return self._counts.sum(axis=0) / max(1, self._counts.sum())

    def means(self, image: Image) -> Array:
        """Return the (2 halves, cells, channels) means of a (height, width, channels) image."""
        sums = sum_by(self._bins, image.reshape(-1, image.shape[-1]).take(self._pixels, 0), 2 * len(self))
        return sums.reshape(2, len(self), image.shape[-1]) / self._counts[..., None]

    def around(self, values: Array) -> Array:
        """Return the mean of (cells,) values over each cell's neighbours. Its own counts 1%, in case it has none."""
        sums = []
        for weighted in (values * self.fractions, self.fractions):
            grid = np.zeros(self._grid)
            grid.flat[self._squares] = weighted
            sums.append(box_sum(grid, 1).flat[self._squares] - 0.99 * weighted)
        return sums[0] / sums[1]

    def pairs(self, distance: int) -> tuple[Indices, Indices]:
        """Return the pairs of cells that lie that many cells apart, side by side or one above the other."""
        grid = np.full(self._grid, -1)
        grid.flat[self._squares] = np.arange(len(self))
        first = np.concatenate([grid[:, :-distance].ravel(), grid[:-distance].ravel()])
        second = np.concatenate([grid[:, distance:].ravel(), grid[distance:].ravel()])
        both = (first >= 0) & (second >= 0)
        return first[both], second[both]


def relative_error(photo: Image, rendered: Image, mask: Mask) -> float:
    """Return the sum of absolute differences over the photo's sum. Means of 4×4 pixels are compared, to cut noise."""
    cells = PixelCells(mask, 4)
    seen, shown = (cells.fractions[:, None] * cells.means(image).mean(axis=0) for image in (photo, rendered))
    return float(np.abs(seen - shown).sum() / max(seen.sum(), 1e-20))


def comparison(photo: Image, rendered: Image, is_low_range: bool) -> Array:
    """Return the photo, the render and their difference, side by side, as 8-bit sRGB."""
    scale = 1.0 if is_low_range else 0.7 / max(float(np.percentile(photo.max(axis=-1), 90)), 1e-20)
    photo, rendered = (np.clip(image * scale, 0, 1) for image in (photo, rendered))
    seen, shown = srgb_from_linear(photo), srgb_from_linear(rendered)
    return to_bytes(np.hstack([seen, shown, DIFFERENCE_GAIN * np.abs(seen - shown)]))


def changed_surfaces(before: Image, after: Image) -> Image:
    """Return 1 where two position passes show different surfaces, fading out over the pixel filter."""
    moved = length(after - before) > 1e-4 * (length(before) + length(after)) + 1e-6
    return np.minimum(box_sum(dilate(moved, wrap=False), 1) / 6, 1).astype(np.float32)


def edited_photo(photo: Image, before: Image, after: Image, replaced: Image) -> Image:
    """Dim or brighten the photo as the render changed; where `replaced` is 1, take the new render itself.

    This is Debevec's differential rendering (1998) as a ratio, so that a removed shadow's texture is kept.
    """
    floor = 0.01 * float(np.median(channel_sum(before))) / 3 + 1e-20
    ratio = (after + floor) / (before + floor)
    # Deep shade holds too little of the photo to be brightened much.
    from_render = np.maximum(replaced, np.clip(ratio.max(axis=-1) / 8 - 1, 0, 1))[..., None]
    return (np.maximum((photo + floor) * ratio - floor, 0) * (1 - from_render) + after * from_render).astype(np.float32)


def unevenness(photo: Image, light: Image, labels: Indices) -> float:
    """Return how much of the photo's shading a diffuse light leaves unexplained, as a mean natural logarithm."""
    total, count = 0.0, 0
    for part in np.unique(labels[labels >= 0]):
        cells = PixelCells.about(labels == part, 200)
        if len(cells) > 4:
            seen, lit = (channel_sum(cells.means(image).mean(axis=0)) for image in (photo, light))
            ratios = np.log((seen + 0.02 * seen.mean() + 1e-20) / (lit + 0.02 * lit.mean() + 1e-20))
            total += float(np.abs(ratios - np.median(ratios)).sum())
            count += len(cells)
    return total / max(count, 1)


def is_same_picture(first: Image, second: Image) -> bool:
    """Return whether two pictures are the same but for exposure, white balance, size and clipping."""
    small = [channel_sum(resize(image, 32, 64)).ravel() for image in (first, second)]
    levels = [np.log(np.clip(image, *np.percentile(image, (2, 85))) + 1e-20) for image in small]
    return bool(min(map(np.std, levels)) > 1e-4 and np.corrcoef(levels)[0, 1] > 0.95)
