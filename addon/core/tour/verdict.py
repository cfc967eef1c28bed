"""Refining a rough pose by tie points, and judging whether two panoramas then show the same place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..sphere.coords import pixel_solid_angles, pixels_from_uv, uv_from_directions
from ..sphere.resample import sample
from .adjustment import Link, adjust
from .station import GRID, WIDTH, PlacedStation
from .ties import find_ties, marked_rays

# All chosen. Each round's width, the pixels that it searches along and across the epipolar line, and its points.
_ROUNDS = ((WIDTH // 4, (7, 5), 150), (WIDTH // 2, (12, 4), 250), (WIDTH, (16, 3), 400))
# A tie holds within so many standard deviations. It is a corner if its variances differ by less than this factor.
_HOLDS, _CORNER = 2.0, 12.0
_LEAST_TIES = 12
# All fitted on generated homes that share their floors and furniture. So many corners must hold, and this fraction of
# those that were found. Each steradian that the two contradict asks for more, or for fewer with no scene parser.
_LEAST_CORNERS, _LEAST_HOLDING, _PER_CONTRADICTION = 7, 0.4, {True: 15.0, False: 5.0}
# Beyond that fraction, which tiles reach by chance, so many must hold. Each steradian of agreement stands for some.
_BEYOND_CHANCE, _PER_AGREEMENT = 3.0, 0.5
# A bare room has few corners, but then its walls agree over so many steradians.
_BARE_AGREEMENT = 9.0


@dataclass(frozen=True, eq=False)
class PoseVerdict:
    """A refined station, and the evidence for its pose. Floors are alike in many places, so they prove little.

    `corners` is how many corners off the floor hold, of those `found`. In steradians, the two panoramas show walls and
    ceilings in `agreement`, and in `contradiction` one shows something else through a wall of the other.
    """

    placed: PlacedStation
    ties: int = 0
    corners: int = 0
    found: int = 0
    agreement: float = 0.0
    contradiction: float = 0.0

    @property
    def _needed(self) -> float:
        return _LEAST_CORNERS + _PER_CONTRADICTION[self.placed.station.is_parsed] * self.contradiction

    @property
    def is_convincing(self) -> bool:
        by_chance = _LEAST_HOLDING * self.found + _BEYOND_CHANCE - _PER_AGREEMENT * self.agreement
        has_corners = self.corners >= max(self._needed, by_chance)
        return self.ties >= _LEAST_TIES and (has_corners or self.agreement > _BARE_AGREEMENT + 10 * self.contradiction)

    @property
    def is_certain(self) -> bool:
        """Whether no other pose need be tried."""
        return self.corners >= max(2 * self._needed, 0.7 * self.found)

    @property
    def rank(self) -> tuple[bool, float]:
        return self.is_convincing, self.ties + 4 * self.corners + 10 * self.agreement


def links_between(placed: Sequence[PlacedStation], first: int, second: int, round_: int = -1) -> list[Link]:
    """Find the ties of two stations, from each to the other."""
    width, reach, count = _ROUNDS[round_]
    return [
        Link(a, b, find_ties(placed[a], placed[b], marked_rays(placed[a].station, width, count), width, reach))
        for a, b in ((first, second), (second, first))
    ]


def holding(link: Link, placed: Sequence[PlacedStation]) -> Link:
    return replace(link, ties=link.ties[link.deviations([each.pose for each in placed]) < _HOLDS])


def refine(known: PlacedStation, new: PlacedStation) -> PoseVerdict:
    """Correct the `new` station's pose from coarse to fine, and give it a rough gain."""
    pair, links = [known, new], list[Link]()
    for round_ in range(len(_ROUNDS)):
        links = links_between(pair, 0, 1, round_)
        if sum(len(link.ties) for link in links) < _LEAST_TIES:
            return PoseVerdict(new)
        pair = adjust(pair, links, [1])
    held = [holding(link, pair) for link in links]
    ratios = np.vstack([_log_ratios(held[0], pair), -_log_ratios(held[1], pair)])
    if not len(ratios):
        return PoseVerdict(new)
    pair[1] = replace(pair[1], gain=tuple((np.exp(np.median(ratios, axis=0)) * known.gain).tolist()))
    corners, found = (sum(_raised_corners(link, pair) for link in each) for each in (held, links))
    agreement, contradiction = _compared(*pair) + _compared(*pair[::-1])
    return PoseVerdict(pair[1], len(ratios), corners, found, agreement, contradiction)


def _log_ratios(link: Link, pair: Sequence[PlacedStation]) -> Array:
    own = sample(pair[link.source].station.small, uv_from_directions(link.ties.rays))
    return np.log(own / sample(pair[link.target].station.small, uv_from_directions(link.ties.found)))


def _raised_corners(link: Link, pair: Sequence[PlacedStation]) -> int:
    least, largest = np.linalg.eigvalsh(link.ties.spread).T
    is_raised = ~pair[link.source].station.on_floor[pixels_from_uv(uv_from_directions(link.ties.rays), *GRID)]
    return int(np.count_nonzero(is_raised & (largest < _CORNER * least)))


def _compared(source: PlacedStation, target: PlacedStation) -> Array:
    """Return the source's steradians in agreement with the target, and in contradiction."""
    every, station = np.s_[::2, ::2], source.station
    sighting, weights = target.sighting(source.positions[every]), pixel_solid_angles(GRID[0] // 2, GRID[0])
    mismatch, is_bare = target.mismatch(sighting, source.colours[every]), station.thing_chance[every] < 0.3
    is_shared = (np.abs(sighting.ranges - 1) < 0.15) & ~station.on_floor[every] & station.is_local[every]
    # Plain surfaces agree by chance, so what disagrees counts against them.
    agreement = (weights * (1 - 2 * mismatch))[is_shared].sum()
    return np.array(
        [agreement, (weights * mismatch)[is_bare & (sighting.ranges < 0.8) & station.is_local[every]].sum()]
    )
