"""Least squares: small non-linear problems, and large non-negative linear ones (NNLS)."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, length

_MOST_STEPS = 200
_NUDGE = 1e-6


def least_squares(residuals: Callable[[Array], Array], guess: Array, steps: int = 60) -> Array:
    """Return the parameters near `guess` with the smallest residuals, by Levenberg-Marquardt.

    The Jacobian comes from forward differences, so the parameters should be of the order of 1.
    """
    damping = 1e-2
    residual = residuals(guess)
    for _ in range(steps):
        nudged = [residuals(guess + nudge) for nudge in np.eye(len(guess)) * _NUDGE]
        jacobian = (np.stack(nudged, axis=1) - residual[:, None]) / _NUDGE
        normal = jacobian.T @ jacobian
        while damping < 1e8:
            step = np.linalg.solve(normal + damping * np.diag(np.diag(normal) + 1e-9), -jacobian.T @ residual)
            better = residuals(guess + step)
            if length(better) < length(residual):
                break
            damping *= 5
        else:
            break
        guess = guess + step
        if length(residual) - length(better) < 1e-10:
            break
        residual = better
        damping /= 8
    return guess


def nearest_nonnegative(
    matrix: Array, wanted: Array, prior: Array, positive: Array | None = None, tolerance: float = 0.0
) -> tuple[Array, Array]:
    """Return the x ≥ 0 that minimises ‖matrix x − wanted‖² + ‖x − prior‖², and its residual (NNLS with a prior).

    The residual r decides x = max(prior + matrixᵀ r, 0), so Newton's method works on r alone. Like an active-set method
    it ends, exactly, when the set of positive unknowns stays the same; but a step may change many of them. `positive`
    is a guess at that set. With a `tolerance` it ends once x is the answer for so near a `wanted`.
    """

    def newton(active: Array) -> Array:
        columns = matrix.compress(active, axis=1)
        normal = columns @ columns.T
        normal.flat[:: len(normal) + 1] += 1
        return np.linalg.solve(normal, wanted - matrix @ (prior * active))

    residual = newton(np.ones(len(prior), bool) if positive is None else positive)
    free = prior + residual @ matrix
    for _ in range(_MOST_STEPS):
        if np.abs(matrix @ np.maximum(free, 0) + residual - wanted).max() <= tolerance:
            break
        active = free > 0
        step = newton(active) - residual
        change = step @ matrix
        if ((free + change > 0) == active).all():
            return np.maximum(free + change, 0), residual + step
        fraction = _line_search(free, change, active, float(step @ (residual - wanted)), float(step @ step))
        if not fraction * np.abs(step).max() > 1e-14:
            break
        residual = residual + fraction * step
        free = free + fraction * change
    return np.maximum(free, 0), residual


def _line_search(free: Array, change: Array, active: Array, slope: float, curvature: float) -> float:
    """Search the line exactly: solve slope + t curvature + change · max(free + t change, 0) = 0 for t."""
    on = change * active
    crossing = np.flatnonzero(np.where(active, change < 0, change > 0))
    first_slope = slope + on @ free
    free, change = free[crossing], change[crossing]
    times = -free / change
    order = times.argsort()
    signed = np.abs(change)
    slopes = np.concatenate([[first_slope], (signed * free)[order]]).cumsum()
    curvatures = np.concatenate([[curvature + on @ on], (signed * change)[order]]).cumsum()
    piece = (slopes[:-1] + times[order] * curvatures[:-1]).searchsorted(0)
    return float(-slopes[piece] / max(curvatures[piece], curvature, 1e-300))
