"""Neighbourhood filters on lat-long grids: columns wrap around the seam, rows end at the poles."""

import numpy as np

from ..arrays import Array


def dilate(image: Array, radius: int = 1) -> Array:
    """The largest value within `radius` pixels; on a mask, a dilation."""
    for _ in range(radius):
        wide = np.maximum(image, np.maximum(np.roll(image, 1, axis=1), np.roll(image, -1, axis=1)))
        image = wide.copy()
        np.maximum(image[1:], wide[:-1], out=image[1:])
        np.maximum(image[:-1], wide[1:], out=image[:-1])
    return image


def erode(mask: Array, radius: int = 1) -> Array:
    return np.asarray(~dilate(~mask, radius))


def binomial_blur(image: Array) -> Array:
    """A 3×3 binomial blur."""
    wide = 0.5 * image + 0.25 * (np.roll(image, 1, axis=1) + np.roll(image, -1, axis=1))
    padded = np.concatenate([wide[:1], wide, wide[-1:]])
    return np.asarray(0.5 * wide + 0.25 * (padded[:-2] + padded[2:]))


def fill_unknown(image: Array, known: Array) -> Array:
    """A (height, width, channels) map with its unknown pixels continued smoothly from the known ones."""
    if known.all() or not known.any():
        return image
    weight = known[..., None].astype(np.float32)
    return np.where(known[..., None], image, _pull_and_push(image * weight, weight))


def _pull_and_push(weighted: Array, weight: Array) -> Array:
    height, width = weight.shape[:2]
    mean = weighted / np.maximum(weight, 1e-12)
    if weight.min() > 0:
        return np.asarray(mean)
    coarse = _pull_and_push(_halve(weighted), _halve(weight))
    guess = binomial_blur(coarse.repeat(2, axis=0).repeat(2, axis=1)[:height, :width])
    trust = np.minimum(weight, 1.0)
    return np.asarray(mean * trust + guess * (1 - trust))


def _halve(image: Array) -> Array:
    """Sums of 2×2 blocks."""
    padded = np.pad(image, ((0, image.shape[0] % 2), (0, image.shape[1] % 2), (0, 0)))
    rows = padded[::2] + padded[1::2]
    return np.asarray(rows[:, ::2] + rows[:, 1::2])
