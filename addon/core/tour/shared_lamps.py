"""One lamp from all the glimpses of it: its place, its pixels in every panorama, and its pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Array, Indices, channel_sum, dot, length, unit
from ..geometry.fringes import things_seen
from ..geometry.vpls import Vpls
from ..light_fit.priors import pattern_modes
from ..lighting.lamps import AreaLamp, as_vpls, fit_lamp
from ..lighting.luminaires import SIDES, Luminaire, lamps_around
from ..lighting.patterns import LOBES, lobe_weights
from ..lighting.plan import UPWARD
from ..lighting.sources import Source
from ..sphere.coords import column_azimuths, directions_at, row_elevations, row_solid_angles
from ..stage.depth_scan import DepthScan
from .sources import OFF_SURFACE, Bearing, Glimpse, by_panorama, in_sight, triangulate

# All chosen. A lamp leaves a thing if it is found at less than this fraction of that distance.
_OFF_THING = 0.75
# A glimpse gets a lamp for the part that no earlier one sees, if that has this fraction of its light.
_LEAST_UNSEEN = 0.25
# A panorama measures a lamp if it sees this fraction of it, at this cosine at least.
_LEAST_SEEN, _LEAST_COSINE = 0.4, 0.15
# The deviation of the logarithm of such a measure: where it found the source itself, and where it did not.
_FOUND_DOUBT, _MISSED_DOUBT = 0.1, 0.6
_MOST_RATIO = 20.0
# What sends another panorama less than this fraction of its light is no source there; on a floor it is a highlight.
_DARK = 0.3


@dataclass(frozen=True, eq=False)
class SharedLamp:
    """The `lamps` for a `source` of its best panorama. `pixels` are flat, by panorama. A highlight has no lamps."""

    source: Source
    lamps: list[AreaLamp]
    pixels: dict[int, Indices]


@dataclass(frozen=True, eq=False)
class _Measure:
    """The RGB `flux` that a panorama gets from a lamp, over what its lamps would send, and the `lobes` of that."""

    flux: Array
    lobes: Array
    doubt: float


def shared_lamp(glimpses: Sequence[Glimpse], views: Sequence[DepthScan]) -> SharedLamp:
    """Take the lamps of the panorama that shows a source best, and correct them by the others."""
    own = by_panorama(glimpses)
    order = sorted(own, key=lambda index: -_merit(own[index]))
    best, source = order[0], _strongest(own[order[0]]).source
    hanging = _in_the_air([own[index] for index in order])
    lamps = hanging or _on_surfaces([own[index] for index in order])
    pixels = {index: np.concatenate([each.source.pixels for each in own[index]]) for index in own}
    measures = {}
    for index, view in enumerate(views):
        projected = np.empty(0, np.intp) if hanging or index == best else _projected(own[best], view)
        shown = np.union1d(projected, pixels.get(index, projected))
        if len(shown) and (measure := _measure(lamps, view, shown, source.surround, is_found=index in own)):
            measures[index], pixels[index] = measure, shown
    if best not in measures:
        return SharedLamp(source, [replace(lamp, pattern=source.region.pattern) for lamp in lamps], pixels)
    ratios = {index: each.flux / measures[best].flux for index, each in measures.items()}
    dark = [index for index, ratio in ratios.items() if ratio.mean() < _DARK and index not in own]
    pixels = {index: each for index, each in pixels.items() if index not in dark}
    if dark and len(own) == 1 and all(lamp.frame[2, 2] > UPWARD for lamp in lamps):
        return SharedLamp(replace(source, is_bulb=False, region=replace(source.region, kind="reflection")), [], pixels)
    fitted = {index: _strongest(own[index]).source.region.pattern for index in own if index in measures}
    guesses = [np.log(pattern * ratios[index]) for index, pattern in fitted.items() if pattern is not None]
    others = [replace(each, flux=ratios[index]) for index, each in measures.items() if index != best]
    pattern = _pattern(lamps, measures[best].lobes, guesses, others)
    source = replace(source, region=replace(source.region, pattern=pattern))
    return SharedLamp(source, [replace(lamp, pattern=pattern) for lamp in lamps], pixels)


def _strongest(glimpses: Sequence[Glimpse]) -> Glimpse:
    return max(glimpses, key=lambda each: sum(lamp.intensity.sum() for lamp in each.lamps))


def _merit(glimpses: Sequence[Glimpse]) -> float:
    """Return a number that grows with how much of a source a panorama sees, and with how squarely."""
    points, bearing = Vpls.joined(each.points for each in glimpses), Bearing.of(glimpses)
    cosines = np.abs(dot(points.normal, unit(points.position - bearing.eye)))
    return float(points.area @ cosines) / np.sqrt(bearing.reach)


def _in_the_air(panoramas: list[list[Glimpse]]) -> list[AreaLamp]:
    """Return lamps around the place where the panoramas' rays meet, unless that is on the shell or they do not."""
    bearings = [Bearing.of(glimpses) for glimpses in panoramas]
    if len(bearings) < 2 or not (met := triangulate(bearings)):
        return []
    first, bearing, distance = _strongest(panoramas[0]), bearings[0], length(met[0] - bearings[0].eye)
    is_on_thing = np.mean(things_seen(first.view.depth, first.view.shell).flat[first.source.pixels] >= 0) > 0.5
    if distance > (_OFF_THING if is_on_thing else OFF_SURFACE) * bearing.reach:
        return []
    corners = met[0] + 0.6 * bearing.radius * distance * np.array(list(product((-1, 1), repeat=3)))
    lamps = [lamp for each in panoramas[0] for lamp in each.lamps]
    return lamps_around(Luminaire(first.source.pixels, corners), lamps, bearing.eye)


def _on_surfaces(panoramas: list[list[Glimpse]]) -> list[AreaLamp]:
    """Return the first panorama's lamps, and one for each part that only a later one sees."""
    lamps = [lamp for each in panoramas[0] for lamp in each.lamps]
    for number, glimpses in enumerate(panoramas[1:], 1):
        for glimpse in glimpses:
            positions = glimpse.points.position
            is_known = np.any([in_sight(earlier[0].view, positions)[0] for earlier in panoramas[:number]], axis=0)
            for lamp in lamps:
                is_known |= (
                    np.abs((positions - lamp.position) @ lamp.frame.T) < np.append(lamp.size / 2, 0) + 0.1
                ).all(axis=1)
            if glimpse.shares @ ~is_known > _LEAST_UNSEEN and len(glimpse.lamps) < SIDES:
                lamps.append(replace(fit_lamp(glimpse.points[~is_known]), is_bulb=lamps[0].is_bulb))
    return lamps


def _projected(glimpses: Sequence[Glimpse], view: DepthScan) -> Indices:
    """Return the flat pixels of a panorama that show the surface of another's glimpses."""
    other, (height, width) = glimpses[0].view, view.depth.distance.shape
    marks = np.concatenate([each.points.position for each in glimpses])
    marks = unit(view.pose.to_panorama(marks[in_sight(view, marks)[0]]))
    if not len(marks):
        return np.empty(0, np.intp)
    middle = unit(marks.mean(axis=0))
    least = np.cos(min(1.2 * np.arccos((marks @ middle).min().clip(-1, 1)) + 0.05, np.pi))
    elevations, azimuths = row_elevations(height), column_azimuths(width)
    level = np.outer(np.cos(elevations), np.cos(azimuths) * middle[0] + np.sin(azimuths) * middle[1])
    rows, columns = np.nonzero(level + np.sin(elevations)[:, None] * middle[2] > least)
    rays = directions_at(elevations[rows], azimuths[columns]) @ view.pose.world_from_panorama.T
    is_seen, pixels = in_sight(other, view.pose.capture_point + rays * view.depth.distance[rows, columns, None])
    return (rows * width + columns)[
        is_seen & np.isin(pixels, np.concatenate([each.source.pixels for each in glimpses]))
    ]


def _measure(
    lamps: list[AreaLamp], view: DepthScan, pixels: Indices, surround: Array, *, is_found: bool
) -> _Measure | None:
    points = Vpls.joined(as_vpls(lamp, 6) for lamp in lamps)
    offsets = view.pose.capture_point - points.position
    cosines = dot(unit(offsets), points.normal).clip(0)
    sent = points.radiance * (points.area * cosines / dot(offsets, offsets))[:, None]
    weights = channel_sum(sent) * in_sight(view, points.position)[0]
    if weights.sum() <= _LEAST_SEEN * sent.sum() or weights @ cosines < _LEAST_COSINE * weights.sum():
        return None
    height, width = view.rgb.shape[:2]
    flux = row_solid_angles(height, width)[pixels // width] @ np.maximum(view.rgb.reshape(-1, 3)[pixels] - surround, 0)
    ratio = np.clip(flux / np.maximum(sent[weights > 0].sum(axis=0), 1e-30), 1 / _MOST_RATIO, _MOST_RATIO)
    return _Measure(
        ratio, weights @ lobe_weights(unit(offsets)) / weights.sum(), _FOUND_DOUBT if is_found else _MISSED_DOUBT
    )


def _pattern(lamps: list[AreaLamp], anchor: Array, guesses: list[Array], measures: list[_Measure]) -> Array | None:
    """Return the pattern that is nearest to the mean of the shading's `guesses`, and gives each panorama its measure.

    It is 1 in the lobes of the `anchor`. This is Gaussian-process regression on the logarithm, with the fit's prior.
    """
    if not guesses and all(np.abs(np.log(each.flux)).max() < each.doubt for each in measures):
        return None
    logs = np.mean(guesses, axis=0) if guesses else np.zeros((len(LOBES), 3))
    logs = logs - np.log(anchor @ np.exp(logs))
    if measures:
        normals = np.array([lamp.frame[2] for lamp in lamps])
        facing = unit(np.array([lamp.intensity.sum() for lamp in lamps]) @ normals)
        modes = pattern_modes(facing * (normals @ facing > 0).all(), anchor)
        lobes, doubts = np.array([each.lobes for each in measures]), np.array([each.doubt for each in measures])
        slopes, lacking = lobes @ modes, np.log([each.flux for each in measures] / (lobes @ np.exp(logs)))
        logs = logs + modes @ slopes.T @ np.linalg.solve(slopes @ slopes.T + np.diag(doubts**2), lacking)
    pattern = np.exp(logs.clip(-np.log(_MOST_RATIO), np.log(_MOST_RATIO)))
    return np.asarray(pattern / (anchor @ pattern), np.float32)
