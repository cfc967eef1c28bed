"""Curves on the sphere."""

import numpy as np

from ..arrays import Array, dot, expand_ranges, length, unit
from .coords import angle_between


def along_arcs(directions: Array, step: float) -> Array:
    """Unit vectors along the great circles that join the given ones, at most `step` radians apart."""
    starts, ends = directions[:-1], directions[1:]
    angles = angle_between(starts, ends)
    counts = np.maximum(np.ceil(angles / step), 1).astype(np.intp)
    arc, index = expand_ranges(np.zeros_like(counts), counts)
    ahead = ends - starts * dot(starts, ends)[:, None]
    # Opposite points lie on many great circles; any one will do.
    ahead = unit(np.where(length(ahead)[:, None] > 1e-9, ahead, np.cross(starts, [0.36, 0.48, 0.8])))
    turned = (angles[arc] * index / counts[arc])[:, None]
    return np.concatenate([starts[arc] * np.cos(turned) + ahead[arc] * np.sin(turned), directions[-1:]])


def simplify(directions: Array, tolerance: float) -> Array:
    """Indices of the fewest points whose arcs stay within `tolerance` radians of the rest (Douglas and Peucker)."""
    keep = np.zeros(len(directions), bool)
    keep[[0, -1]] = True
    while True:
        kept = np.flatnonzero(keep)
        arc = np.minimum(np.cumsum(keep) - 1, max(len(kept) - 2, 0))
        start, end = directions[kept[arc]], directions[kept[np.minimum(arc + 1, len(kept) - 1)]]
        axis = np.cross(start, end)
        beside = (dot(np.cross(start, directions), axis) > 0) & (dot(np.cross(directions, end), axis) > 0)
        to_ends = np.minimum(length(directions - start), length(directions - end))
        # Long arcs are split anyway: near half a turn, their ends no longer say where they run.
        miss = np.where(beside & (dot(start, end) > -0.5), np.abs(dot(directions, unit(axis))), to_ends)
        worst = np.maximum.reduceat(miss, kept[: max(len(kept) - 1, 1)])
        candidates = np.flatnonzero((miss == worst[arc]) & (miss > tolerance) & ~keep)
        if not len(candidates):
            return kept
        keep[candidates[np.unique(arc[candidates], return_index=True)[1]]] = True
