"""Plane polygons, as (n, 2) corners."""

import numpy as np

from ..arrays import Array


def cross2(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def signed_area(corners: Array) -> float:
    """Positive when the corners run anticlockwise."""
    return float(cross2(corners, np.roll(corners, -1, axis=0)).sum() / 2)


def first_crossing(corners: Array) -> tuple[int, int] | None:
    """Two sides that cross each other, each by its first corner."""
    sides = np.roll(corners, -1, axis=0) - corners
    turn = cross2(sides[:, None], corners[None] - corners[:, None])
    straddles = turn * np.roll(turn, -1, axis=1) < -1e-14
    crossing = np.argwhere(straddles & straddles.T)
    return (int(crossing[0, 0]), int(crossing[0, 1])) if len(crossing) else None


def contains(corners: Array, point: Array) -> bool:
    a = corners - point
    b = np.roll(a, -1, axis=0)
    return bool(abs(np.arctan2(cross2(a, b), (a * b).sum(axis=1)).sum()) > np.pi)
