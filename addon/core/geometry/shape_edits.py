"""Moving a shape, its sides, its corners and its height, however they are given. Each edit is the keys to change."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Vectors, dot, length, unit
from ..errors import InputError
from ..job.schema import CornerKey, Shape
from ..sphere.coords import rotation_about_z
from ..validate import Point
from .calibration import Pose
from .mesh import cross2, signed_area
from .shapes import base_corners, footprint, shape_height
from .things import reaches_to

# The shapes that have as many corners as the user likes.
FREE_OUTLINES = ("room", "polygon", "thing")
# Chosen: a moved side's end slides along its neighbour if the sine between them is this large.
_CORNER_SINE = 0.3
_LOWEST_THING = 0.02  # Metres.


def corner_points(shape: Shape, pose: Pose) -> tuple[Point, ...]:
    """Return where the corners that the job gives appear in the panorama."""
    return _seen(np.array(shape.corners), shape.z, pose) if shape.corners else shape.points or shape.top_points


def keys_for(shape: Shape, pose: Pose, corners: Vectors, height: float, given_by: CornerKey) -> dict[str, Any]:
    """Return the keys that give a shape those (n, 2) corners and that height.

    A height that was a point of the picture stays one, so that it still follows the scale.
    """
    if given_by == "top_points" and not height:
        raise InputError("a flat shape has no top; give it a height first", field="height")
    low, high = _seen(corners, shape.z, pose), _seen(corners, shape.z + height, pose)
    given = {"points": low, "top_points": high, "corners": corners.round(6).tolist()}[given_by]
    if not height or not (shape.top or shape.foot or shape.top_edge) or given_by == "corners":
        return {given_by: given, "height": round(height, 6) or None}
    if shape.top_edge and given_by == "points":
        way = unit(pose.rays(shape.top_edge)[:2])
        outline = footprint(replace(shape, points=low, corners=()), pose).outline
        reach = np.fmin.reduce(reaches_to(np.arctan2(way[1:], way[:1]), outline), axis=1)
        if np.isfinite(reach).all():
            return {given_by: given, "top_edge": _seen(way * reach[:, None], shape.z + height, pose)[0]}
    return {given_by: given, **({"foot": low[0]} if given_by == "top_points" else {"top": high[0]})}


def keys_given_by(shape: Shape, pose: Pose, given_by: CornerKey) -> dict[str, Any]:
    """Return the keys that give the same solid in another way."""
    return keys_for(shape, pose, base_corners(shape, pose), shape_height(shape, pose), given_by)


def keys_with_corner(shape: Shape, pose: Pose, index: int, place: Vectors) -> dict[str, Any]:
    """Return the keys that move one corner to an [x, y] in metres."""
    corners = base_corners(shape, pose)
    corners[index] = place
    return keys_for(shape, pose, corners, shape_height(shape, pose), shape.given_by)


def keys_with_corner_under(cursor: Point, shape: Shape, pose: Pose, index: int) -> dict[str, Any]:
    """Return the keys that move one corner, on its own level, to a point of the panorama."""
    level = shape.z + (shape_height(shape, pose) if shape.top_points else 0)
    keys = keys_with_corner(shape, pose, index, pose.on_plane([cursor], level)[0, :2])
    if not shape.corners:
        # The other points keep their very digits.
        points = corner_points(shape, pose)
        keys[shape.given_by] = (*points[:index], cursor, *points[index + 1 :])
    return keys


def keys_with_foot_under(cursor: Point, shape: Shape, pose: Pose) -> dict[str, Any]:
    """Return the keys that keep a shape's `top_points`, and put its first corner as far away as the cursor's foot."""
    foot = unit(pose.rays(shape.top_points[0])[:2]) * length(pose.on_plane([cursor], shape.z)[0, :2])
    height = pose.level_above(foot, shape.top_points[0])[0] - shape.z
    if height <= 0:
        raise InputError("the foot must be under the top", field="foot")
    return {"foot": _seen(foot[None], shape.z, pose)[0]} if shape.foot else {"height": round(height, 3)}


def _free_corners(shape: Shape, pose: Pose, index: int, field: str) -> Vectors:
    if shape.type not in FREE_OUTLINES:
        raise InputError(f"a {shape.type} has no corners of its own; draw a polygon in its place", field="shape")
    corners = base_corners(shape, pose)
    if not 0 <= index < len(corners):
        raise InputError(f"must be from 0 to {len(corners) - 1}, but is {index}", field=field)
    return corners


def outward_normal(corners: Vectors, index: int) -> Vectors:
    """Return the level normal of the side from that corner to the next."""
    along = unit(corners[(index + 1) % len(corners)] - corners[index])
    return along[::-1] * (1, -1) * np.sign(signed_area(corners))


def keys_with_wall_moved(shape: Shape, pose: Pose, index: int, metres: float) -> dict[str, Any]:
    """Return the keys that move the side after a corner outward. The sides beside it keep their directions."""
    corners = _free_corners(shape, pose, index, "wall")
    normal, ends = outward_normal(corners, index), np.array([index, index + 1]) % len(corners)
    beside = unit(corners[ends] - corners[(ends + np.array([-1, 1])) % len(corners)])
    sines = (beside @ normal)[:, None]
    moved = corners.copy()
    moved[ends] += metres * np.where(np.abs(sines) > _CORNER_SINE, beside / np.where(sines, sines, 1), normal)
    if signed_area(moved) * signed_area(corners) <= 0:
        raise InputError("would turn the shape inside out", field="metres")
    return keys_for(shape, pose, moved, shape_height(shape, pose), shape.given_by)


def keys_with_corner_added(shape: Shape, pose: Pose, after: int, place: Vectors | None = None) -> dict[str, Any]:
    """Return the keys that add a corner to the side after that one: in its middle, or at an [x, y]."""
    corners = _free_corners(shape, pose, after, "after")
    place = (corners[after] + corners[(after + 1) % len(corners)]) / 2 if place is None else place
    return keys_for(
        shape, pose, np.insert(corners, after + 1, place, axis=0), shape_height(shape, pose), shape.given_by
    )


def keys_without_corner(shape: Shape, pose: Pose, index: int) -> dict[str, Any]:
    corners = _free_corners(shape, pose, index, "corner")
    if len(corners) <= 3:
        raise InputError("a shape needs three corners at least", field="corner")
    return keys_for(shape, pose, np.delete(corners, index, axis=0), shape_height(shape, pose), shape.given_by)


def keys_moved(shape: Shape, pose: Pose, offset: Vectors) -> dict[str, Any]:
    """Return the keys that move a shape's middle by an [x, y] in metres.

    A thing keeps its size in the picture, so it grows as it moves away, and its top stays where the picture has it.
    """
    if shape.type in ("floor", "mesh"):
        raise InputError(f"a {shape.type} has no corners to move", field="shape")
    corners, height = base_corners(shape, pose), shape_height(shape, pose)
    if shape.type != "thing":
        return keys_for(shape, pose, corners + offset, height, shape.given_by)
    seen = pose.moved_by(shape.seen_from)
    before = corners.mean(axis=0) - seen.foot
    after = before + offset
    turn = rotation_about_z(float(np.arctan2(cross2(before, after), before @ after)))
    factor, eye = float(length(after) / length(before)), seen.camera_height - shape.z
    height = height and max(eye + factor * (height - eye), _LOWEST_THING)

    def moved(places: Vectors) -> Vectors:
        return factor * (places - seen.foot) @ turn[:2, :2].T + seen.foot

    keys = keys_for(shape, pose, moved(corners), height, shape.given_by)
    keys["silhouette"] = pose.uv(pose.capture_point + pose.rays(shape.silhouette) @ turn.T).round(9).tolist()
    if shape.back:
        keys["back"] = _seen(moved(pose.on_plane(shape.back, shape.z)[:, :2]), shape.z, pose)
    return keys


def nearest_wall(corners: Vectors, place: Vectors) -> tuple[int, Vectors]:
    """Return the first corner of the side that is nearest to an [x, y], and the nearest point of that side."""
    sides = np.roll(corners, -1, axis=0) - corners
    feet = corners + sides * np.clip(dot(place - corners, sides) / np.maximum(dot(sides, sides), 1e-18), 0, 1)[:, None]
    index = int(length(feet - place).argmin())
    return index, feet[index]


def _seen(corners: Vectors, z: float, pose: Pose) -> tuple[Point, ...]:
    positions = np.column_stack([corners, np.full(len(corners), z)])
    return tuple((u, v) for u, v in pose.uv(positions).round(9).tolist())
