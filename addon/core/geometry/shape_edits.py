"""Moving a shape's corners and its height, whichever way they are given. Each edit is the job's keys to change."""

from typing import Any

import numpy as np

from ..arrays import Vectors, length, unit
from ..errors import InputError
from ..job.schema import CornerKey, Shape
from ..validate import Point
from .calibration import Pose
from .shapes import base_corners, shape_height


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
    if not height or not (shape.top or shape.foot) or given_by == "corners":
        return {given_by: given, "height": round(height, 6) or None}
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


def _seen(corners: Vectors, z: float, pose: Pose) -> tuple[Point, ...]:
    positions = np.column_stack([corners, np.full(len(corners), z)])
    return tuple((u, v) for u, v in pose.uv(positions).round(9).tolist())
