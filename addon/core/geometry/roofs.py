"""A room with a roof: a taut sheet over the tops of its walls and some higher points, which is their convex hull."""

from itertools import combinations

import numpy as np

from ..arrays import Array, Vectors, length
from .mesh import Polygons, cross2, signed_area, welded

_TOLERANCE = 1e-6


def roof_planes(outline: Vectors, eaves: float, peaks: Vectors) -> Array:
    """Return the roof's planes as rows (a, b, c) of z = a·x + b·y + c. The roof is the lowest of them everywhere."""
    points = np.vstack([peaks, np.column_stack([outline, np.full(len(outline), eaves)])])
    triples = points[np.array([each for each in combinations(range(len(points)), 3) if each[0] < len(peaks)])]
    normals = np.cross(triples[:, 1] - triples[:, 0], triples[:, 2] - triples[:, 0])
    is_roof = np.abs(normals[:, 2]) > 1e-3 * length(normals) + 1e-12
    slopes = -normals[is_roof, :2] / normals[is_roof, 2:]
    planes = np.column_stack([slopes, triples[is_roof, 0, 2] - (slopes * triples[is_roof, 0, :2]).sum(axis=1)])
    planes = np.vstack([planes, [0, 0, points[:, 2].max()]])
    # Points that were read off a picture are never quite coplanar.
    slack = 1e-4 * np.ptp(outline)
    planes = planes[(heights_on(planes, points[:, :2]) >= points[:, 2:] - slack).all(axis=0)]
    at_corners = heights_on(planes, outline)
    is_repeat = np.triu(np.abs(at_corners[:, :, None] - at_corners[:, None]).max(axis=0) < 30 * slack, 1).any(axis=0)
    return planes[~is_repeat]


def heights_on(planes: Array, places: Vectors) -> Array:
    """Return the (place, plane) heights above (n, 2) places."""
    return places @ planes[:, :2].T + planes[:, 2]


def roofed_room(outline: Vectors, floor: float, planes: Array) -> Polygons:
    """Make a closed room whose faces look inward, and whose walls rise to the roof."""
    outline = outline if signed_area(outline) > 0 else outline[::-1]

    def on_roof(places: Vectors) -> Vectors:
        return np.column_stack([places, heights_on(planes, places).min(axis=1)])

    slopes = [outline for _ in planes]
    for index, plane in enumerate(planes):
        for other in np.delete(planes, index, axis=0):
            slopes[index] = _clipped(slopes[index], other - plane)
    slopes = [slope for slope in slopes if len(slope) > 2 and signed_area(slope) > _TOLERANCE]
    creases = np.concatenate(slopes)
    faces = [np.column_stack([outline, np.full(len(outline), floor)])]
    for start, end in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        faces.append(np.vstack([[*end, floor], [*start, floor], on_roof(_along(start, end, creases))]))
    for slope in slopes:
        sides = zip(slope, np.roll(slope, -1, axis=0), strict=True)
        faces.append(on_roof(np.concatenate([_along(start, end, creases) for start, end in sides])[::-1]))
    ends = np.cumsum([len(face) for face in faces])
    return welded(np.concatenate(faces), [range(end - len(face), end) for face, end in zip(faces, ends, strict=True)])


def _along(start: Vectors, end: Vectors, points: Vectors) -> Vectors:
    """Return the points that lie on a segment, in order. Faces that share them have no cracks."""
    side = end - start
    fractions = (points - start) @ side / (side @ side)
    is_on = (np.abs(cross2(side, points - start)) < _TOLERANCE * length(side)) & (np.abs(fractions - 0.5) < 0.5 + 1e-9)
    return points[is_on][fractions[is_on].argsort()]


def _clipped(polygon: Vectors, plane: Array) -> Vectors:
    """Return the part of a polygon where a plane's height is not negative (Sutherland and Hodgman)."""
    here = heights_on(plane[None], polygon)[:, 0]
    here[np.abs(here) < 1e-9] = 0
    there, following = np.roll(here, -1), np.roll(polygon, -1, axis=0)
    is_cut = here * there < 0
    cuts = polygon + (following - polygon) * (here / np.where(is_cut, here - there, 1))[:, None]
    return np.stack([polygon, cuts], axis=1)[np.stack([here >= 0, is_cut], axis=1)]
