"""Taking the noise out of rendered light."""

import numpy as np

from ..arrays import Array, channel_sum, dot
from ..image.filters import box_sum
from ..image.pixels import neighbours, shifted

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
