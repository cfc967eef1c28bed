"""Least squares with many more unknowns than equations, none of them negative."""

import numpy as np

from ..arrays import Array

_MOST_STEPS = 200


def nearest_nonnegative(matrix: Array, wanted: Array, prior: Array, guess: Array | None = None) -> tuple[Array, Array]:
    """The x ≥ 0 that minimises ‖matrix x − wanted‖² + ‖x − prior‖², and its residual, which `guess` estimates.

    The residual r decides x = max(prior + matrixᵀ r, 0), so Newton's method works on r alone. Like an active-set
    method it ends, exactly, when the set of positive unknowns stays the same; but a step may change many of them.
    """
    residual = np.zeros(len(wanted)) if guess is None else guess
    free = prior + residual @ matrix
    for _ in range(_MOST_STEPS):
        active = free >= 0
        columns = matrix[:, active]
        normal = columns @ columns.T
        normal.flat[:: len(normal) + 1] += 1
        step = np.linalg.solve(normal, wanted - columns @ prior[active]) - residual
        change = step @ matrix
        if np.array_equal(free + change >= 0, active):
            return np.maximum(free + change, 0), residual + step
        share = _best_share(free, change, float(step @ (residual - wanted)), float(step @ step))
        if not share * np.abs(step).max() > 1e-13:
            break
        residual, free = residual + share * step, free + share * change
    return np.maximum(free, 0), residual


def _best_share(free: Array, change: Array, slope: float, curvature: float) -> float:
    """The t at which slope + t curvature + change · max(free + t change, 0), which rises piece by piece, is zero."""
    is_on = (free > 0) | ((free == 0) & (change > 0))
    crossing = np.flatnonzero(free * change < 0)
    times = -free[crossing] / change[crossing]
    order = np.argsort(times)
    crossing, times = crossing[order], times[order]
    signed = np.abs(change[crossing])
    slopes = np.cumsum(np.append(slope + change[is_on] @ free[is_on], signed * free[crossing]))
    curvatures = np.cumsum(np.append(curvature + change[is_on] @ change[is_on], signed * change[crossing]))
    piece = np.searchsorted(slopes[:-1] + times * curvatures[:-1], 0)
    return float(-slopes[piece] / max(curvatures[piece], curvature, 1e-300))
