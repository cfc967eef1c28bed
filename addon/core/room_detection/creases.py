"""Placing an edge between two shaded surfaces.

Light falls off into a room's corners, so the steepest slope lies up to a pixel beside the corner itself. Averaged along
a straight line, the profile across it is clean enough to fit: one slope on each side, and a step between them.
"""

from functools import cache

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, dot, sum_by, unit
from ..sphere.coords import directions_at
from ..sphere.resample import bilinear

# In pixels: where the profile is read, where the edge may be, and how blurred it may be.
_ACROSS = np.arange(-4.0, 4.1)
_SHIFTS = np.linspace(-1.5, 1.5, 61)
_BLURS = (0.5, 0.7, 1.0)
# Scales tanh to the error function of a Gaussian blur.
_TANH_SCALE = 0.85
# Ridge terms for the crease and the step. A moved crease looks like one with a step, so the smaller step is preferred.
_RIDGE = np.diag([0, 0, 1e-9, 0.01])
# Thin lines and mouldings have other profiles: a fit must leave less than this fraction of a plain slope's error.
_WORST_FIT = 0.06


@cache
def _misfits() -> Array:
    """Return the quadratic forms of a profile's squared error: for each blur and shift, and last for a plain slope."""
    k = _ACROSS - _SHIFTS[:, None]
    x = k / np.array(_BLURS)[:, None, None] * _TANH_SCALE
    crease = np.logaddexp(x, -x) * np.array(_BLURS)[:, None, None] / _TANH_SCALE
    weights = np.exp(-0.25 * (_ACROSS / 3) ** 2)
    terms = np.stack(np.broadcast_arrays(1.0, k, crease, np.tanh(x)), axis=-1).reshape(-1, len(_ACROSS), 4)
    terms = np.concatenate([terms, terms[:1] * (1, 1, 0, 0)]) * weights[:, None]
    normal = terms.swapaxes(1, 2) @ terms + _RIDGE
    forms = np.eye(len(_ACROSS)) - terms @ np.linalg.solve(normal, terms.swapaxes(1, 2))
    return (forms * np.outer(weights, weights)).reshape(len(forms), -1)


def move_onto_edge(picture: Image, points: Vectors, poles: Vectors, pieces: Indices) -> Vectors:
    """Move points of the great circles with those `poles` onto the edge. All points of a piece move together."""
    pixel = np.pi / len(picture)
    count = int(pieces.max(initial=-1)) + 1
    on_line = unit(points - poles * dot(poles, points)[:, None])
    elevation, azimuth = np.arcsin(on_line[:, 2]), np.arctan2(on_line[:, 1], on_line[:, 0])
    turned = np.cross(on_line, poles)
    # The pole's direction in the picture, as (right, down).
    normal = unit(np.stack([-turned[:, 2], -(poles[:, 2] / np.maximum(np.cos(elevation), 1e-6))], axis=1))
    x, y = (np.pi - azimuth) / pixel - 0.5, (np.pi / 2 - elevation) / pixel - 0.5
    profiles = bilinear(picture, x[:, None] + normal[:, :1] * _ACROSS, y[:, None] + normal[:, 1:] * _ACROSS, wrap=True)
    profiles /= profiles.mean(axis=1, keepdims=True)
    sums = sum_by(pieces, profiles.reshape(len(points), -1), count).reshape(count, len(_ACROSS), 3)
    errors = (sums @ sums.swapaxes(1, 2)).reshape(count, -1) @ _misfits().T
    shifts = _SHIFTS[errors[:, :-1].argmin(axis=1) % len(_SHIFTS)]
    fits = (errors[:, :-1].min(axis=1) < _WORST_FIT * errors[:, -1]) & (np.abs(shifts) < _SHIFTS[-1])
    moves = normal * (shifts[pieces] * pixel)[:, None]
    return np.where(fits[pieces, None], directions_at(elevation - moves[:, 1], azimuth - moves[:, 0]), points)
