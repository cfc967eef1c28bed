"""Comparing a render with the photo, and carrying a change of the scene into the photo."""

import numpy as np

from ..arrays import Array, channel_sum, length
from ..image.filters import box_sum, dilate
from ..image.tone import srgb_from_linear, to_bytes
from ..sphere.resample import resize
from .pixels import PixelCells

# The difference is shown this many times as bright.
DIFFERENCE_GAIN = 2.0


def relative_error(photo: Array, rendered: Array, mask: Array) -> float:
    """The sum of absolute differences over the photo's sum, of means of 4×4 pixels, which hold less noise."""
    cells = PixelCells(mask, 4)
    taken, shown = (cells.shares[:, None] * cells.means(each).mean(axis=0) for each in (photo, rendered))
    return float(np.abs(taken - shown).sum() / max(taken.sum(), 1e-20))


def comparison(photo: Array, rendered: Array, is_low_range: bool) -> Array:
    """The photo, the render and their difference, side by side, as 8-bit sRGB."""
    scale = 1.0 if is_low_range else 0.7 / max(float(np.percentile(photo.max(axis=-1), 90)), 1e-20)
    photo, rendered = (np.clip(each * scale, 0, 1) for each in (photo, rendered))
    taken, shown = srgb_from_linear(photo), srgb_from_linear(rendered)
    return to_bytes(np.hstack([taken, shown, DIFFERENCE_GAIN * np.abs(taken - shown)]))


def changed_surfaces(before: Array, after: Array) -> Array:
    """From two renders of positions: 1 where another surface is seen now, fading out over the pixel filter."""
    moved = length(after - before) > 1e-4 * (length(before) + length(after)) + 1e-6
    return np.asarray(np.minimum(box_sum(dilate(moved, wrap=False), 1) / 6, 1), np.float32)


def edited_photo(photo: Array, before: Array, after: Array, replaced: Array) -> Array:
    """The photo, dimmed or brightened as the render is; where `replaced` is 1, the new render itself.

    This is Debevec's differential rendering (1998) as a ratio, so that a removed shadow's texture is kept.
    """
    floor = 0.01 * float(np.median(channel_sum(before))) / 3 + 1e-20
    ratio = (after + floor) / (before + floor)
    # Deep shade holds too little of the photo to be brightened much.
    share = np.maximum(replaced, np.clip(ratio.max(axis=-1) / 8 - 1, 0, 1))[..., None]
    return np.asarray(np.maximum((photo + floor) * ratio - floor, 0) * (1 - share) + after * share, np.float32)


def unevenness(photo: Array, light: Array, labels: Array) -> float:
    """How much of the photo's shading a diffuse light leaves unexplained, as a mean natural logarithm."""
    total, count = 0.0, 0
    for part in np.unique(labels[labels >= 0]):
        cells = PixelCells.about(labels == part, 200)
        if len(cells) > 4:
            taken, lit = (channel_sum(cells.means(each).mean(axis=0)) for each in (photo, light))
            ratios = np.log((taken + 0.02 * taken.mean() + 1e-20) / (lit + 0.02 * lit.mean() + 1e-20))
            total, count = total + float(np.abs(ratios - np.median(ratios)).sum()), count + len(cells)
    return total / max(count, 1)


def is_same_picture(first: Array, second: Array) -> bool:
    """But for exposure, white balance, size and clipping."""
    small = [channel_sum(resize(each, 32, 64)).ravel() for each in (first, second)]
    levels = [np.log(np.clip(each, *np.percentile(each, (2, 85))) + 1e-20) for each in small]
    return bool(min(map(np.std, levels)) > 1e-4 and np.corrcoef(levels)[0, 1] > 0.95)
