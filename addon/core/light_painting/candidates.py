"""Where a sharp spot helps most. The candidates are the cells of a cube map, at three sizes."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Vectors, unit
from .frustum import as_rows
from .light import Spot

_SIDES = (32, 16, 8)
_SHORTLIST = 128
# All chosen. A spot must lower the cost by this much, and by this fraction of the misfit.
_LEAST_GAIN, _LEAST_FRACTION = 1.5e-4, 0.01
# The cost's slope along it must be this many times its noise.
_SURE = 3.0


@cache
def _cells() -> list[Array]:
    """Return the candidates' axes, solid angles and radii."""
    parts = []
    for side in _SIDES:
        step = np.pi / 2 / side
        a, b = np.meshgrid(*[np.tan((np.arange(side) + 0.5) * step - np.pi / 4)] * 2, indexing="ij")
        solid_angles = ((1 + a**2) * (1 + b**2) / (1 + a**2 + b**2) ** 1.5 * step**2).ravel()
        for axis, sign in product(range(3), (1, -1)):
            face = np.roll(np.stack([np.full_like(a, sign), a, b], axis=-1), axis, axis=-1)
            parts.append((unit(face).reshape(-1, 3), solid_angles, np.full(side**2, 0.9 * step)))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def candidate_rows(directions: Vectors, weights: Array, group: Indices, groups: int) -> Array:
    """Return the weight per steradian of each group's paths in each cell, as float32 (groups, candidates)."""
    side = _SIDES[0]
    paths = np.arange(len(directions))
    axis = np.abs(directions).argmax(axis=1)
    ahead = directions[paths, axis]
    cell = (group.astype(np.intp) * 3 + axis) * 2 + (ahead < 0)
    for other in (1, 2):
        angle = np.arctan(directions[paths, (axis + other) % 3] / np.abs(ahead))
        cell = cell * side + np.clip(((angle * (2 / np.pi) + 0.5) * side).astype(np.intp), 0, side - 1)
    sums = [np.bincount(cell, weights, groups * 6 * side**2).reshape(groups, 6, side, side)]
    for _ in _SIDES[1:]:
        rows = sums[-1][:, :, ::2] + sums[-1][:, :, 1::2]
        sums.append(rows[..., ::2] + rows[..., 1::2])
    _, solid_angles, _ = _cells()
    return (np.hstack([level.reshape(groups, -1) for level in sums]) / solid_angles).astype(np.float32)


class Misfit(NamedTuple):
    """A weighted least-squares problem as it was last solved."""

    # (rows, channels): what is lacking, and the factor from a grey response to the weighted one.
    residual: Array
    gain: Array
    # (rows, lobes): the columns that are in use, each at a cost of 1.
    used: Array


def best_spots(rows: Array, path_weight: Array, misfit: Misfit, spread: float, most: int) -> dict[Spot, float]:
    """Choose the spots that would lower the cost most, by greedy forward selection; but none that only fits noise.

    `path_weight` is that of one path in each of the `rows`. A wide spot of the energy `spread` costs 1, and each spot
    comes with its own such energy.
    """
    axes, solid_angles, radii = _cells()
    pull = misfit.residual * misfit.gain
    slope, variance = np.split(np.hstack([pull, pull**2 * path_weight[:, None]]).T.astype(np.float32) @ rows, 2)
    slope *= (slope > 0) & (slope**2 > _SURE**2 * variance / solid_angles)
    promise = np.square(slope).sum(axis=0)
    # Every size gets its part of the list, though small cells have the steepest slopes.
    sizes = np.split(np.arange(len(promise)), np.cumsum(6 * np.square(_SIDES))[:-1])
    listed = np.concatenate([same[np.argpartition(-promise[same], _SHORTLIST)[:_SHORTLIST]] for same in sizes])
    listed = listed[promise[listed] > 0]
    if not len(listed):
        return {}
    spreads = spread * (radii[listed] / radii.max()) ** 0.25
    columns = rows[:, listed] * misfit.gain.mean(axis=1, keepdims=True) * spreads
    slope = slope[:, listed] * spreads
    # What the columns can do that the lobes in use cannot.
    novel = np.linalg.solve(misfit.used @ misfit.used.T + np.eye(len(rows)), columns)
    least = max(_LEAST_GAIN, _LEAST_FRACTION * float(np.square(misfit.residual).sum()))
    chosen: list[int] = []
    for _ in range(most):
        resistance = 1 + np.maximum((columns * novel).sum(axis=0), 0)
        gain = np.square(np.maximum(slope, 0)).sum(axis=0) / resistance
        best = int(gain.argmax())
        if gain[best] < least or best in chosen:
            break
        chosen.append(best)
        overlap = novel[:, best] @ columns / resistance[best]
        slope = slope - np.outer(np.maximum(slope[:, best], 0), overlap)
        novel = novel - np.outer(novel[:, best], overlap)
    axes, radii = axes[listed], radii[listed]
    return {Spot(as_rows([axes[index]]), float(radii[index])): float(spreads[index]) for index in chosen}
