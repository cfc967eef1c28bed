"""The vertical from the skyline, for a landscape that has no straight lines."""

import numpy as np

from ..arrays import Array, dot, unit
from ..sphere.coords import column_azimuths, directions_at, row_elevations
from ..sphere.resample import resize, rotate
from .level import candidate_ups, frame_about

_ROWS, _COLUMNS = 256, 512
_STEEPEST = np.radians(25)


def find_horizon(picture: Array) -> tuple[Array, float]:
    """The vertical of a `working_copy`, and in radians how far hills and trees may have led it astray."""
    logs = np.log(resize(picture, _ROWS, _COLUMNS))
    ups = candidate_ups(_STEEPEST, np.radians(1))
    heights = np.degrees(ups @ _skyline(logs).T)
    frame = frame_about(ups[(1 / (1 + ((heights - 2) / 4) ** 2)).sum(axis=1).argmax()])
    # Seen nearly level, the picture gives the same skyline at any tilt.
    x, y, z = _skyline(rotate(logs, frame)).T
    terms, fit = np.stack([x, y, np.ones(_COLUMNS)], axis=1), np.array([0, 0, np.median(z)])
    for _ in range(12):
        misses = z - terms @ fit
        spread = float(np.percentile(np.abs(misses), 70)) + 1e-3
        # Things stand on the horizon, so the low parts of the skyline say most.
        weights = 1 / (1 + (misses / (spread * np.where(misses > 0, 0.7, 2))) ** 2)
        fit = np.linalg.solve(terms.T @ (terms * weights[:, None]), terms.T @ (weights * z))
    return unit(np.array([-fit[0], -fit[1], 1]) @ frame), 1.5 * spread + 0.3 * abs(float(fit[2]))


def _skyline(logs: Array) -> Array:
    """In each column, the direction of the sharp step that best parts the sky's colour from the ground's."""
    elevations = row_elevations(_ROWS)
    sky, ground = (np.median(logs[np.abs(elevations * side - 0.7) < 0.25], axis=0) for side in (1, -1))
    apart = sky - ground
    skyness = dot(logs - ground, apart) / (dot(apart, apart) + 0.01)
    parting = np.cumsum(np.clip(skyness, 0, 1) - 0.5, axis=0)
    fall = sum(np.roll(skyness, rows, axis=0) - np.roll(skyness, -1 - rows, axis=0) for rows in (0, 1))
    scores = np.where(np.abs(elevations)[:, None] < 0.7, parting + 14 * np.minimum(fall, 3), -np.inf)
    return directions_at(elevations[scores.argmax(axis=0)] - np.pi / _ROWS / 2, column_azimuths(_COLUMNS))
