"""Taking the noise out of rendered light, and carrying values across a part's unusable rim."""

import numpy as np

from ..arrays import Array, channel_sum, dot
from ..image.fill import box_sum
from .pixels import neighbours, shifted

# Values this many standard deviations apart belong to different sides of a shadow's edge.
EDGE = 2.5
STEPS = (1, 2, 4)


def denoised(first: Array, second: Array, labels: Array, normals: Array) -> Array:
    """The mean of two independent renders, blurred as far as their difference explains what varies.

    It is an à-trous filter, as in Schied et al.'s SVGF (2017), that stays within a label and stops at creases.
    """
    light = (first + second) / 2
    own = channel_sum(first - second) ** 2 / 4
    # Its own counts too, so that a firefly is not taken for a detail.
    variance = np.maximum(box_sum(own, 2) / 25, own).astype(np.float32)
    for step in STEPS:
        level = channel_sum(light)
        total, weights, squares = light.copy(), np.ones_like(level), variance.copy()
        for offset in neighbours(step):
            other = shifted(variance, *offset)
            distance = (shifted(level, *offset) - level) ** 2 / (EDGE**2 * (variance + other) + 1e-30)
            turn = 1 - dot(shifted(normals, *offset), normals)
            weight = np.exp(-np.minimum(distance + 40 * turn, 30)) * (shifted(labels, *offset) == labels)
            weight *= 0.25 if all(offset) else 0.5
            total += weight[..., None] * shifted(light, *offset)
            weights += weight
            squares += weight**2 * other
        light, variance = total / weights[..., None], squares / weights**2
    return np.asarray(light, np.float32)


def extended(image: Array, known: Array, reach: int) -> tuple[Array, Array]:
    """The image continued for `reach` pixels beyond what is known, and what is known then."""
    image = np.where(known[..., None], image, 0).astype(np.float32)
    height, width = known.shape
    for _ in range(reach):
        padded = np.pad(known, 1)
        rows, columns = np.nonzero(
            ~known & (padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:])
        )
        around = [((rows + a).clip(0, height - 1), (columns + b).clip(0, width - 1)) for a, b in neighbours()]
        counts = np.sum([known[place] for place in around], axis=0)
        image[rows, columns] = np.sum([image[place] for place in around], axis=0) / counts[:, None]
        known = known.copy()
        known[rows, columns] = True
    return image, known
