"""What a lamp's gains are expected to be, as the modes of a Gaussian process on their logarithm."""

import numpy as np

from ..arrays import Array, Vectors, smoothstep
from ..lighting.patterns import LOBES
from ..lighting.plan import UPWARD

# All fitted on rooms with a known light. Each term has a deviation and a width in radians. One varies with the
# elevation alone, as the light through blinds does, and two vary in all directions.
BY_ELEVATION, BROAD, FINE = (1.2, 0.25), (0.4, 1.0), (0.15, 0.35)
# A term for the sky, which comes into a window's light between these sines of the angle at which that falls.
SKY, SKY_RAMP = 0.6, (0.0, 0.5)
# Two for a shade, which opens upward and downward between these sines.
SHADE, SHADE_RAMP = 1.5, (0.35, 0.7)
# One for a recess, which dims the light that leaves at a slant.
RECESS = 1.5
# The radians by which a pattern may shift the direction from which the capture point gets a lamp's light.
SHIFT = 0.03
MOST_MODES = 24
# The deviation of the logarithm of a clipped source's power.
POWER = 1.5


def power_modes(is_free: bool) -> Array:
    """Return the one mode that changes all the lobes alike, or none."""
    return np.full((len(LOBES), int(is_free)), POWER, np.float32)


def _forms(normal: Vectors) -> list[Array]:
    """Return the logarithms of the gains that a sky, a recess and a shade would typically give the lobes."""
    rise = LOBES[:, 2]
    forms = [SKY * smoothstep(*SKY_RAMP, -rise)] if abs(normal[2]) < UPWARD else []
    if normal.any():
        forms.append(RECESS * (1 - np.maximum(LOBES @ normal, 0)))
    if not normal.any() or normal[2] < -UPWARD:
        forms += [SHADE * smoothstep(*SHADE_RAMP, way * rise) for way in (1, -1)]
    return forms


def pattern_modes(normal: Vectors, to_capture_point: Array, is_clipped: bool = False) -> Array:
    """Return the (lobes, modes) principal components for a lamp that faces along `normal`, or all ways if that is 0.

    `to_capture_point` holds each lobe's share of the light that reaches the capture point, which no mode changes.
    Nor does one shift it across the lamp, unless that `is_clipped`: then the picture does not tell how it is spread.
    """
    elevation, closeness = np.arcsin(LOBES[:, 2]), LOBES @ LOBES.T - 1
    covariance = BY_ELEVATION[0] ** 2 * np.exp(-0.5 * ((elevation[:, None] - elevation) / BY_ELEVATION[1]) ** 2)
    covariance = covariance + sum(size**2 * np.exp(closeness / width**2) for size, width in (BROAD, FINE))
    covariance = covariance + sum(np.outer(form, form) for form in _forms(normal))
    moments = to_capture_point[:, None] * np.column_stack([np.ones(len(LOBES)), LOBES - to_capture_point @ LOBES])
    tied, shift = covariance @ moments, np.pi if is_clipped else SHIFT
    covariance = covariance - tied @ np.linalg.solve(moments.T @ tied + np.diag([0, *3 * [shift**2]]), tied.T)
    front = LOBES @ normal > -0.25
    variances, vectors = np.linalg.eigh(covariance[np.ix_(front, front)])
    modes = covariance[:, front] @ vectors[:, -MOST_MODES:] / np.sqrt(variances[-MOST_MODES:])
    return np.asarray(modes, np.float32)
