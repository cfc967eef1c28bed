"""A surveyed room's walls: straight lines, of which dynamic programming gives one to each column.

A line is the vector whose product with a column's outward direction is 1 / reach.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, dot, length, unit, unit_circle
from ..geometry.columns import AZIMUTHS, FARTHEST, ROW, runs_of
from ..geometry.mesh import cross2, first_crossing
from ..image.graph import label_mask
from ..job.schema import MAX_ROOFED_CORNERS
from .grid import Survey, fitted_plane

OUTWARD = unit_circle(AZIMUTHS)
# All chosen. What is this near to a wall, such as a picture or a skirting board, is part of it.
_ON_WALL = 0.045
_MOST_LINES, _NARROWEST = 48, 5
# What a pixel costs a line if it is in front of it, and if it is floor or ceiling behind it.
_IN_FRONT, _CUT_OFF = 0.3, 4.0
# What any other pixel costs by its distance behind: a recess and a view through a window are cheap.
_BEHIND = ((0.35, 0.5, 0.8, 1.6), (0.1, 2.0, 2.0, 0.15))
# What a corner costs.
_CORNER = 25.0
# A stretch that stands this factor in front on both sides, and is no wider than this, is a pillar.
_APART, _WIDEST_PILLAR = 1.15, 0.9


@dataclass(frozen=True, eq=False)
class SurveyedWalls:
    """The floor's anticlockwise `outline`, and each column's line."""

    outline: Vectors
    lines: Array

    @property
    def reach(self) -> Array:
        return 1 / dot(self.lines, OUTWARD)


def find_walls(survey: Survey, is_ceiling: Mask) -> SurveyedWalls:
    is_upright = survey.is_local & ~survey.is_level & ~survey.is_floor & ~is_ceiling
    # Ground that is seen through a window is not the floor.
    floors = label_mask(survey.is_floor)
    is_inside = is_ceiling | (floors == np.bincount(floors[floors >= 0], minlength=1).argmax())
    # An octagon around nearly everything closes the room where no wall is seen.
    farthest = min(np.quantile(survey.reach[survey.is_local], 0.999) * 1.02, 2 * FARTHEST)
    lines = np.vstack([_candidates(survey, is_upright), unit_circle(np.arange(8) * np.pi / 4) / farthest])
    reaches = 1 / np.maximum(lines @ OUTWARD.T, 1e-9)
    costs = np.array([_costs(survey, is_inside, line, reach) for line, reach in zip(lines, reaches, strict=True)])
    costs[reaches > 1.1 * farthest] = 1e6
    own = reaches[_cheapest(costs, _CORNER), np.arange(len(OUTWARD))]
    for run in _pillars(own):
        costs[:, run] = np.where(reaches[:, run] > _APART * own[run], costs[:, run] // 1e6 * 1e6, 1e3)
    corner = _CORNER
    while np.count_nonzero(np.diff(chosen := _cheapest(costs, corner))) >= MAX_ROOFED_CORNERS // 2 - 1:
        corner *= 2
    for index in np.unique(chosen):
        lines[index] = _refitted(survey, is_upright & (chosen == index), lines[index])
    outlines = (_outline(lines, chosen, is_squared) for is_squared in (True, False))
    return SurveyedWalls(
        next((each for each in outlines if not first_crossing(each)), _rays(lines, chosen)), lines[chosen]
    )


def _margin(survey: Survey, line: Array) -> Array:
    """Return the fraction of the reach within which a point is on a line, or on each of several."""
    return _ON_WALL * length(line) + survey.tolerance


def _candidates(survey: Survey, is_upright: Mask) -> Array:
    """Return lines through the usual, the far and the highest upright surface of each column, by greedy RANSAC."""
    counts = is_upright.sum(axis=0)
    ordered = np.sort(np.where(is_upright, survey.reach, np.inf), axis=0)
    highest = (np.cumsum(is_upright, axis=0) >= np.minimum(counts, 4)).argmax(axis=0)
    reach = np.vstack([
        np.take_along_axis(ordered, np.outer([0.3, 0.6, 0.93], counts).astype(np.intp), axis=0),
        np.take_along_axis(survey.reach, highest[None], axis=0),
    ])  # fmt: skip
    nearness = np.where(counts > 3, 1 / reach, 0)
    starts = np.arange(0, len(OUTWARD), 4)
    pairs = np.concatenate([np.column_stack([starts, starts + gap]) for gap in (4, 14, 45)]) % len(OUTWARD)
    trials = (np.linalg.inv(OUTWARD[pairs]) @ nearness[:, pairs, None])[..., 0][(nearness[:, pairs] > 0).all(axis=2)]
    is_on = np.abs((trials @ OUTWARD.T)[:, None] - nearness) < _margin(survey, trials)[:, None, None] / 2 * nearness
    is_on = is_on.reshape(len(trials), nearness.size).astype(np.float32)
    rays, nearness = np.tile(OUTWARD, (len(nearness), 1)), nearness.ravel()
    is_left, lines = nearness > 0, [np.empty((0, 2))]
    while len(lines) <= _MOST_LINES and (votes := is_on @ is_left).max(initial=0) >= 2 * _NARROWEST:
        own = is_left & (is_on[votes.argmax()] > 0)
        line = fitted_plane(rays[own], nearness[own])
        is_left &= ~own & (np.abs(rays @ line - nearness) > _margin(survey, line) * nearness)
        lines.append(line[None])
    return np.concatenate(lines)


def _costs(survey: Survey, is_inside: Mask, line: Array, reach: Array) -> Array:
    seen, is_inside = survey.reach[::2], is_inside[::2]
    # A line that is seen nearly edge on would otherwise pass through everything.
    excess, margin = seen / reach - 1, np.minimum(_margin(survey, line), 2 * _ON_WALL / reach + survey.tolerance)
    behind = np.where(is_inside, _CUT_OFF, np.interp(excess * np.sqrt(reach / length(line)), *_BEHIND))
    in_front = _IN_FRONT * ~(is_inside | survey.is_floor[::2])
    return 2 * np.where(excess > margin, behind, np.where(excess < -margin, in_front, 0)).sum(axis=0)


def _cheapest(costs: Array, corner: float) -> Indices:
    """Return each column's line, by the Viterbi algorithm. Half a turn more at each end joins the seam."""
    width = costs.shape[1]
    laps = costs.take(np.arange(-width // 2, 3 * width // 2), axis=1, mode="wrap").T
    totals = laps.copy()
    for column in range(1, len(laps)):
        totals[column] += np.minimum(totals[column - 1], totals[column - 1].min() + corner)
    path = [totals[-1].argmin()]
    for before in totals[-2::-1]:
        path.append(path[-1] if before[path[-1]] <= before.min() + corner else before.argmin())
    return np.array(path[::-1])[width // 2 : 3 * width // 2]


def _pillars(reach: Array) -> list[Indices]:
    steps = np.log(np.roll(reach, -1) / reach)
    edges = np.flatnonzero(np.abs(steps) > np.log(_APART))
    runs = (
        np.arange(start + 1, start + 1 + (end - start) % len(reach)) % len(reach)
        for start, end in zip(edges, np.roll(edges, -1), strict=True)
        if steps[start] < 0 < steps[end]
    )
    return [run for run in runs if reach[run].sum() * ROW < _WIDEST_PILLAR]


def _refitted(survey: Survey, is_own: Mask, line: Array) -> Array:
    """Fit a line to its pixels, ever more closely, so that it leaves out what hangs on the wall."""
    rays, nearness = OUTWARD[np.nonzero(is_own)[1]], 1 / survey.reach[is_own]
    fitted = line
    for margin in (_margin(survey, line), survey.tolerance, survey.tolerance):
        is_on = np.abs(rays @ fitted - nearness) < margin * nearness
        if len(np.unique(rays[is_on, 0])) > _NARROWEST:
            fitted = fitted_plane(rays[is_on], nearness[is_on])
    outward = OUTWARD[is_own.any(axis=0)]
    return fitted if (np.abs(outward @ fitted / (outward @ line) - 1) < 0.2).all() else line


def _rays(lines: Array, chosen: Indices) -> Vectors:
    """Return an outline through every tenth column, which cannot cross itself."""
    return (OUTWARD / dot(lines[chosen], OUTWARD)[:, None])[::-10]


def _outline(lines: Array, chosen: Indices, is_squared: bool) -> Vectors:
    """Join the walls. One that is hidden runs along the line of sight, or `is_squared` to the wall that hides it."""
    runs = sorted((run for index in np.unique(chosen) for run in runs_of(chosen == index)), key=lambda run: run[0])
    corners = []
    for run, following in zip(runs, [*runs[1:], runs[0]], strict=True):
        pair = lines[chosen[[run[0], following[0]]]]
        edge = unit_circle(AZIMUTHS[following[0]] + ROW / 2)
        ends = edge / np.maximum(pair @ edge, 1e-3)[:, None]
        crossing = _crossing(pair[0], pair[1], 1.0)
        slack = ROW * min(8, len(run) / 2.5, len(following) / 2.5)
        if unit(crossing) @ edge > np.cos(slack) and length(crossing) < 1.3 * length(ends).max():
            corners.append(crossing)
            continue
        near = int(length(ends).argmin())
        along = pair[near, ::-1] * (1, -1)
        hidden = _crossing(pair[1 - near], along, along @ ends[near])
        is_hidden = cross2(edge, hidden) * (1 - 2 * near) > 0 and hidden @ pair[near] > 1
        if is_squared and is_hidden and length(hidden - ends[near]) < length(ends[1] - ends[0]):
            ends[1 - near] = hidden
        corners += [ends.mean(axis=0)] if length(ends[1] - ends[0]) < _ON_WALL else list(ends)
    return np.array(corners[::-1])


def _crossing(line: Array, normal: Array, offset: float) -> Vectors:
    """Return the point of a line whose product with `normal` is `offset`; far away if there is none."""
    return np.array([normal[1] - offset * line[1], offset * line[0] - normal[0]]) / (cross2(line, normal) or 1e-12)
