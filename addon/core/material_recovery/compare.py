"""Comparing a render with the photo, and carrying a change of the scene into the photo."""

import numpy as np

from ..arrays import Array, Image, Indices, Mask, channel_sum, length
from ..image.colour import srgb_from_linear, to_bytes
from ..image.filters import box_sum, dilate
from ..sphere.resample import resize
from .photo import PixelCells

# The difference is shown this many times as bright.
DIFFERENCE_GAIN = 2.0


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
