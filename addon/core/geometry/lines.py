"""How a panorama was turned, from lines that are parallel in the room."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, dot, length, unit
from ..errors import InputError
from ..job.calibration import Line
from ..sphere.coords import directions_from_uv, rotation_about

# The sine below which two points make no line, and two lines have no one crossing.
_APART = 2e-3


def frame_from_lines(lines: Sequence[Line]) -> tuple[Array, float]:
    """The rotation from the panorama to the world, and the degrees by which the lines miss their axes.

    X runs the way of the first line along it. Upright lines alone level the panorama and keep its heading.
    """
    axes = np.array(["xyz".index(line[0]) for line in lines])
    ends = directions_from_uv([line[1:] for line in lines])
    normals = np.cross(ends[:, 0], ends[:, 1])
    if (short := np.flatnonzero(length(normals) < _APART)).size:
        place = int((axes[: short[0]] == axes[short[0]]).sum())
        raise InputError("its two points are too close to make a line", field=f"{lines[short[0]][0]}[{place}]")
    normals = unit(normals)

    first, direction = _vanishing_direction(normals, axes)
    others = np.flatnonzero(axes != first)
    frame = np.empty((3, 3))
    frame[first] = direction
    if len(others):
        crossings = np.cross(normals[others], direction)
        best = int(length(crossings).argmax())
        if length(crossings[best]) < 10 * _APART:
            raise InputError(
                f'the other lines leave the turn about "{"xyz"[first]}" open; '
                "mark one that is farther from the middle of the view"
            )
        second = int(axes[others[best]])
        frame[second] = unit(crossings[best])
    elif first == 2:
        second = 0
        frame[0] = unit(np.eye(3)[0] - direction * direction[0])
    else:
        raise InputError("level lines of one direction leave the tilt open; add a line along another axis")
    third = 3 - first - second
    frame[third] = np.cross(frame[(third + 1) % 3], frame[(third + 2) % 3])

    for _ in range(8):
        misses, slopes = dot(normals, frame[axes]), np.cross(frame[axes], normals)
        frame = frame @ rotation_about(np.linalg.lstsq(slopes, -misses, rcond=1e-6)[0]).T
    if frame[2, 2] < 0:
        frame[1:] *= -1
    if (axes == 0).any() and _runs_backward(ends[axes == 0][0], frame[0]):
        frame[:2] *= -1
    return frame, float(np.degrees(np.sqrt(np.mean(dot(normals, frame[axes]) ** 2))))


def _vanishing_direction(normals: Array, axes: Array) -> tuple[int, Array]:
    """The axis whose lines cross most clearly, and where."""
    found = {axis: np.linalg.svd(normals[axes == axis])[1:] for axis in range(3) if (axes == axis).sum() > 1}
    if not found:
        raise InputError('needs at least two parallel lines under one of "x", "y" and "z"')
    axis = max(found, key=lambda each: found[each][0][1])
    if found[axis][0][1] < _APART:
        raise InputError("these are all one line; mark parallel lines that lie apart", field="xyz"[axis])
    return axis, found[axis][1][2]


def _runs_backward(ends: Array, axis: Array) -> bool:
    return bool(ends[1] @ axis < ends[0] @ axis)
