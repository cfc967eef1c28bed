"""The vertical and the main direction of the walls, from straight lines."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, length, unit
from ..sphere.coords import directions_at, rotation_about, rotation_about_z
from .edges import Lines

# Past 45° a wall's direction is nearer to the panorama's top than the vertical is.
STEEPEST = np.radians(40)
_HEADINGS = 45
_SQUARE = np.array([0, np.pi / 2])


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
        """Paths and branches agree on some axes by chance, but weakly, vaguely and at any tilt."""
        least = 3.2 + 6 * max(np.arccos(min(self.frame[2, 2], 1)) - np.radians(15), 0)
        return bool(self.support > least + max(np.degrees(self.uncertainty) - 0.2, 0) * 12)


def find_axes(lines: Lines, pixel: float) -> Axes | None:
    lines = lines.only(np.argsort(-lines.lengths)[:1500])
    if len(lines.lengths) < 4:
        return None
    ups = candidate_ups(STEEPEST, np.radians(1.5))
    scores, headings = _vote(lines.only(np.arange(min(len(lines.lengths), 500))), ups, pixel)
    trials = []
    for _ in range(8):
        best = int(scores.argmax())
        scores[ups @ ups[best] > np.cos(np.radians(3))] = -1
        frame = rotation_about_z(-headings[best]) @ frame_about(ups[best])
        frame = _refine(lines, frame, _SQUARE, pixel, (1.5, 0.8, 0.4))[0]
        trials.append(_refine(lines, frame, _with_slants(lines, frame, pixel), pixel, (0.6, 0.3)))
    frame, turns, _ = max(trials, key=lambda each: _agreement(lines, _axes(*each[:2]), pixel))
    frame, turns, uncertainty = _refine(lines, frame, turns, pixel, (0.2, 0.12))
    frame = _refine(lines, frame, turns, pixel, (0.12, 0.08), drift=0.7)[0]
    leans = np.radians(9) * (np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1)
    chance = np.mean([_agreement(lines, _axes(rotation_about(lean) @ frame, _SQUARE), pixel) for lean in leans])
    extent = _agreement(lines, _axes(frame, turns[:2]), pixel)
    return Axes(frame, uncertainty, extent / (float(chance) + 0.1), extent)


def candidate_ups(steepest: float, step: float) -> Array:
    """Unit vectors about `step` radians apart, up to `steepest` from +Z, which is among them."""
    count = int(steepest / step)
    leans = (np.indices((2 * count + 1,) * 2).reshape(2, -1).T - count) * step
    leans = leans[length(leans) <= steepest]
    return np.column_stack([leans * np.sinc(length(leans) / np.pi)[:, None], np.cos(length(leans))])


def frame_about(up: Array) -> Array:
    """Rows X, Y and `up`, with X as near the panorama's own as can be; one frame for each of several."""
    x = unit(np.array([1.0, 0, 0]) - up * up[..., :1])
    return np.stack([x, np.cross(up, x), up], axis=-2)


def _weights(lines: Lines, pixel: float) -> Array:
    """Short lines are often texture, and so count for less than their length."""
    return np.asarray(lines.lengths * np.minimum(lines.lengths / (30 * pixel), 1))


def _vote(lines: Lines, ups: Array, pixel: float) -> tuple[Array, Array]:
    """For each vertical, the weight of the lines that it and its best heading explain, and that heading."""
    x, y, z = np.moveaxis(frame_about(ups).astype(np.float32) @ lines.poles.T.astype(np.float32), 1, 0)
    weights, upright = _weights(lines, pixel), np.exp(-0.5 * (z / np.radians(1.5)) ** 2)
    # A level line vanishes where its great circle crosses the horizon.
    bins = (np.arctan2(y, x) / (np.pi / 2) * _HEADINGS % _HEADINGS).astype(np.intp) % _HEADINGS
    bins += np.arange(len(ups))[:, None] * _HEADINGS
    votes = np.bincount(bins.ravel(), (weights * (1 - upright)).ravel(), len(ups) * _HEADINGS).reshape(-1, _HEADINGS)
    votes += 0.6 * (np.roll(votes, 1, axis=1) + np.roll(votes, -1, axis=1))
    return upright @ weights + votes.max(axis=1), (votes.argmax(axis=1) + 0.5) * np.pi / 2 / _HEADINGS


def _axes(frame: Array, turns: Array) -> Array:
    """Up, and then the level directions that are `turns` from the frame's X."""
    return np.vstack([frame[2], directions_at(np.zeros(len(turns)), turns) @ frame])


def _misses(lines: Lines, axes: Array, pixel: float, slack: float) -> tuple[Array, Array, Array]:
    """Each line's likeliest axis, the sine by which its great circle misses that, and the deviation to expect."""
    misses, reach = lines.poles @ axes.T, np.abs(lines.along @ axes.T)
    wobble = 8 * (lines.roughness + 0.03 * pixel) / lines.lengths * (pixel / lines.lengths) ** 0.4
    deviations = np.hypot(np.hypot(wobble[:, None] * reach, 0.1 * pixel), np.radians(slack))
    # No line runs through its own vanishing point.
    is_past = np.abs(lines.middles @ axes.T) > np.cos(lines.lengths / 2)[:, None]
    axis = (np.abs(misses) / deviations + 1e3 * is_past).argmin(axis=1)
    each = np.arange(len(axis))
    return axis, misses[each, axis], deviations[each, axis]


def _agreement(lines: Lines, axes: Array, pixel: float) -> float:
    axis, misses, deviations = _misses(lines, axes, pixel, 0.4)
    # Any two lines meet somewhere, so a further direction proves less.
    return float(_weights(lines, pixel) * np.where(axis > 2, 0.6, 1) @ np.exp(-0.5 * (misses / deviations) ** 2))


def _with_slants(lines: Lines, frame: Array, pixel: float) -> Array:
    """The turns of X and Y, and of up to two more level directions that many of the other lines share."""
    turns, trials, weights = _SQUARE, np.radians(np.arange(0, 180, 0.5)), _weights(lines, pixel)
    fits = np.exp(-0.5 * (lines.poles @ _axes(frame, trials)[1:].T / np.radians(0.7)) ** 2)
    for _ in range(2):
        _, misses, deviations = _misses(lines, _axes(frame, turns), pixel, 0.4)
        votes = (weights * (np.abs(misses) > 3 * deviations)) @ fits
        if votes.max() > 0.06 * weights.sum():
            turns = np.append(turns, trials[votes.argmax()])
    return turns


def _refine(
    lines: Lines, frame: Array, turns: Array, pixel: float, slacks: tuple[float, ...], drift: float = 0.0
) -> tuple[Array, Array, float]:
    """Reweighted least squares, with less and less slack, in degrees, for lines that were not built true.

    `drift` is how far to distrust faint lines. Y may stray a little from the right angle to X, so that a skewed room
    does not lean the vertical.
    """
    stiffness = np.diag([1, 1, 1, np.radians(0.3) ** -2, *np.ones(len(turns) - 2)])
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
