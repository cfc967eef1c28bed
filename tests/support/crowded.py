"""The box room at production sizes: as a noisy scan, and full of boxes. None of it uses the product."""

from __future__ import annotations

import numpy as np

from .rooms import BOX

ROOM = np.array([(*BOX.outline[0], 0), (*BOX.outline[2], BOX.height)])


def scanned_box(corners, faces, noise, triangles=False):
    """Return the vertices and about so many `faces` of a box that faces inward. `noise` is in edge lengths."""
    low, high = np.array(corners, float)
    size = high - low
    edge = np.sqrt(2 * (size @ np.roll(size, 1)) / faces * (2 if triangles else 1))
    counts = np.ceil(size / edge).astype(int)
    quads = []
    for axis in range(3):
        u, v = np.eye(3, dtype=int)[[(axis + 1) % 3, (axis + 2) % 3]]
        cells = np.arange(counts @ u)[:, None, None] * u + np.arange(counts @ v)[:, None] * v
        side = cells.reshape(-1, 1, 3) + np.array([0 * u, u, u + v, v])
        quads += [side, side[:, ::-1] + counts * (1 - u - v)]
    used, quads = np.unique(np.ravel_multi_index(np.concatenate(quads).T, counts + 1).T, return_inverse=True)
    vertices = low + np.column_stack(np.unravel_index(used, counts + 1)) * size / counts
    vertices += np.random.default_rng(0).normal(0, noise * edge, vertices.shape)
    quads = quads.reshape(-1, 4)
    return vertices, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) if triangles else quads


def write_ply(path, vertices, faces):
    rows = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", faces.shape[1])])
    rows["count"], rows["corners"] = faces.shape[1], faces
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    lines += [f"property float {axis}" for axis in "xyz"]
    lines += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header", ""]
    path.write_bytes("\n".join(lines).encode() + vertices.astype("<f4").tobytes() + rows.tobytes())
    return path


def box_shapes(count):
    """Return a job's shapes for so many boxes of different heights, in rows on the floor."""
    side = int(np.ceil(np.sqrt(count)))
    pitch = (ROOM[1, :2] - ROOM[0, :2]) / (side + 1)
    corners = [ROOM[0, :2] + pitch * np.add(divmod(index, side), 0.75) for index in range(count)]
    heights = np.random.default_rng(0).uniform(0.1, 0.6, count).tolist()
    return [
        {"type": "square", "points": BOX.uv([corner, corner + pitch.min() / 2]), "height": height}
        for corner, height in zip(corners, heights, strict=True)
    ]
