"""A surveyed room's ceiling, as the planes that nothing rises above."""

import numpy as np

from ..arrays import Array, Vectors, length, unit
from ..geometry.columns import HEIGHT
from ..geometry.roofs import heights_on, roofed_room
from ..job.schema import MAX_ROOF_POINTS
from ..sphere.coords import fibonacci_sphere, pixels_from_uv, uv_from_directions
from .grid import Survey, fitted_plane, planes_through

# All chosen. A place is indoors if this fraction of what is overhead has a distance.
_COVERED = 0.6
# A roof has at most this many planes, each with this fraction of what is overhead. One with less slope is level.
_MOST_PLANES, _LEAST_PLANE, _LEAST_SLOPE = 6, 0.04, 0.1
_STEEPEST, _FLAT = np.radians(65), 0.02
# A room's walls are at least this high.
LOWEST_WALLS = 1.05


def find_roof(survey: Survey, is_indoors: bool) -> Array | None:
    """Return the ceiling's planes as `roof_planes` does, or None under the sky. Indoors, a little ceiling will do."""
    rays = fibonacci_sphere(6000)
    rays = rays[rays[:, 2] > 0.1]
    reach = survey.reach[pixels_from_uv(uv_from_directions(rays), HEIGHT, 2 * HEIGHT)]
    nearness = length(rays[:, :2]) / reach
    if (nearness[rays[:, 2] > 0.7] > 0).mean() < (_LEAST_PLANE if is_indoors else _COVERED):
        return None
    rays, nearness = rays[nearness > 0], nearness[nearness > 0]
    flat = _FLAT + survey.tolerance
    is_left, planes = np.ones(len(rays), bool), list[Array]()
    while len(planes) < _MOST_PLANES and is_left.sum() > _LEAST_PLANE * len(rays):
        level = np.outer(np.quantile((nearness / rays[:, 2])[is_left], np.linspace(0, 1, 40)), [0, 0, 1])
        trials = np.vstack([level, planes_through(rays[is_left], nearness[is_left], 500)])
        trials = trials[unit(trials)[:, 2] > np.cos(_STEEPEST)]
        misses = trials @ rays.T / nearness - 1
        scores = (np.abs(misses[:, is_left]) < flat).sum(axis=1) - 4 * (misses > 2 * flat).sum(axis=1)
        if planes and scores.max() < _LEAST_PLANE * len(rays):
            break
        is_on = is_left & (np.abs(misses[scores.argmax()]) < flat)
        plane = fitted_plane(rays[is_on], nearness[is_on])
        if length(plane[:2]) < (_LEAST_SLOPE + survey.tolerance) * plane[2]:
            plane = np.array([0, 0, np.median((nearness / rays[:, 2])[is_on])])
        elif unit(plane)[2] < np.cos(_STEEPEST):
            plane = trials[scores.argmax()]
        planes.append(np.array([-plane[0], -plane[1], 1 + plane[2]]) / plane[2])
        is_left &= ~is_on & (np.abs(rays @ plane / nearness - 1) > 2 * flat)
    return np.array(planes)


def eaves_and_peaks(outline: Vectors, planes: Array) -> tuple[float, Vectors]:
    """Return the height of a room's walls, and the (n, 3) corners of its roof that are higher."""
    eaves = max(float(heights_on(planes, outline).min()), LOWEST_WALLS)
    corners = roofed_room(outline, 0, planes).vertices
    peaks = corners[corners[:, 2] > eaves + _FLAT]
    return eaves, peaks[np.argsort(-peaks[:, 2])[:MAX_ROOF_POINTS]]
