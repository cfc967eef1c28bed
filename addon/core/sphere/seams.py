"""Telling where two pictures were put side by side."""

import numpy as np

from ..arrays import Array

# Both chosen: a seam has this many times the contrast of the pixels beside it, and this much more.
_FACTOR, _MARGIN = 2.0, 0.015


def contrast(first: Array, second: Array) -> Array:
    """Return Michelson's contrast between values that are not negative."""
    return np.abs(first - second) / np.maximum(first + second, 1e-20)


def is_seam(before: Array, first: Array, second: Array, after: Array) -> bool:
    """Tell whether, of four neighbouring lines of pixels, the middle two belong to different pictures."""
    beside = (contrast(before, first).mean() + contrast(second, after).mean()) / 2
    return bool(contrast(first, second).mean() > _FACTOR * beside + _MARGIN)
