"""Plane polygons, as (n, 2) corners."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Mask, Vectors, batches


def cross2(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_area(corners: Vectors) -> float:
    """Return the area, which is positive when the corners run anticlockwise."""
    return float(cross2(corners, np.roll(corners, -1, axis=0)).sum() / 2)


def first_crossing(corners: Vectors) -> tuple[int, int] | None:
    """Find two sides that cross each other, and return the index of each one's first corner."""
    sides = np.roll(corners, -1, axis=0) - corners
    turn = cross2(sides[:, None], corners[None] - corners[:, None])
    straddles = turn * np.roll(turn, -1, axis=1) < -1e-14
    crossing = np.argwhere(straddles & straddles.T)
    return (int(crossing[0, 0]), int(crossing[0, 1])) if len(crossing) else None


def contains(corners: Array, point: Array) -> bool:
    """Tell whether the polygon winds around a point."""
    a = corners - point
    b = np.roll(a, -1, axis=0)
    return bool(abs(np.arctan2(cross2(a, b), (a * b).sum(axis=1)).sum()) > np.pi)


def inside_loops(loops: Sequence[Vectors], points: Vectors) -> Mask:
    """Tell which of (n, 2) points lie inside an odd number of the polygons (the even-odd rule)."""
    starts = np.concatenate(loops)
    ends = np.concatenate([np.roll(loop, -1, axis=0) for loop in loops])
    inside = np.zeros(len(points), bool)
    for batch in batches(np.full(len(points), len(starts)), 1 << 22):
        y = points[batch, 1:]
        point, edge = np.nonzero((starts[:, 1] > y) != (ends[:, 1] > y))
        side = cross2(ends[edge] - starts[edge], points[batch][point] - starts[edge]) * (ends - starts)[edge, 1]
        inside[batch] = np.bincount(point[side > 0], minlength=len(y)) % 2 == 1
    return inside
