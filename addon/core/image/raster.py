"""Rasterising triangles with NumPy, so that it needs no GPU."""

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, batches, dot, expand_ranges


def box_pixels(origins: Indices, sizes: Indices) -> tuple[Indices, Indices, Indices]:
    """List every pixel of every box as (index of the box, column, row)."""
    which, index = expand_ranges(np.zeros(len(sizes), np.intp), sizes.prod(axis=1))
    row, column = np.divmod(index, sizes[which, 0])
    return which, origins[which, 0] + column, origins[which, 1] + row


def rasterise(
    flat: Array, positions: Vectors, height: int, width: int, toward: Vectors | None = None
) -> tuple[Indices, Image]:
    """Return the triangle (or -1) and the position under each pixel's centre.

    `flat` holds (n, 3, 2) corners as (column, row), and `positions` their (n, 3, 3) positions in space. Where triangles
    overlap, the one that lies farthest `toward` wins.
    """
    triangle, position = np.full((height, width), -1, np.int32), np.zeros((height, width, 3))
    first = np.maximum(np.ceil(flat.min(axis=1) - 0.5), 0).astype(np.intp)
    last = np.minimum(np.floor(flat.max(axis=1) - 0.5), [width - 1, height - 1]).astype(np.intp)
    sizes = np.maximum(last - first + 1, 0)
    for batch in batches(sizes.prod(axis=1), 1 << 19):
        which, columns, rows = box_pixels(first[batch], sizes[batch])
        which += batch.start
        around = flat[which] - (np.stack([columns, rows], axis=1) + 0.5)[:, None]
        second, third = np.roll(around, -1, axis=1), np.roll(around, -2, axis=1)
        barycentric = second[..., 0] * third[..., 1] - second[..., 1] * third[..., 0]
        total = barycentric.sum(axis=1, keepdims=True)
        inside = np.flatnonzero((barycentric * np.sign(total) >= -1e-9).all(axis=1) & (np.abs(total[:, 0]) > 1e-9))
        hits = np.einsum("nk,nki->ni", barycentric[inside] / total[inside], positions[which[inside]])
        if toward is not None:
            pixel, depth = (rows[inside], columns[inside]), dot(hits, toward)
            order = np.flatnonzero((triangle[pixel] < 0) | (depth > dot(position[pixel], toward)))
            order = order[np.argsort(depth[order])]
            inside, hits = inside[order], hits[order]
        triangle[rows[inside], columns[inside]] = which[inside]
        position[rows[inside], columns[inside]] = hits
    return triangle, position
