"""The straight edges of a panorama and the corners where they meet, for points to snap to."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import validate as read
from ..arrays import Image, Indices, Vectors, dot, length, sum_by, unit
from ..image.graph import connected_components
from ..job.schema import Job, Shape
from ..sphere.coords import directions_from_uv, uv_from_directions
from ..validate import Point
from .edges import Lines, find_edges, working_copy

# In pixels: the shortest edge, and how far short of a corner an edge may stop, since corners are blurred.
_SHORTEST, _GAP = 10, 7
# The sine of the flattest angle at which edges make a corner.
_FLATTEST = 0.25
_MOST_EDGES = 1500
# An edge pulls over this fraction of the distance over which a corner does.
_EDGE_REACH = 0.5
# Three edges that meet give three crossings. Those within this many pixels are one corner.
_SAME_CORNER = 1.2


class Snap(NamedTuple):
    """A snapped point. `edges` are the (n, 2, 3) ends of those that it lies on: two or more at a corner."""

    point: Point
    edges: Vectors


class Snapper:
    def __init__(self, rgb: Image) -> None:
        edges, lines = find_edges(working_copy(rgb))
        longest = np.argsort(-lines.lengths)[:_MOST_EDGES]
        self._lines = lines = lines.only(longest[lines.lengths[longest] > _SHORTEST * edges.pixel])
        self._corners, self._pairs, self._corner_of_pair = _corners(lines, edges.pixel)
        self._pixel, self._ends = edges.pixel, lines.ends

    def snap(self, point: Point, reach: float) -> Snap | None:
        """Snap to the nearest corner within `reach` radians, or else to an edge that is closer still."""
        ray, lines = directions_from_uv(point), self._lines
        apart = length(self._corners - ray)
        if (apart < reach).any():
            meeting = np.unique(self._pairs[self._corner_of_pair == apart.argmin()])
            return Snap(_point(self._corners[apart.argmin()]), self._ends[meeting])
        is_beside = np.abs(np.arctan2(lines.along @ ray, lines.middles @ ray)) < lines.lengths / 2 + 2 * self._pixel
        aside = np.where(is_beside, np.abs(lines.poles @ ray), np.inf)
        if (aside < _EDGE_REACH * reach).any():
            pole = lines.poles[aside.argmin()]
            return Snap(_point(ray - pole * (pole @ ray)), self._ends[[aside.argmin()]])
        return None

    def moved(self, points: tuple[Point, ...], reach: float) -> tuple[Point, ...]:
        """Snap each point, unless that would make it the same as another."""
        snapped = [snap.point if (snap := self.snap(point, reach)) else point for point in points]
        return tuple(new if snapped.count(new) == 1 else old for old, new in zip(points, snapped, strict=True))

    def snap_job(self, job: Job, reach: float) -> Job:
        """Snap the corners of a job's calibration, and its shapes' points. Those of a thing lie on no corners."""
        keys = ("floor_points", "wall_points", "ceiling_points")
        rectangles: dict[str, Any] = {key: self.moved(getattr(job.calibration, key), reach) for key in keys}
        shapes = tuple(shape if shape.type == "thing" else self._snap_shape(shape, reach) for shape in job.shapes)
        return replace(job, calibration=replace(job.calibration, **rectangles), shapes=shapes)

    def _snap_shape(self, shape: Shape, reach: float) -> Shape:
        top, foot = (point and self.moved((point,), reach)[0] for point in (shape.top, shape.foot))
        points, top_points = self.moved(shape.points, reach), self.moved(shape.top_points, reach)
        return replace(shape, points=points, top_points=top_points, top=top, foot=foot)


def reach_of(degrees: float) -> float:
    """Check a user's snapping radius, and return it in radians."""
    return float(np.radians(read.number(0, 10)(degrees)))


def _point(direction: Vectors) -> Point:
    u, v = uv_from_directions(direction).round(6).tolist()
    return u, v


def _corners(lines: Lines, pixel: float) -> tuple[Vectors, Indices, Indices]:
    """Return the corners, the (n, 2) pairs of lines that meet, and the corner at which each pair does."""
    reach = lines.lengths / 2 + _GAP * pixel
    may_meet = lines.middles @ lines.middles.T > np.cos(np.minimum(reach[:, None] + reach, np.pi))
    pairs = np.argwhere(np.triu(may_meet, 1))
    crossings = np.cross(lines.poles[pairs[:, 0]], lines.poles[pairs[:, 1]])
    sines = length(crossings)
    crossings = unit(crossings) * np.sign(dot(crossings, lines.middles[pairs].sum(axis=1)))[:, None]
    meet = (sines > _FLATTEST) & (dot(crossings[:, None], lines.middles[pairs]) > np.cos(reach[pairs])).all(axis=1)
    weights = (sines**2 * lines.lengths[pairs].min(axis=1))[meet]
    best = np.argsort(-weights)[: 2 * _MOST_EDGES]
    pairs, crossings, weights = pairs[meet][best], crossings[meet][best], weights[best]
    is_same = np.triu(crossings @ crossings.T > np.cos(_SAME_CORNER * pixel), 1)
    labels = connected_components(len(pairs), *np.nonzero(is_same))
    return unit(sum_by(labels, crossings * weights[:, None], labels.max(initial=-1) + 1)), pairs, labels
