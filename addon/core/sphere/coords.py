"""Panorama coordinates [u, v] as in Blender's Environment Texture, their pixel grid, and geometry on the sphere.

Grids have their top row first. Directions are in the panorama's frame.
"""

import numpy as np
import numpy.typing as npt

from ..arrays import Array, Image, Indices, Vectors, dot, expand_ranges, length, unit


def directions_at(elevation: Array, azimuth: Array) -> Vectors:
    """Return unit vectors for angles in radians that broadcast together."""
    level = np.cos(elevation)
    return np.stack(np.broadcast_arrays(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)), axis=-1)


def directions_from_uv(uv: npt.ArrayLike) -> Vectors:
    uv = np.asarray(uv, np.float64)
    return directions_at((uv[..., 1] - 0.5) * np.pi, (0.5 - uv[..., 0]) * 2 * np.pi)


def uv_from_directions(directions: Array) -> Vectors:
    """Return the [u, v] of directions, which may have any length."""
    x, y, z = directions[..., 0], directions[..., 1], directions[..., 2]
    return np.stack([0.5 - np.arctan2(y, x) / (2 * np.pi), 0.5 + np.arctan2(z, np.hypot(x, y)) / np.pi], axis=-1)


def pixels_from_uv(uv: Vectors, height: int, width: int) -> tuple[Indices, Indices]:
    """Return the (row, column) of the pixel that holds each point."""
    rows = np.clip(((1.0 - uv[..., 1]) * height).astype(np.intp), 0, height - 1)
    return rows, np.floor(uv[..., 0] * width).astype(np.intp) % width


def row_elevations(height: int) -> Array:
    """Return the radians above the horizon of each row's centre."""
    return (0.5 - (np.arange(height) + 0.5) / height) * np.pi


def column_azimuths(width: int) -> Array:
    """Return the radians from +X toward +Y of each column's centre."""
    return (0.5 - (np.arange(width) + 0.5) / width) * 2 * np.pi


def pixel_directions(height: int, width: int) -> Vectors:
    """Return float32 (height, width, 3) unit vectors through the pixel centres."""
    return directions_at(row_elevations(height)[:, None], column_azimuths(width)).astype(np.float32)


def row_solid_angles(height: int, width: int) -> Array:
    """Return the steradians of one pixel in each row; the whole grid adds up to 4π exactly."""
    edges = np.cos(np.arange(height + 1) * np.pi / height)
    return (edges[:-1] - edges[1:]) * 2 * np.pi / width


def pixel_solid_angles(height: int, width: int) -> Image:
    """Return the steradians of each pixel, as a read-only map."""
    return np.broadcast_to(row_solid_angles(height, width)[:, None], (height, width))


def sphere_mean(image: Array) -> Array:
    """Return the mean of a lat-long map over all directions."""
    height, width = image.shape[:2]
    return row_solid_angles(height, width) @ image.sum(axis=1, dtype=np.float64) / (4 * np.pi)


def angle_between(a: Array, b: Array) -> Array:
    """Return the angle between vectors in radians, accurately for small angles too."""
    return np.arctan2(length(np.cross(a, b)), dot(a, b))


def rotation_about(vector: Array) -> Array:
    """Return the 3×3 rotation about `vector` by its length in radians (Rodrigues' formula)."""
    angle = float(length(vector))
    cross = np.cross(np.eye(3), vector / max(angle, 1e-300))
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def rotation_about_z(angle: float) -> Array:
    """Return the 3×3 rotation by `angle` radians from +X toward +Y."""
    return rotation_about(np.array([0.0, 0.0, angle]))


def fibonacci_spiral(count: int, phase: float = 0.0) -> tuple[Array, Array]:
    """Return evenly spaced fractions of an area, from 0 to 1, and angles that start at `phase` golden angles."""
    index = np.arange(count)
    return (index + 0.5) / count, (index + phase) * np.pi * (3 - np.sqrt(5))


def fibonacci_sphere(count: int, phase: float = 0.0) -> Vectors:
    """Return unit vectors spread evenly over the sphere, from the top down."""
    fraction, azimuth = fibonacci_spiral(count, phase)
    return directions_at(np.arcsin(1 - 2 * fraction), azimuth)


def along_arcs(directions: Vectors, step: float) -> Vectors:
    """Return unit vectors along the great circles that join the given ones, at most `step` radians apart."""
    starts, ends = directions[:-1], directions[1:]
    angles = angle_between(starts, ends)
    counts = np.maximum(np.ceil(angles / step), 1).astype(np.intp)
    arc, index = expand_ranges(np.zeros_like(counts), counts)
    ahead = ends - starts * dot(starts, ends)[:, None]
    # Opposite points lie on many great circles; any one will do.
    ahead = unit(np.where(length(ahead)[:, None] > 1e-9, ahead, np.cross(starts, [0.36, 0.48, 0.8])))
    turned = (angles[arc] * index / counts[arc])[:, None]
    return np.concatenate([starts[arc] * np.cos(turned) + ahead[arc] * np.sin(turned), directions[-1:]])


def simplify(directions: Vectors, tolerance: float) -> Indices:
    """Return the indices of a few points whose arcs stay within `tolerance` radians of the rest (Douglas-Peucker)."""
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


def frame_about(up: Vectors) -> Array:
    """Return the rows X, Y and `up`, with X as near the panorama's own as can be; one frame for each of several."""
    x = np.array([1.0, 0, 0]) - up * up[..., :1]
    # A camera that looks straight up or down is taken to have been pitched there.
    x = unit(np.where(length(x)[..., None] > 1e-6, x, np.cross([0, 1.0, 0], up)))
    return np.stack([x, np.cross(up, x), up], axis=-2)


def frame_of_tilt(pitch: float, roll: float) -> Array:
    """Return the rotation that levels a panorama whose camera rolled, and then pitched up, by those degrees."""
    return rotation_about(np.radians([0, -pitch, 0])) @ rotation_about(np.radians([roll, 0, 0]))
