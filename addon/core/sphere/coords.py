"""Panorama coordinates [u, v], as in Blender's Environment Texture, and the pixel grid that samples them.

Grids have their top row first. Directions are in the panorama's frame.
"""

import numpy as np
import numpy.typing as npt

from ..arrays import Array, Vectors, dot, length


def directions_at(elevation: Array, azimuth: Array) -> Array:
    """Unit vectors, for angles in radians that broadcast together."""
    level = np.cos(elevation)
    return np.stack(np.broadcast_arrays(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)), axis=-1)


def directions_from_uv(uv: npt.ArrayLike) -> Array:
    uv = np.asarray(uv, np.float64)
    return directions_at((uv[..., 1] - 0.5) * np.pi, (0.5 - uv[..., 0]) * 2 * np.pi)


def uv_from_directions(directions: Array) -> Array:
    """The inverse of `directions_from_uv`; the directions may have any length."""
    x, y, z = directions[..., 0], directions[..., 1], directions[..., 2]
    return np.stack([0.5 - np.arctan2(y, x) / (2 * np.pi), 0.5 + np.arctan2(z, np.hypot(x, y)) / np.pi], axis=-1)


def pixels_from_uv(uv: Array, height: int, width: int) -> tuple[Array, Array]:
    """The (row, column) of the pixel that holds each point."""
    rows = np.clip(((1.0 - uv[..., 1]) * height).astype(np.intp), 0, height - 1)
    return rows, np.floor(uv[..., 0] * width).astype(np.intp) % width


def row_elevations(height: int) -> Array:
    """Radians above the horizon of each row's centre."""
    return (0.5 - (np.arange(height) + 0.5) / height) * np.pi


def column_azimuths(width: int) -> Array:
    """Radians from +X toward +Y of each column's centre."""
    return (0.5 - (np.arange(width) + 0.5) / width) * 2 * np.pi


def pixel_directions(height: int, width: int) -> Array:
    """Float32 (height, width, 3) unit vectors through the pixel centres."""
    return directions_at(row_elevations(height)[:, None], column_azimuths(width)).astype(np.float32)


def row_solid_angles(height: int, width: int) -> Array:
    """Steradians of one pixel in each row; the whole grid adds up to 4π exactly."""
    edges = np.cos(np.arange(height + 1) * np.pi / height)
    return np.asarray((edges[:-1] - edges[1:]) * 2 * np.pi / width)


def sphere_mean(image: Array) -> Array:
    """The mean of a lat-long map over all directions."""
    height, width = image.shape[:2]
    return np.asarray(row_solid_angles(height, width) @ image.sum(axis=1, dtype=np.float64) / (4 * np.pi))


def angle_between(a: Array, b: Array) -> Array:
    """Radians; exact for small angles too."""
    return np.asarray(np.arctan2(length(np.cross(a, b)), dot(a, b)))


def rotation_about(vector: Array) -> Array:
    """The 3×3 rotation about `vector`, by its length in radians."""
    angle = float(length(vector))
    cross = np.cross(np.eye(3), vector / max(angle, 1e-300))
    return np.asarray(np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)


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
