"""Lines to draw over a panorama, as segments in [u, v]. Straight lines of the room are curves there."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Vectors, expand_ranges, length, unit
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.roofs import roof_planes, roofed_room
from ..geometry.shapes import base_corners, footprint, roof_peaks, shape_height
from ..geometry.things import crossings, reaches_to
from ..job.schema import SHAPE_POINTS, Shape
from ..sphere.coords import angle_between, directions_from_uv, uv_from_directions
from ..validate import Point

STEP = np.radians(2.0)
GRID_LINES = 6


def segments(starts: Vectors, ends: Vectors) -> Vectors:
    """Cut the arcs between vectors in the panorama's frame into (n, 2, 2) segments, also at the seam."""
    counts = np.maximum(np.ceil(angle_between(starts, ends) / STEP), 1).astype(np.intp)
    arc, index = expand_ranges(np.zeros_like(counts), counts)
    fractions = ((index[:, None] + [0, 1]) / counts[arc, None])[..., None]
    uv = uv_from_directions(unit(starts)[arc, None] * (1 - fractions) + unit(ends)[arc, None] * fractions)
    crossing = np.abs(uv[:, 0, 0] - uv[:, 1, 0]) > 0.5
    a, b = uv[crossing, 0], uv[crossing, 1]
    edge = a[:, 0].round()
    to_edge = np.abs(edge - a[:, 0])
    v = a[:, 1] + (b[:, 1] - a[:, 1]) * to_edge / np.maximum(to_edge + np.abs(1 - edge - b[:, 0]), 1e-12)
    halves = [np.stack([a, np.column_stack([edge, v])], axis=1), np.stack([np.column_stack([1 - edge, v]), b], axis=1)]
    return np.concatenate([uv[~crossing], *halves])


def polyline(vectors: Vectors, closed: bool = False) -> Vectors:
    return segments(vectors, np.roll(vectors, -1, axis=0)) if closed else segments(vectors[:-1], vectors[1:])


def circle(centre: Point, radius_degrees: float) -> Vectors:
    axis, radius = directions_from_uv(centre), np.radians(radius_degrees)
    across = unit(np.cross(axis, [0.3, 0.1, 2.0]))
    angles = np.arange(32)[:, None] * np.pi / 16
    ring = across * np.cos(angles) + np.cross(axis, across) * np.sin(angles)
    return polyline(axis * np.cos(radius) + ring * np.sin(radius), closed=True)


def axis_circles(pose: Pose) -> list[Vectors]:
    """Return the segments of the horizon, then of the upright planes through the X axis and the Y axis."""
    angles = np.arange(24)[:, None] * np.pi / 12
    cos, sin = np.cos(angles), np.sin(angles)
    axes = pose.world_from_panorama
    return [polyline(axes[a] * cos + axes[b] * sin, closed=True) for a, b in ((0, 1), (0, 2), (1, 2))]


def floor_grid(pose: Pose) -> Vectors:
    """Return lines on the floor, a round number of metres apart: 1 for a camera at eye level."""
    spacing = 10.0 ** np.round(np.log10(pose.camera_height))
    # Each line is cut under the camera, where it turns fastest.
    offsets = np.arange(-GRID_LINES, GRID_LINES + 1) * spacing
    across, along = np.meshgrid(offsets, offsets[[0, -1]])
    ends = np.stack([across.ravel(), along.ravel(), np.zeros(across.size)], axis=1)
    ends, middles = (np.vstack([points, points[:, [1, 0, 2]]]) for points in (ends, ends * [1, 0, 0]))
    return segments(pose.to_panorama(middles), pose.to_panorama(ends))


@dataclass(frozen=True, eq=False)
class ShapeGuide:
    """A shape's edges; where its height can be dragged; and its measures, as ([u, v], prefix, metres).

    The height of a shape that is given by its top is dragged at its foot.
    A thing's `edges` are its silhouette, and `under` is its footprint, which the thing mostly hides.
    """

    edges: Array
    top: Point | None
    measures: list[tuple[Array, str, float]]
    under: Array | None = None


def shape_guide(shape: Shape, pose: Pose) -> ShapeGuide | None:
    """Return what to draw for a shape, or None if its points make no shape yet."""
    if shape.type == "mesh" or len(getattr(shape, shape.given_by)) < SHAPE_POINTS.get(shape.type, (0, 0))[0]:
        return None
    try:
        base = footprint(shape, pose)
        height = shape_height(shape, pose) if shape.height is None else shape.height
        peaks = roof_peaks(shape, height, pose)
    except InputError:
        return None
    low = np.column_stack([base.outline, np.full(len(base.corners), shape.z)])
    high, following = low + np.array([0, 0, height]), np.roll(low, -1, axis=0)
    if shape.type == "thing":
        return _thing_guide(shape, pose, low, height)
    is_round = shape.type in ("circle", "floor")
    starts, ends = [low], [following]
    if len(peaks):
        room = roofed_room(base.outline, 0, roof_planes(base.outline, height, peaks))
        corners = room.edges + np.array([0, 0, shape.z])
        starts, ends = [corners[:, 0]], [corners[:, 1]]
    elif height:
        post_spacing = 12 if is_round else 1
        starts += [high, low[::post_spacing]]
        ends += [np.roll(high, -1, axis=0), high[::post_spacing]]
    edges = segments(pose.to_panorama(np.concatenate(starts)), pose.to_panorama(np.concatenate(ends)))
    if is_round:
        measures = [(pose.uv(low[length(low).argmin()]), "⌀ ", 2 * base.size[0])]
    else:
        sides = slice({"square": 1, "rectangle": 2}.get(shape.type, 12))
        middles, sizes = pose.uv((low + following) / 2)[sides], length(following - low)[sides]
        measures = [(at, "", float(size)) for at, size in zip(middles, sizes, strict=True)]
    if shape.type == "floor":
        return ShapeGuide(edges, None, measures)
    foot = np.append(base_corners(shape, pose)[0], shape.z)
    if height:
        measures.append((pose.uv(foot + np.array([0, 0, height / 2])), "↕ ", height))
    # A flat shape's handle floats above its first point, so that both can be picked.
    rise = 0 if shape.top_points else height or 0.06 * length(foot - pose.capture_point)
    u, v = pose.uv(foot + np.array([0, 0, rise])).tolist()
    return ShapeGuide(edges, (u, v), measures)


def _thing_guide(shape: Shape, pose: Pose, low: Vectors, height: float) -> ShapeGuide:
    """Outline a thing whose footprint is `low`. One with no level top has no height to drag or show."""
    under = polyline(pose.to_panorama(low), closed=True)
    # A silhouette in another panorama would mean nothing in this one.
    silhouette = under if shape.seen_from else polyline(directions_from_uv(shape.silhouette), closed=True)
    if not height:
        return ShapeGuide(silhouette, None, [], under)
    top, middle = pose.uv(low[0] + np.outer([0 if shape.top_points else 1, 0.5], [0, 0, height]))
    return ShapeGuide(silhouette, (float(top[0]), float(top[1])), [(middle, "↕ ", height)], under)


def thing_under(cursor: Point, shapes: Iterable[Shape], pose: Pose) -> Shape | None:
    """Return the nearest of the things whose silhouettes hold the cursor."""
    ray = pose.rays(cursor)
    hits = [(_reach_to(shape, ray, pose), shape) for shape in shapes if shape.type == "thing" and not shape.seen_from]
    reach, nearest = min(hits, key=lambda hit: hit[0], default=(np.inf, None))
    return nearest if reach < np.inf else None


def _reach_to(thing: Shape, ray: Vectors, pose: Pose) -> float:
    """Return the level distance at which a ray meets a thing's front or its top; infinity if it misses."""
    azimuth, slope = np.arctan2(ray[1:2], ray[:1]), ray[2] / max(float(length(ray[:2])), 1e-9)
    slopes = np.divide(*crossings(azimuth, pose.rays(thing.silhouette))[::-1])
    if not ((slopes <= slope).any() and (slopes >= slope).any()):
        return np.inf
    corners = base_corners(thing, pose)
    reaches = reaches_to(azimuth, corners)
    reaches = reaches[reaches > 0] if (reaches > 0).any() else length(corners)
    height = shape_height(thing, pose)
    if not height:
        return float(reaches.min())
    # A ray that passes over the front comes down on the top, or else meets the back.
    to_top = (thing.z + height - pose.camera_height) / min(slope, -1e-9)
    return float(np.clip(to_top, reaches.min(), reaches.max()))
