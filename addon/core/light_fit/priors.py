"""What a lamp's gains are expected to be, as the modes of a Gaussian process on their logarithm."""

import numpy as np

from ..arrays import Array, Vectors, smoothstep
from ..lighting.patterns import LOBES

# All fitted on rooms with a known light. Each term has a deviation and a width in radians. One varies with the
# elevation alone, as the light through blinds does, and two vary in all directions.
BY_ELEVATION, BROAD, FINE = (0.7, 0.35), (0.4, 1.0), (0.15, 0.35)
# A last term is for the sky, which comes into a window's light between these sines of the angle at which that falls.
SKY, SKY_RAMP = 0.6, (0.0, 0.5)
MOST_MODES = 24
# The deviation of the logarithm of a clipped source's power.
POWER = 1.5


def power_modes(is_free: bool) -> Array:
    """Return the one mode that changes all the lobes alike, or none."""
    return np.full((len(LOBES), int(is_free)), POWER, np.float32)


def pattern_modes(normal: Vectors, to_capture_point: Array) -> Array:
    """Return the (lobes, modes) principal components for a lamp that faces along `normal`, or all ways if that is 0.

    `to_capture_point` holds each lobe's share of the light that reaches the capture point, which no mode changes.
    """
    elevation, closeness = np.arcsin(LOBES[:, 2]), LOBES @ LOBES.T - 1
    covariance = BY_ELEVATION[0] ** 2 * np.exp(-0.5 * ((elevation[:, None] - elevation) / BY_ELEVATION[1]) ** 2)
    covariance = covariance + sum(size**2 * np.exp(closeness / width**2) for size, width in (BROAD, FINE))
    from_sky = smoothstep(*SKY_RAMP, -LOBES[:, 2]) * (abs(normal[2]) < 0.7)
    covariance = covariance + SKY**2 * np.outer(from_sky, from_sky)
    tied = covariance @ to_capture_point
    covariance = covariance - np.outer(tied, tied) / (tied @ to_capture_point)
    front = LOBES @ normal > -0.25
    variances, vectors = np.linalg.eigh(covariance[np.ix_(front, front)])
    modes = covariance[:, front] @ vectors[:, -MOST_MODES:] / np.sqrt(variances[-MOST_MODES:])
    return np.asarray(modes, np.float32)
