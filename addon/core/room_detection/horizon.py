"""The vertical from the skyline, for a landscape that has no straight lines."""

import numpy as np

from ..arrays import Image, Vectors, dot, unit
from ..sphere.coords import column_azimuths, directions_at, row_elevations
from ..sphere.resample import resize, rotate
from .level import candidate_ups, frame_about

_ROWS, _COLUMNS = 256, 512
_STEEPEST = np.radians(25)
# Radians: the sky's and the ground's colours are sampled this far from the horizon, in bands of this half width.
_SAMPLE_ELEVATION, _SAMPLE_BAND = 0.7, 0.25
# Added to the squared difference of those colours, so that a column in which they are alike says little.
_LEAST_CONTRAST = 0.01
# Things stand on the horizon, so low parts of the skyline say most: the Cauchy scales above and below it, in spreads.
_SCALE_ABOVE, _SCALE_BELOW = 0.7, 2
# What the skyline's spread and its height over the horizon add to the doubt.
_SPREAD_DOUBT, _HEIGHT_DOUBT = 1.5, 0.3


def find_horizon(picture: Image) -> tuple[Vectors, float]:
    """Fit a plane to the skyline of a `working_copy`, by reweighted least squares.

    Return the vertical, and in radians how far hills and trees may have led it astray.
    """
    logs = np.log(resize(picture, _ROWS, _COLUMNS))
    ups = candidate_ups(_STEEPEST, np.radians(1))
    heights = np.degrees(ups @ _skyline(logs).T)
    frame = frame_about(ups[(1 / (1 + ((heights - 2) / 4) ** 2)).sum(axis=1).argmax()])
    # Seen nearly level, the picture gives the same skyline at any tilt.
    x, y, z = _skyline(rotate(logs, frame)).T
    terms = np.stack([x, y, np.ones(_COLUMNS)], axis=1)
    fit = np.array([0, 0, np.median(z)])
    for _ in range(12):
        misses = z - terms @ fit
        spread = float(np.percentile(np.abs(misses), 70)) + 1e-3
        weights = 1 / (1 + (misses / (spread * np.where(misses > 0, _SCALE_ABOVE, _SCALE_BELOW))) ** 2)
        fit = np.linalg.solve(terms.T @ (terms * weights[:, None]), terms.T @ (weights * z))
    return unit(np.array([-fit[0], -fit[1], 1]) @ frame), _SPREAD_DOUBT * spread + _HEIGHT_DOUBT * abs(float(fit[2]))


def _skyline(logs: Image) -> Vectors:
    """Return the direction of each column's sharp step that best parts the sky's colour from the ground's."""
    elevations = row_elevations(_ROWS)
    bands = (np.abs(elevations * side - _SAMPLE_ELEVATION) < _SAMPLE_BAND for side in (1, -1))
    sky, ground = (np.median(logs[band], axis=0) for band in bands)
    apart = sky - ground
    skyness = dot(logs - ground, apart) / (dot(apart, apart) + _LEAST_CONTRAST)
    parting = np.cumsum(np.clip(skyness, 0, 1) - 0.5, axis=0)
    fall = sum(np.roll(skyness, rows, axis=0) - np.roll(skyness, -1 - rows, axis=0) for rows in (0, 1))
    scores = np.where(np.abs(elevations)[:, None] < _SAMPLE_ELEVATION, parting + 14 * np.minimum(fall, 3), -np.inf)
    return directions_at(elevations[scores.argmax(axis=0)] - np.pi / _ROWS / 2, column_azimuths(_COLUMNS))
