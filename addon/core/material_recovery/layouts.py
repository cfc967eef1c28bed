"""Giving a mesh what a texture needs: UVs that no two points share and, for a room, a slot for each plane."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Indices, dot, length, sum_by, unit
from ..geometry.atlas import unwrap
from ..geometry.mesh import Polygons, Surface, cross2
from ..image.graph import connected_components
from ..image.raster import rasterise

_RASTER_SIDE = 256
MOST_PLANES = 12
# The atlas is laid out for rooms of about this many metres.
_ATLAS_METRES = 5.0


def is_one_to_one(triangles: Array) -> bool:
    """Return whether nearly all of the (n, 3, 2) UV triangles have an area, and they hardly overlap."""
    if not len(triangles) or not np.isfinite(triangles).all() or np.ptp(triangles, axis=(0, 1)).min() <= 0:
        return False
    flat = (triangles - triangles.min(axis=(0, 1))) / np.ptp(triangles, axis=(0, 1)) * _RASTER_SIDE
    areas = np.abs(cross2(flat[:, 1] - flat[:, 0], flat[:, 2] - flat[:, 0])) / 2
    if areas.sum() > 1.05 * _RASTER_SIDE**2 or np.mean(areas < 1e-9) > 0.05:
        return False
    covered = rasterise(flat, np.zeros((len(flat), 3, 3)), _RASTER_SIDE, _RASTER_SIDE)[0] >= 0
    return bool(covered.sum() > max(0.97 * areas.sum(), 0.02 * _RASTER_SIDE**2))


def unwrapped(surface: Surface) -> Array:
    """Unwrap a surface into an atlas, and return a UV for each face corner."""
    vertices = surface.polygons.vertices
    scaled = (vertices - vertices.mean(axis=0)) * _ATLAS_METRES / max(float(np.ptp(vertices, axis=0).max()), 1e-12)
    return unwrap(replace(surface.polygons, vertices=scaled))


def uv_bounds(uv: Array) -> Array:
    """Return the (2, 2) box that a texture for these UVs covers: the unit square, if they fill much of that."""
    if not len(uv) or np.ptp(uv, axis=0).min() <= 0:
        return np.array([[0.0, 0.0], [1.0, 1.0]])
    box = np.stack([uv.min(axis=0), uv.max(axis=0)]).astype(np.float64)
    fills = box.min() > -1e-3 and box.max() < 1 + 1e-3 and np.ptp(box, axis=0).prod() > 0.4
    return np.array([[0.0, 0.0], [1.0, 1.0]]) if fills else box


def planes_of(polygons: Polygons) -> tuple[Indices, list[str]]:
    """Return each face's plane, and the planes' names. Z is up. The smallest planes count as one, "Other"."""
    vectors = polygons.area_vectors
    a, b = polygons.neighbours()
    is_flat = dot(unit(vectors[a]), unit(vectors[b])) > 0.999
    piece = connected_components(len(vectors), a[is_flat], b[is_flat])
    sums = sum_by(piece, vectors, int(piece.max()) + 1)
    large = np.sort(np.argsort(-length(sums))[:MOST_PLANES])
    large = large[length(sums)[large] > 0.01 * length(sums).sum()]
    kinds = ["Floor" if up > 0.7 else "Ceiling" if up < -0.7 else "Wall" for up in unit(sums[large])[:, 2]]
    names = [
        f"{kind} {kinds[: index + 1].count(kind)}" if kinds.count(kind) > 1 else kind
        for index, kind in enumerate(kinds)
    ]
    plane = np.full(len(sums), len(large))
    plane[large] = np.arange(len(large))
    return plane[piece], [*names, "Other"] if len(large) < len(sums) else names
