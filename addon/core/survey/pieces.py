"""The things in a survey. Each level top gets its front and its back; what is left stands upright."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors
from ..geometry.columns import HEIGHT, ROW, median_around, runs_of
from ..geometry.mesh import within_hull
from ..geometry.sections import Sections, divided, slopes_at
from ..image.filters import dilate
from ..image.graph import connected_components, label_mask, neighbour_links
from .grid import SLOPES, Survey
from .walls import OUTWARD

# All chosen. The least pixels of a piece, the least area of a top, and the least size of anything else.
_LEAST_PIXELS, _LEAST_TOP, _LEAST_SIZE = 14, 0.025, 0.085
# A top that is less deep is only the edge of something upright.
_NARROWEST_TOP = 0.14
# A top is level within this, and a dip in it, such as a basin, is at most this deep.
_ON_TOP, _DIP = 0.035, 0.12
# A front is upright within this, and a back leans by at most this.
_SLACK, _LEAN = 0.11, 0.25
# Neighbouring pixels of one surface differ in reach by less than this, and this fraction of it.
_STEP, _STEP_FRACTION = 0.03, 0.025
# The least depth of a piece, and the most that is assumed where none is seen.
_THINNEST, _DEEPEST = 0.025, 0.45
# What is nearer a pole than this is the tripod, or hangs right above it.
_POLE = np.radians(10)
_ROUNDS, _MOST_PER_ROUND = 3, 80
_ROWS = np.arange(HEIGHT)[:, None]


@dataclass(frozen=True, eq=False)
class SurveyedPiece:
    """A thing's measures, the number of `pixels` that show it, and the height of the floor or top that it is above.

    Pieces that touch have the same `group`.
    """

    sections: Sections
    pixels: int
    base: float
    group: int


@dataclass
class Cutter:
    """Cuts pieces out of the pixels that `is_left`. `walls` is the reach that each column allows."""

    survey: Survey
    is_left: Mask
    walls: Array
    # The height and the points of each top so far.
    _tops: list[tuple[float, Vectors]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._steps = _STEP + _STEP_FRACTION * self.survey.reach
        self._groups = _continuous(self.is_left, self.survey.reach, self._steps)

    def pieces(self) -> Iterator[SurveyedPiece]:
        survey = self.survey
        is_top = survey.is_level & (survey.height < 0.97)
        for _ in range(2):
            for mask in self._surfaces(self.is_left & is_top, survey.height, 0.008):
                yield from self._around_top(mask, is_top)
        self.is_left &= np.abs(SLOPES) < 1 / np.tan(_POLE)
        for _ in range(_ROUNDS):
            for mask in self._surfaces(self.is_left, survey.reach, self._steps):
                yield from self._upright(mask)

    def _surfaces(self, mask: Mask, values: Array, step: Array | float) -> Iterator[Mask]:
        """Yield what is left of the parts of a mask within which the values are continuous, the largest first."""
        labels = _continuous(mask, values, step)
        sizes = np.bincount(labels[mask])
        for label in np.argsort(-sizes, kind="stable")[: min((sizes >= _LEAST_PIXELS).sum(), _MOST_PER_ROUND)]:
            if (part := (labels == label) & self.is_left).sum() >= _LEAST_PIXELS:
                yield part

    def _around_top(self, mask: Mask, is_top: Mask) -> Iterator[SurveyedPiece]:
        survey = self.survey
        top = float(np.median(survey.height[mask]))
        flat = _ON_TOP + survey.tolerance * (1 - top)
        is_on = self.is_left & is_top & (np.abs(survey.height - top) < flat)
        # What stands on the top, or in front of it, does not divide it.
        parts = label_mask(is_on | (dilate(is_on, 4) & (survey.height > top - flat) & (survey.height < 1)))
        mask = is_on & (parts == np.bincount(parts[mask & is_on], minlength=1).argmax())
        # A rounded end belongs to the top too.
        is_rim = self.is_left & (np.abs(survey.height - top) < 1.5 * flat)
        beside = (np.roll(mask, step, axis=1) for step in (-3, -2, -1, 1, 2, 3))
        mask |= is_rim & np.logical_or.reduce(list(beside)) & ~mask.any(axis=0)
        rows, columns = np.nonzero(mask)
        on_plane = (1 - top) / np.maximum(-SLOPES, 1e-6)
        area = (on_plane[rows] ** 2 * ROW * np.abs(np.gradient(SLOPES, axis=0) / SLOPES)[rows]).sum()
        if area < _LEAST_TOP or len(rows) < _LEAST_PIXELS or np.ptp(rows) < 2:
            return
        depths = np.where(mask, on_plane, 0).max(axis=0) - np.where(mask, on_plane, np.inf).min(axis=0)
        if np.median(depths[columns]) < _NARROWEST_TOP:
            return
        points = OUTWARD[columns] * on_plane[rows]
        # The top goes on behind whatever hides it, as far as its convex hull.
        could_be = mask.any(axis=0) & (SLOPES < 0) & (survey.height > top - min(_DIP, top / 2))
        could_be &= (rows.min() <= _ROWS) & (rows.max() >= _ROWS)
        rows, columns = np.nonzero(could_be)
        could_be[could_be] = within_hull(points, OUTWARD[columns] * on_plane[rows])
        pieces = [self._with_top(*strip, top) for strip in _strips(mask, could_be | mask)]
        self._tops.append((top, points))
        yield from (piece for piece in pieces if piece.pixels >= _LEAST_PIXELS)

    def _with_top(self, columns: Indices, first: Indices, stop: Indices, top: float) -> SurveyedPiece:
        reach, height, is_left = self._strip(columns)
        walls = self.walls.take(columns, mode="wrap")
        near, edge = ((1 - top) / np.maximum(-slopes_at(_steady(rows)), 1e-3) for rows in (stop, first))
        near = np.clip(near, _THINNEST, np.maximum(walls - _THINNEST, _THINNEST))
        edge = np.minimum(edge, walls)
        is_back = is_left & (reach > edge - _SLACK) & (reach < edge + _LEAN) & (height > top - _ON_TOP)
        summit = ((first > _ROWS) & ~is_back)[::-1].argmax(axis=0)
        summit = HEIGHT - summit
        is_back &= (summit <= _ROWS) & (first > _ROWS)
        is_backed = median_around((is_back & (height > top + 2 * _ON_TOP)).sum(axis=0), 2, wrap=False) > 1
        is_backed &= is_back.any(axis=0)
        back = np.where(is_backed, _median(reach, is_back, edge), edge)
        far = np.where(is_backed, np.where(is_back, reach, edge).max(axis=0) + _THINNEST, edge)
        first = np.where(is_backed, summit, first)
        # On a top that is seen at a grazing angle, one row is a great depth.
        slack = _SLACK + np.minimum(near**2 * ROW / (1 - top), _LEAN)
        low, base = self._foot(columns, stop, near, slack, top)
        is_front = (stop <= _ROWS) & (low < SLOPES) & (np.abs(reach - near) < slack) & is_left
        is_solid = (is_front * np.abs(np.gradient(SLOPES, axis=0))).sum(axis=0) * near > (top - base) / 3
        if is_solid.mean() > 0.5:
            # A front that is more than an edge and legs says where the thing is.
            known = np.flatnonzero(is_solid)
            near = _steady(near + np.interp(np.arange(len(near)), known, (_median(reach, is_front, 0.0) - near)[known]))
            near = np.maximum(near, _THINNEST)
            low, base = self._foot(columns, stop, near, _SLACK, top)
        sections = Sections(
            columns,
            low,
            np.maximum(slopes_at(_steady(first)), low + ROW),
            near,
            np.maximum(_steady(np.minimum(far, walls + _THINNEST)), near + _THINNEST),
            top,
            np.maximum(_steady(back), near) if is_backed.any() else None,
        )
        # What stands on the top, or in front of the thing, is left for another piece.
        is_flat = (reach > near - _SLACK) & (height < top + 2 * _ON_TOP)
        return self._taken(sections, is_flat | (reach > back - _SLACK), base)

    def _upright(self, mask: Mask) -> Iterator[SurveyedPiece]:
        survey = self.survey
        if np.sqrt((survey.reach[mask] ** 2).sum()) * ROW < _LEAST_SIZE:
            return
        used = mask.any(axis=0)
        usual = np.zeros(len(used))
        usual[used] = _median(survey.reach[:, used], mask[:, used], 0.0)
        slack = _SLACK + survey.tolerance * usual
        mask = mask & (np.abs(survey.reach - usual) < slack)
        for columns, first, stop in _strips(mask, survey.reach < usual + slack, is_trimmed=True):
            reach, height, _ = self._strip(columns)
            own = mask.take(columns, axis=1, mode="wrap") & (first <= _ROWS) & (stop > _ROWS)
            if own.sum() < _LEAST_PIXELS or np.sqrt((reach[own] ** 2).sum()) * ROW < _LEAST_SIZE:
                continue
            walls = self.walls.take(columns, mode="wrap")
            near = np.maximum(_steady(_median(reach, own, 0.0, 0.35)), _THINNEST)
            low, base = self._foot(columns, stop, near, _SLACK, float(np.median(height[own])))
            high = np.maximum(slopes_at(_steady(first)), low + ROW)
            far = _steady(np.where(own, reach, 0).max(axis=0)) + _THINNEST
            # Below the eye, a thing that was deep would show its top.
            if np.median(high) > 0:
                size = min(near.sum() * ROW, float(np.median((high - low) * near)), 2 * _DEEPEST)
                is_at_wall = np.median(walls - near) < min(2 * size, 1.5 * _DEEPEST)
                far = np.maximum(far, near + (2 * _DEEPEST if is_at_wall else min(0.8 * size, _DEEPEST)))
            far = np.maximum(np.minimum(far, walls + _THINNEST), near + _THINNEST)
            yield self._taken(
                Sections(columns, low, high, near, far), reach > near - slack.take(columns, mode="wrap"), base
            )

    def _strip(self, columns: Indices) -> tuple[Array, Array, Array]:
        reach, height, is_left = (
            each.take(columns, axis=1, mode="wrap") for each in (self.survey.reach, self.survey.height, self.is_left)
        )
        return reach, height, is_left

    def _foot(
        self, columns: Indices, stop: Indices, near: Array, slack: Array | float, middle: float
    ) -> tuple[Array, float]:
        """Follow a front down from the rows `stop`. Return the slopes at which it ends, and the height of its base.

        Where something hides its end, it ends as in the other columns, or else on its base.
        """
        place = np.median(OUTWARD.take(columns, axis=0, mode="wrap") * (near + _THINNEST)[:, None], axis=0)
        below = (top for top, points in self._tops if top < middle - _ON_TOP and within_hull(points, place[None])[0])
        base = max(below, default=0.0)
        reach = self._strip(columns)[0]
        slack = slack + self.survey.tolerance * near
        is_under = self.survey.is_floor.take(columns, axis=1, mode="wrap") & (reach > near + slack / 2)
        is_past = (stop <= _ROWS) & ((reach > near + slack) | is_under | (1 + SLOPES * near < base))
        is_past[-1] = True
        end = is_past.argmax(axis=0)
        is_seen = (end > _ROWS) & ((stop > _ROWS) | (reach > near - slack))
        seen_end = HEIGHT - is_seen[::-1].argmax(axis=0)
        lowest, seen = (np.maximum(1 + slopes_at(rows) * near, base) for rows in (end, seen_end))
        is_hidden = seen_end < end
        usual = np.median(lowest[~is_hidden]) if (~is_hidden).mean() > 0.1 else base
        foot = _steady(np.clip(usual, lowest, seen))
        return (np.where(foot < base + _ON_TOP, base, foot) - 1) / near, base

    def _taken(self, sections: Sections, is_covered: Mask, base: float) -> SurveyedPiece:
        """Take those pixels within a piece's silhouette that it covers."""
        columns = sections.columns % (2 * HEIGHT)
        is_taken = self.is_left[:, columns] & is_covered & (sections.low < SLOPES) & (sections.high > SLOPES)
        self.is_left[:, columns] &= ~is_taken
        group = np.bincount(self._groups[:, columns][is_taken], minlength=1).argmax()
        return SurveyedPiece(sections, int(is_taken.sum()), base, int(group))


def _continuous(mask: Mask, values: Array, step: Array | float) -> Indices:
    """Label the parts of a mask within which neighbours differ by less than `step`, and everything else with -1."""
    a, b = neighbour_links(mask)
    own, steps = values[mask], np.broadcast_to(step, mask.shape)[mask]
    is_linked = np.abs(own[a] - own[b]) < steps[a]
    labels = np.full(mask.shape, -1)
    labels[mask] = connected_components(len(own), a[is_linked], b[is_linked])
    return labels


def _strips(mask: Mask, could_be: Mask, is_trimmed: bool = False) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Yield consecutive columns, with the first row and the stop of each one's run that has most of the mask.

    The runs are those of `could_be`, or if `is_trimmed` end at their last pixels of the mask.
    """
    for run in runs_of(mask.any(axis=0)):
        own, allowed = (each.take(run, axis=1, mode="wrap") for each in (mask, could_be))
        index = np.cumsum(~allowed, axis=0)
        votes = np.zeros((HEIGHT + 1, len(run)))
        np.add.at(votes, (index[own], np.nonzero(own)[1]), 1)
        chosen = (own if is_trimmed else allowed) & (index == votes.argmax(axis=0))
        first, stop = chosen.argmax(axis=0), HEIGHT - chosen[::-1].argmax(axis=0)
        breaks = np.flatnonzero((first[1:] > stop[:-1] + 1) | (first[:-1] > stop[1:] + 1)) + 1
        for joined in np.split(np.arange(len(run)), breaks):
            yield from ((run[part], first[part], stop[part]) for part in divided(joined) if len(part) > 1)


def _median(values: Array, where: Mask, default: Array | float, fraction: float = 0.5) -> Array:
    """Return each column's median, or another quantile, over some of its pixels."""
    counts = where.sum(axis=0)
    ordered = np.sort(np.where(where, values, np.inf), axis=0)
    return np.where(counts, ordered[(counts * fraction).astype(np.intp), np.arange(len(counts))], default)


def _steady(values: Array) -> Array:
    """Drop the spikes of single columns."""
    return median_around(values, 1, wrap=False)
