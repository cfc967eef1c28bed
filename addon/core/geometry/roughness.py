"""The normals of a dense, noisy mesh, such as a scan, at the scale at which its light is worked out."""

from itertools import product

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, length, sum_by, unit

AXES = np.vstack([np.eye(3), -np.eye(3)])
# All chosen. Metres along a cell of the grid. A normal is the mean over a cell and its 26 neighbours.
CELL = 0.04
# Fewer faces than this in those cells are a shape, and no noise.
LEAST_FACES = 12
# Faces that lean toward one axis are a clean plane if they agree this well and have this fraction of the area.
CLEAN_COSINE, CLEAN_FRACTION = 0.998, 0.1
_BITS = 21  # For each coordinate of a cell, so that all three fit one integer.


def nearest_axis(vectors: Vectors) -> Indices:
    """Return the index in `AXES` toward which each of (n, 3) vectors leans most."""
    return np.hstack([vectors, -vectors]).argmax(axis=1)


def smoothed_normals(centres: Vectors, area_vectors: Vectors) -> tuple[Vectors, Mask]:
    """Return each face's normal, and which faces are rough. Those get the mean normal of the faces around them.

    Neighbours are found in space, so the faces need share no edges. Creases between clean planes stay sharp.
    """
    normals, areas, axis = unit(area_vectors), length(area_vectors), nearest_axis(area_vectors)
    coordinates = np.floor(centres / CELL + (1 << _BITS - 1)).astype(np.int64) % (1 << _BITS)
    cells, cell = np.unique(coordinates @ (1 << _BITS * np.arange(3, dtype=np.int64)), return_inverse=True)
    is_dense = _sum_around(cells, np.bincount(cell)) >= LEAST_FACES
    if not is_dense.any():
        return normals, is_dense[cell]
    # For each cell and axis: the area vector, and the area, of the faces that lean toward that axis.
    sums = sum_by(cell * 6 + axis, np.column_stack([area_vectors, areas]), 6 * len(cells))
    sums = _sum_around(cells, sums.astype(np.float32).reshape(-1, 6, 4))
    vectors, area = sums[..., :3], sums[..., 3]
    is_clean = (length(vectors) >= CLEAN_COSINE * area) & (area >= CLEAN_FRACTION * area.sum(axis=1, keepdims=True))
    is_rough = is_dense[cell] & ~is_clean[cell, axis]
    # The faces of the opposite axis are the back of a thin thing.
    means = unit(vectors.sum(axis=1, keepdims=True) - np.roll(vectors, 3, axis=1))
    normals[is_rough] = means[cell[is_rough], axis[is_rough]]
    return normals, is_rough


def _sum_around(cells: Indices, values: Array) -> Array:
    """Sum the values of each of the sorted cells and its neighbours."""
    total = np.zeros_like(values)
    for x, y, z in product((-1, 0, 1), repeat=3):
        wanted = cells + (x + (y << _BITS) + (z << 2 * _BITS))
        index = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
        exists = np.flatnonzero(cells[index] == wanted)
        total[exists] += values[index[exists]]
    return total
