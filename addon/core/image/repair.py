"""Mending a picture in place: bad pixels, clipped highlights and missing parts."""

import numpy as np

from ..arrays import Image, Mask, bands, channel_sum, smoothstep
from ..sphere.resample import nearest_resize, reduce_to_width
from .filters import fill_unknown

LARGEST_HALF = 65504.0
# Beyond this a value would overflow the sums of a whole picture, and no camera measured it.
LARGEST = 1e25


def repair(rgb: Image, was_half: bool) -> int:
    """Replace the pixels that are NaN, infinite or negative, and return how many there were.

    Negative values become 0, and the others the median of their neighbours. In a half-float picture, infinities that
    lie together, or beside very bright pixels, are a sun that overflowed, and get the largest half.
    """
    count = 0
    for band in bands(rgb):
        part = rgb[band]
        if part.min() >= 0 and part.max() < LARGEST:
            continue
        count += int((~((part >= 0) & (part < LARGEST))).any(axis=-1).sum())
        np.maximum(part, 0, out=part)
        rows, columns, channels = np.nonzero(~(part < LARGEST))
        rows += band.start
        steps = np.delete(np.indices((3, 3)).reshape(2, -1) - 1, 4, axis=1)[..., None]
        around = rgb[np.clip(rows + steps[0], 0, len(rgb) - 1), (columns + steps[1]) % rgb.shape[1], channels]
        overflowed = was_half & (rgb[rows, columns, channels] > LARGEST) & (around > 1000).any(axis=0)
        usable = around < LARGEST
        ranked = np.sort(np.where(usable, np.maximum(around, 0), np.inf), axis=0)
        median = np.where(usable.any(axis=0), ranked[(usable.sum(axis=0) - 1) // 2, np.arange(len(rows))], 0)
        rgb[rows, columns, channels] = np.where(overflowed, LARGEST_HALF, median)
    return count


def boost_highlights(rgb: Image, stops: float) -> None:
    """Brighten what is white, or nearly, in a picture whose values end at 1."""
    for band in bands(rgb):
        rgb[band] *= np.exp2(np.float32(stops) * smoothstep(0.8, 0.98, channel_sum(rgb[band]) / 3))[..., None]


def fill_missing(rgb: Image, known: Mask) -> None:
    """Continue a lat-long map smoothly from its `known` pixels into the others."""
    rgb[~known] = 0
    small = reduce_to_width(rgb, 512)
    covered = reduce_to_width(known[..., None], 512).astype(np.float32)
    guess = fill_unknown(small / np.maximum(covered, 1e-6), covered[..., 0] >= 0.5 * covered.max())
    wide = nearest_resize(guess, len(guess), rgb.shape[1])
    for band in bands(rgb):
        source = np.arange(len(rgb))[band] * len(guess) // len(rgb)
        np.copyto(rgb[band], wide[source], where=~known[band, :, None])
