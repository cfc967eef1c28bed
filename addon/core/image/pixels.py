"""Windows, neighbours and borders in a flat picture."""

import numpy as np

from ..arrays import Array, Image, Mask
from .filters import erode

# The rows and the columns of a box.
Window = tuple[slice, slice]


def window_of(mask: Mask, margin: int) -> Window:
    """Return the bounding box of a mask that is not empty, with a margin in pixels."""
    used = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    rows, columns = (slice(max(indices[0] - margin, 0), indices[-1] + margin + 1) for indices in used)
    return rows, columns


def shifted(image: Array, rows: int, columns: int) -> Array:
    """Return at each pixel the value that far below and to the right; beyond an edge, the edge's."""
    height, width = image.shape[:2]
    return image.take(np.arange(height) + rows, 0, mode="clip").take(np.arange(width) + columns, 1, mode="clip")


def neighbours(step: int = 1) -> list[tuple[int, int]]:
    """Return the (rows, columns) to the eight pixels that are `step` away."""
    return [(rows * step, columns * step) for rows in (-1, 0, 1) for columns in (-1, 0, 1) if rows or columns]


def interior(labels: Array, radius: int) -> Mask:
    """Return the pixels with no other label within `radius`."""
    inside = np.ones(labels.shape, bool)
    for rows, columns in neighbours():
        inside &= shifted(labels, rows, columns) == labels
    return erode(inside, radius - 1, wrap=False)


def extended(image: Image, known: Mask, reach: int) -> tuple[Image, Mask]:
    """Continue the image for `reach` pixels beyond what is known. Return it, and what is known then."""
    image = np.where(known[..., None], image, 0).astype(np.float32)
    height, width = known.shape
    for _ in range(reach):
        padded = np.pad(known, 1)
        touches_known = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
        rows, columns = np.nonzero(touches_known & ~known)
        around = [((rows + a).clip(0, height - 1), (columns + b).clip(0, width - 1)) for a, b in neighbours()]
        counts = np.sum([known[index] for index in around], axis=0)
        image[rows, columns] = np.sum([image[index] for index in around], axis=0) / counts[:, None]
        known = known | touches_known
    return image, known
