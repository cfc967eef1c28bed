"""Selection by segments: a stroke takes each surface or thing that it runs through."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Image, Indices, Mask
from ..image.filters import binomial_blur
from ..job.segmentation import FIRST_INLAY, Segmentation
from ..job.strokes import Stroke, cover
from ..sphere.resample import nearest_resize, resize

_LABELS = 256
# Chosen, so that a brush that slips over an edge takes nothing: a stroke's middle line runs this many degrees through
# a segment, or this fraction of its length.
_LEAST_DEGREES, _LEAST_PART = 4.0, 0.25


def select_segments(
    segmentation: Segmentation,
    include: Sequence[Stroke],
    exclude: Sequence[Stroke],
    size: tuple[int, int],
    by_colour: Callable[[], Image],
) -> Image:
    """Return a mask of that height and width. In a segment with both kinds of stroke, `by_colour` decides."""
    labels = segmentation.labels
    inside, outside = _stroked(labels, include), _stroked(labels, exclude)
    is_free = (np.arange(_LABELS) >= FIRST_INLAY) & ~inside & ~outside
    inside |= is_free & _mostly_beside(labels, inside)
    mask = resize(binomial_blur(inside[labels].astype(np.float32))[..., None], *size)[..., 0]
    if (is_mixed := inside & outside).any():
        mask = np.where(nearest_resize(is_mixed[labels], *size), by_colour(), mask)
    return mask


def _stroked(labels: Indices, strokes: Sequence[Stroke]) -> Mask:
    """Tell for each label whether a stroke runs through it."""
    is_stroked = np.zeros(_LABELS, bool)
    for stroke in strokes:
        counts = np.bincount(labels[cover([replace(stroke, radius=0.0)], *labels.shape)], minlength=_LABELS)
        is_stroked |= counts >= min(_LEAST_DEGREES / 180 * len(labels), _LEAST_PART * counts.sum())
    return is_stroked


def _mostly_beside(labels: Indices, is_chosen: Mask) -> Mask:
    """Tell for each label whether most of its border is with chosen ones."""
    votes = np.zeros(_LABELS)
    for here, there in ((labels, np.roll(labels, 1, axis=1)), (labels[1:], labels[:-1])):
        a, b = here[here != there], there[here != there]
        votes += np.bincount(np.append(a, b), np.where(is_chosen[np.append(b, a)], 1, -1), _LABELS)
    return votes > 0
