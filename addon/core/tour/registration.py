"""Registration: each panorama's place, height, turn and gain among the others, with no clicks."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from ..arrays import length
from ..geometry.calibration import Pose
from ..steps import Step, Steps
from .adjustment import SCALES, adjust
from .features import Features, match_features
from .search import search_room
from .station import PlacedStation, Station
from .verdict import PoseVerdict, holding, links_between, refine

# Both chosen. Each station is tied to so many of the nearest, if that many of their ties hold.
_NEIGHBOURS, _LEAST_TIES = 3, 30
_LOOKING = "Looking for {} in the others"


def register(known: Sequence[PlacedStation], stations: Sequence[Station]) -> Steps[list[PlacedStation | None]]:
    """Place the `stations` among those that are `known`. One that shows nothing of any other gets None."""
    placed, result = list(known), dict[int, int]()
    features, pairs = cache(Features.of), list[tuple[int, int]]()
    tried: dict[tuple[int, int, bool], PoseVerdict | None] = {}

    def attempt(index: int, other: int, is_thorough: bool, done: float) -> Steps[PoseVerdict | None]:
        if (key := (index, other, is_thorough)) not in tried:
            step = Step(done, _LOOKING.format(stations[index].name))
            tried[key] = yield from _best_verdict(placed[other], stations[index], features, is_thorough, step)
        return tried[key]

    def next_pair(is_thorough: bool) -> Steps[bool]:
        """Place one more station, if any can be. Neighbours in the list were likely shot one after the other."""
        for index in (index for index in range(len(stations)) if index not in result):
            verdicts = {}
            for other in reversed(range(len(placed))):
                verdict = yield from attempt(index, other, is_thorough, 0.8 * len(result) / len(stations))
                if verdict and (verdict.is_certain or (is_thorough and verdict.is_convincing)):
                    verdicts[other] = verdict
                    if verdict.is_certain:
                        break
            if verdicts:
                other = max(verdicts, key=lambda other: verdicts[other].rank)
                result[index] = len(placed)
                pairs.append((other, len(placed)))
                placed.append(verdicts[other].placed)
                return True
        return False

    while (yield from next_pair(False)) or (yield from next_pair(True)):
        pass
    if len(placed) > 2 and result:
        placed = yield from _adjusted_together(placed, pairs)
    return [placed[result[index]] if index in result else None for index in range(len(stations))]


def _rough_poses(
    known: PlacedStation, station: Station, features: Callable[[Station], Features], is_thorough: bool
) -> Iterator[Callable[[], list[Pose]]]:
    """Yield the ways to find rough poses, the quickest and likeliest first."""
    has_axes = known.station.has_axes and station.has_axes
    if has_axes:
        yield lambda: match_features(known, features(known.station), features(station), 3 if is_thorough else 1)
    if has_axes and is_thorough:
        yield partial(search_room, known, station, 3, True)
    if is_thorough or not has_axes:
        yield partial(search_room, known, station, 3 if is_thorough else 1, False)


def _best_verdict(
    known: PlacedStation, station: Station, features: Callable[[Station], Features], is_thorough: bool, step: Step
) -> Steps[PoseVerdict | None]:
    verdicts: list[PoseVerdict] = []
    for find in _rough_poses(known, station, features, is_thorough):
        yield step
        for pose in find():
            yield step
            verdicts.append(refine(known, PlacedStation(station, pose)))
            if verdicts[-1].is_certain:
                return verdicts[-1]
    return max(verdicts, key=lambda verdict: verdict.rank, default=None)


def _adjusted_together(placed: list[PlacedStation], pairs: list[tuple[int, int]]) -> Steps[list[PlacedStation]]:
    """Tie each new station to its neighbours too, and adjust all at once, so that no error grows along a chain."""
    eyes, free = np.array([each.pose.capture_point for each in placed]), [index for _, index in pairs]
    near = {
        (min(index, other), max(index, other))
        for index in free
        for other in np.argsort(length(eyes - eyes[index]))[1 : 1 + _NEIGHBOURS].tolist()
    }
    links = []
    for number, pair in enumerate(wanted := sorted(near | set(pairs))):
        yield Step(0.8 + 0.15 * number / len(wanted), "Tying the panoramas together")
        found = links_between(placed, *pair)
        if pair in pairs or sum(len(holding(link, placed).ties) for link in found) >= _LEAST_TIES:
            links += found
    for scale in SCALES[1:]:
        yield Step(0.95, "Tying the panoramas together")
        placed = adjust(placed, links, free, [scale])
    return placed
