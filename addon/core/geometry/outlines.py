"""Plane polygons, as (n, 2) corners: their union, their distance from places, and their triangles."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Indices, Vectors, dot, length, tangents, unit
from .mesh import Polygons, Surface, cross2, inside_loops, signed_area

# Metres within which two places are one.
_SAME = 1e-4


def sides_of(outline: Vectors) -> Vectors:
    return np.roll(outline, -1, axis=0) - outline


def outward_normals(outline: Vectors) -> Vectors:
    return unit(sides_of(outline))[:, ::-1] * (1, -1)


def anticlockwise(outline: Vectors) -> Vectors:
    return outline if signed_area(outline) > 0 else outline[::-1]


def distances_to(outline: Vectors, places: Vectors) -> Array:
    """Return the (place, side) distances."""
    offsets, sides = places[:, None] - outline, sides_of(outline)
    along = np.clip(dot(offsets, sides) / np.maximum(dot(sides, sides), 1e-18), 0, 1)
    return length(offsets - along[..., None] * sides)


def without_straight_corners(outline: Vectors) -> Vectors:
    """Drop repeated corners, and those at which the outline runs straight on or straight back."""
    while len(outline) > 3:
        before, after = -np.roll(sides_of(outline), 1, axis=0), sides_of(outline)
        heights = np.abs(cross2(before, after)) / np.maximum(np.maximum(length(before), length(after)), 1e-12)
        if heights.min() > 20 * _SAME:
            break
        outline = np.delete(outline, heights.argmin(), axis=0)
    return outline


def union(outlines: Sequence[Vectors]) -> Vectors:
    """Return the outline around overlapping polygons. A hole is filled, and of separate pieces the largest is kept."""
    outlines = [anticlockwise(without_straight_corners(outline)) for outline in outlines]
    starts, sides = np.vstack(outlines), np.vstack([sides_of(outline) for outline in outlines])
    pieces = []
    for start, side in zip(starts, sides, strict=True):
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            own, other = (cross2(starts - start, each) / cross2(side, sides) for each in (sides, side))
        is_crossing = (other > 0) & (other < 1) & (np.abs(cross2(unit(side), unit(sides))) > 1e-6)
        is_touching = np.abs(cross2(unit(side), starts - start)) < _SAME
        cuts = np.concatenate([[0, 1], own[is_crossing], (starts - start)[is_touching] @ side / (side @ side)])
        places = start + np.unique(cuts.clip(0, 1))[:, None] * side
        pieces.append(np.stack([places[:-1], places[1:]], axis=1))
    ends = np.concatenate(pieces)
    ends = ends[length(ends[:, 1] - ends[:, 0]) > _SAME]
    outside = ends.mean(axis=1) + 2 * _SAME * unit(ends[:, 1] - ends[:, 0])[:, ::-1] * (1, -1)
    ends = ends[~np.any([inside_loops([outline], outside) for outline in outlines], axis=0)]
    following = length(ends[:, 1, None] - ends[:, 0]).argmin(axis=1)
    loops = []
    for first in range(len(ends)):
        loop = [first]
        while (step := int(following[loop[-1]])) not in loop:
            loop.append(step)
        loops.append(ends[loop[loop.index(step) :], 0])
    return without_straight_corners(max(loops, key=signed_area))


def ear_triangles(outline: Vectors) -> Indices:
    """Return (n − 2, 3) indices of corners that cover a simple polygon, by clipping its ears."""
    left, turn, triangles = np.arange(len(outline)), np.sign(signed_area(outline)), []
    while len(left) > 3:
        ears = np.column_stack([np.roll(left, 1), left, np.roll(left, -1)])
        corners = outline[ears]
        edges = np.roll(corners, -1, axis=1) - corners
        within = turn * cross2(edges[:, None], outline[left][None, :, None] - corners[:, None]) > -1e-12
        is_other = (left[None, :, None] != ears[:, None]).all(axis=2)
        is_ear = (turn * cross2(edges[:, 0], edges[:, 1]) > 0) & ~(within.all(axis=2) & is_other).any(axis=1)
        triangles.append(ears[is_ear.argmax()])
        left = np.delete(left, is_ear.argmax())
    return np.array([*triangles, left])


def triangulated(polygons: Polygons, is_thing: bool = False) -> Surface:
    """Make a surface of a shape's mesh, where Blender is not at hand. Its quads must be convex."""
    starts, sizes, frames = polygons.starts, polygons.sizes, tangents(unit(polygons.area_vectors))
    parts = [starts[sizes <= 4, None] + (0, 1, 2), starts[sizes == 4, None] + (0, 2, 3)]
    for face in np.flatnonzero(sizes > 4).tolist():
        corners = polygons.vertices[polygons.corners[starts[face] : starts[face] + sizes[face]]]
        parts.append(starts[face] + ear_triangles(corners @ frames[face, :2].T))
    return Surface(polygons, np.concatenate(parts), is_thing)
