"""Guessing a layer's primitive from what the stage has under its strokes."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Vectors, dot, length, unit
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.mesh import Shell
from ..job.layers import Primitive
from ..job.strokes import Stroke, cover
from ..sphere.coords import pixel_directions

_GRID = 256, 512
# All chosen. A surface is level if its normal's z is above the first, and a plane holds normals within the second.
_LEVEL, _SAME_PLANE = 0.7, 0.97
# The floor is taken to end below this sine of elevation.
_HORIZON = -0.05


def guess_primitive(strokes: Sequence[Stroke], shell: Shell, pose: Pose, upright: bool = False) -> Primitive:
    """Return the plane that most of the strokes lie on, or the sky. With `upright` it is a vertical one in any case."""
    stroked = cover(strokes, *_GRID)
    depth, rays = scan_depth(shell, pose, *_GRID), pixel_directions(*_GRID)[stroked] @ pose.world_from_panorama.T
    is_local = depth.local[stroked]
    offsets = rays[is_local] * depth.distance[stroked][is_local, None]
    normals = shell.normals[depth.triangle[stroked][is_local]]
    on_wall = np.abs(normals[:, 2]) < _LEVEL
    if on_wall.any() and (upright or on_wall.sum() > max((~on_wall).sum(), (~is_local).sum())):
        return _wall_through(offsets[on_wall], normals[on_wall])
    if upright:
        # It stands where its lowest part meets the floor.
        feet = offsets if len(offsets) else rays[rays[:, 2] < _HORIZON]
        feet = feet if len(offsets) else feet * -pose.camera_height / feet[:, 2:]
        distance = float(length(feet[:, :2]).min()) if len(feet) else Primitive.distance
        return Primitive("vertical", distance=round(max(distance, 0.1), 3))
    if (~on_wall).sum() > (~is_local).sum():
        return Primitive("horizontal", z=round(float(np.median(offsets[~on_wall, 2])) + pose.camera_height, 3) + 0.0)
    is_sky = len(shell.triangles) > 0 and len(rays) > 0 and np.median(rays[:, 2]) > _HORIZON
    return Primitive("distant" if is_sky else "horizontal")


def _wall_through(offsets: Vectors, normals: Vectors) -> Primitive:
    facing = unit(normals[:, :2] * -np.sign(dot(normals, offsets))[:, None])
    tried = facing[:: 1 + len(facing) // 64]
    is_alike = tried @ facing.T > _SAME_PLANE
    own = is_alike[is_alike.sum(axis=1).argmax()]
    normal = unit(np.median(facing[own], axis=0))
    distance = max(float(-np.median(offsets[own, :2] @ normal)), 0.01)
    azimuth = float(np.degrees(np.arctan2(normal[1], normal[0])) % 360)
    return Primitive("vertical", distance=round(distance, 3), azimuth=round(azimuth, 2))
