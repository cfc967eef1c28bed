"""Bright pieces with sharp edges, such as windows and patches of sun. A pool of soft light has none."""

import numpy as np

from ..arrays import Image, Indices, Mask
from ..image.filters import closed, dilate, interior, local_mean
from ..image.graph import label_mask

# All chosen. An edge is sharp if the picture changes by this factor within so many pixels to each side.
LEAST_CONTRAST, REACH = 1.5, 3
# A piece needs this fraction of its edge to be sharp.
LEAST_SHARP = 0.45


def sharp_pieces(level: Image, bright: Mask, part: Indices) -> Mask:
    """Return the `bright` pixels of the pieces that stand out from the same `part` of the room beside them."""
    if not bright.any():
        return bright
    labels = label_mask(dilate(bright))
    # The shadows of thin bars are too blurred to count.
    beyond = ~closed(bright, 2)
    edge = bright & dilate(beyond) & interior(part, 2)
    inside, outside = (local_mean(level[..., None], side, REACH)[edge][:, 0] for side in (bright, beyond))
    count = labels.max() + 1
    sharp = np.bincount(labels[edge], inside > LEAST_CONTRAST * outside, count)
    return bright & np.append(sharp > LEAST_SHARP * np.bincount(labels[edge], minlength=count), False)[labels]
