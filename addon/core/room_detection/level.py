"""The vertical and the walls' main direction: the vanishing points of a Manhattan world, by voting and refinement.

A landscape that has no straight lines gets its vertical from the skyline.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, dot, length, unit
from ..sphere.coords import (
    column_azimuths,
    directions_at,
    frame_about,
    rotation_about,
    rotation_about_z,
    row_elevations,
)
from ..sphere.resample import resize, rotate
from .edges import Lines
from .evidence import gaussian

# Past 45° a wall's direction is nearer to the panorama's top than the vertical is.
_STEEPEST_AXES = np.radians(40)
_HEADINGS = 45
_SQUARE = np.array([0, np.pi / 2])
# The vote: the step between verticals, which is also their tolerance, and what a heading gets from its neighbours.
_VOTE_STEP, _NEIGHBOUR_VOTE = np.radians(1.5), 0.6
# Degrees of slack for lines that were not built true: in each round of refinement, and in judging axes.
_SQUARE_SLACKS, _SLANT_SLACKS, _FINE_SLACKS, _FINAL_SLACKS = (1.5, 0.8, 0.4), (0.6, 0.3), (0.2, 0.12), (0.12, 0.08)
_JUDGING_SLACK = 0.4
# How far the last round distrusts faint lines, and how far Y may stray from the right angle to X.
_FINAL_DRIFT, _SKEW = 0.7, np.radians(0.3)
# A line's noise: the least roughness and the least deviation in pixels, and the power by which length lessens it.
_LEAST_ROUGHNESS, _LEAST_DEVIATION, _LENGTH_POWER = 0.03, 0.1, 0.4
# A slanted direction: its tolerance, the fraction of the lines that it needs, and what they then count for.
_SLANT_SPREAD, _SLANT_FRACTION, _SLANT_WEIGHT = np.radians(0.7), 0.06, 0.6
# Chance agreement is that of axes which lean this far, plus this many radians of line.
_CHANCE_LEAN, _LEAST_CHANCE = np.radians(9), 0.1
# Certain axes have this support, and more for a tilt beyond this angle or an uncertainty beyond these degrees.
_CERTAIN_SUPPORT, _USUAL_TILT, _USUAL_UNCERTAINTY = 3.2, np.radians(15), 0.2

# The grid on which the skyline is traced, and the steepest tilt that is tried for it.
_ROWS, _COLUMNS, _STEEPEST_SKYLINE = 256, 512, np.radians(25)
# Radians: the sky's and the ground's colours are sampled this far from the horizon, in bands of this half width.
_SAMPLE_ELEVATION, _SAMPLE_BAND = 0.7, 0.25
# Added to the squared difference of those colours, so that a column in which they are alike says little.
_LEAST_CONTRAST = 0.01
# Things stand on the horizon, so low parts of the skyline say most: the Cauchy scales above and below it, in spreads.
_SCALE_ABOVE, _SCALE_BELOW = 0.7, 2
# What the skyline's spread and its height over the horizon add to the doubt.
_SPREAD_DOUBT, _HEIGHT_DOUBT = 1.5, 0.3


@dataclass(frozen=True, eq=False)
class Axes:
    """`frame` has the rows X, Y and up. `uncertainty` is that of up, in radians.

    `support` says how many times more of the lines follow the axes than would by chance, and `extent` is their
    length in radians.
    """

    frame: Array
    uncertainty: float
    support: float
    extent: float

    @property
    def is_certain(self) -> bool:
        """Whether they are no accident. Paths and branches agree on axes too, but weakly, vaguely and at any tilt."""
        least = _CERTAIN_SUPPORT + 6 * max(np.arccos(min(self.frame[2, 2], 1)) - _USUAL_TILT, 0)
        return bool(self.support > least + max(np.degrees(self.uncertainty) - _USUAL_UNCERTAINTY, 0) * 12)


def find_axes(lines: Lines, pixel: float) -> Axes | None:
    """Find the axes that most lines follow, or None if there are too few lines. `pixel` is in radians."""
    lines = lines.only(np.argsort(-lines.lengths)[:1500])
    if len(lines.lengths) < 4:
        return None
    ups = _candidate_ups(_STEEPEST_AXES, _VOTE_STEP)
    scores, headings = _vote(lines.only(np.arange(min(len(lines.lengths), 500))), ups, pixel)
    trials = []
    for _ in range(8):
        best = int(scores.argmax())
        scores[ups @ ups[best] > np.cos(np.radians(3))] = -1
        frame = rotation_about_z(-headings[best]) @ frame_about(ups[best])
        frame = _refine(lines, frame, _SQUARE, pixel, _SQUARE_SLACKS)[0]
        trials.append(_refine(lines, frame, _with_slants(lines, frame, pixel), pixel, _SLANT_SLACKS))
    frame, turns, _ = max(trials, key=lambda trial: _agreement(lines, _axes(*trial[:2]), pixel))
    frame, turns, uncertainty = _refine(lines, frame, turns, pixel, _FINE_SLACKS)
    frame = _refine(lines, frame, turns, pixel, _FINAL_SLACKS, drift=_FINAL_DRIFT)[0]
    leans = _CHANCE_LEAN * (np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1)
    chance = np.mean([_agreement(lines, _axes(rotation_about(lean) @ frame, _SQUARE), pixel) for lean in leans])
    extent = _agreement(lines, _axes(frame, turns[:2]), pixel)
    return Axes(frame, uncertainty, extent / (float(chance) + _LEAST_CHANCE), extent)


def _candidate_ups(steepest: float, step: float) -> Vectors:
    """Return unit vectors about `step` radians apart, up to `steepest` from +Z, which is among them."""
    count = int(steepest / step)
    leans = (np.indices((2 * count + 1,) * 2).reshape(2, -1).T - count) * step
    leans = leans[length(leans) <= steepest]
    return np.column_stack([leans * np.sinc(length(leans) / np.pi)[:, None], np.cos(length(leans))])


def _weights(lines: Lines, pixel: float) -> Array:
    """Weigh lines by their length, and short ones, which are often texture, by less."""
    return lines.lengths * np.minimum(lines.lengths / (30 * pixel), 1)


def _vote(lines: Lines, ups: Vectors, pixel: float) -> tuple[Array, Array]:
    """Return for each vertical the weight of the lines that it and its best heading explain, and that heading."""
    x, y, z = np.moveaxis(frame_about(ups).astype(np.float32) @ lines.poles.T.astype(np.float32), 1, 0)
    weights = _weights(lines, pixel)
    upright = gaussian(z, _VOTE_STEP)
    # A level line vanishes where its great circle crosses the horizon.
    bins = (np.arctan2(y, x) / (np.pi / 2) * _HEADINGS % _HEADINGS).astype(np.intp) % _HEADINGS
    bins += np.arange(len(ups))[:, None] * _HEADINGS
    votes = np.bincount(bins.ravel(), (weights * (1 - upright)).ravel(), len(ups) * _HEADINGS).reshape(-1, _HEADINGS)
    votes += _NEIGHBOUR_VOTE * (np.roll(votes, 1, axis=1) + np.roll(votes, -1, axis=1))
    return upright @ weights + votes.max(axis=1), (votes.argmax(axis=1) + 0.5) * np.pi / 2 / _HEADINGS


def _axes(frame: Array, turns: Array) -> Array:
    """Return up, and then the level directions that are `turns` from the frame's X."""
    return np.vstack([frame[2], directions_at(np.zeros(len(turns)), turns) @ frame])


def _misses(lines: Lines, axes: Array, pixel: float, slack: float) -> tuple[Indices, Array, Array]:
    """Return each line's likeliest axis, the sine by which its great circle misses it, and the expected deviation."""
    misses, reach = lines.poles @ axes.T, np.abs(lines.along @ axes.T)
    wobble = 8 * (lines.roughness + _LEAST_ROUGHNESS * pixel) / lines.lengths * (pixel / lines.lengths) ** _LENGTH_POWER
    deviations = np.hypot(np.hypot(wobble[:, None] * reach, _LEAST_DEVIATION * pixel), np.radians(slack))
    # No line runs through its own vanishing point.
    is_past = np.abs(lines.middles @ axes.T) > np.cos(lines.lengths / 2)[:, None]
    axis = (np.abs(misses) / deviations + 1e3 * is_past).argmin(axis=1)
    line = np.arange(len(axis))
    return axis, misses[line, axis], deviations[line, axis]


def _agreement(lines: Lines, axes: Array, pixel: float) -> float:
    axis, misses, deviations = _misses(lines, axes, pixel, _JUDGING_SLACK)
    # Any two lines meet somewhere, so a further direction proves less.
    return float(_weights(lines, pixel) * np.where(axis > 2, _SLANT_WEIGHT, 1) @ gaussian(misses, deviations))


def _with_slants(lines: Lines, frame: Array, pixel: float) -> Array:
    """Return the turns of X and Y, and of up to two more level directions that many of the other lines share."""
    turns = _SQUARE
    trials = np.radians(np.arange(360) / 2)
    weights = _weights(lines, pixel)
    fits = gaussian(lines.poles @ _axes(frame, trials)[1:].T, _SLANT_SPREAD)
    for _ in range(2):
        _, misses, deviations = _misses(lines, _axes(frame, turns), pixel, _JUDGING_SLACK)
        votes = (weights * (np.abs(misses) > 3 * deviations)) @ fits
        if votes.max() > _SLANT_FRACTION * weights.sum():
            turns = np.append(turns, trials[votes.argmax()])
    return turns


def _refine(
    lines: Lines, frame: Array, turns: Array, pixel: float, slacks: tuple[float, ...], drift: float = 0.0
) -> tuple[Array, Array, float]:
    """Refine the frame and the turns by reweighted least squares. Return them and the uncertainty of up.

    Y may stray a little from the right angle to X, so that a skewed room does not lean the vertical.
    """
    stiffness = np.diag([1, 1, 1, _SKEW**-2, *np.ones(len(turns) - 2)])
    for slack in np.repeat(slacks, 2):
        axes = _axes(frame, turns)
        axis, misses, deviations = _misses(lines, axes, pixel, slack)
        weights = _weights(lines, pixel) / (30 * pixel) / (deviations * (1 + (misses / deviations) ** 2 / 4)) ** 2
        weights *= (np.abs(misses) < 5 * deviations) / (1 + (drift * lines.drift / lines.lengths / deviations) ** 2)
        turning = np.cross(axes[axis], lines.poles) @ frame.T
        slopes = np.column_stack([turning, turning[:, 2:] * (axis[:, None] == np.arange(2, len(axes)))])
        normal = slopes.T @ (slopes * weights[:, None]) + stiffness
        step = -np.linalg.solve(normal, slopes.T @ (weights * misses) + stiffness[3] * (turns[1] - np.pi / 2))
        frame, turns = rotation_about(step[:3]).T @ frame, turns + np.append(0, step[3:])
    return frame, turns, float(np.sqrt(np.linalg.eigvalsh(np.linalg.inv(normal)[:2, :2])[-1]))


def find_horizon(picture: Image) -> tuple[Vectors, float]:
    """Fit a plane to the skyline of a `working_copy`, by reweighted least squares.

    Return the vertical, and in radians how far hills and trees may have led it astray.
    """
    logs = np.log(resize(picture, _ROWS, _COLUMNS))
    ups = _candidate_ups(_STEEPEST_SKYLINE, np.radians(1))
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
