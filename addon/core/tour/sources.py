"""Which sources of a tour's panoramas are one lamp: those on the same surface, and those whose rays meet in the air."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, channel_sum, length, unit
from ..geometry.vpls import Vpls
from ..image.filters import dilate
from ..image.graph import connected_components
from ..light_fit.probes import spread_evenly
from ..lighting.lamps import AreaLamp
from ..lighting.plan import LightPlan
from ..lighting.sources import Source
from ..sphere.coords import angle_between, pixels_from_uv
from ..stage.depth_scan import DepthScan
from .features import meeting_points

# All chosen. A source is sampled at so many points. It is another's if this fraction of them lie within these radians.
_POINTS, _SHARED, _BESIDE = 300, 0.3, np.radians(1.0)
# A point is in sight up to this multiple of the distance that a panorama shows.
_IN_SIGHT = 1.08
# A source is triangulated if it spans less than these radians, and is seen from directions this far apart.
_WIDEST, _LEAST_PARALLAX = np.radians(25), np.radians(6)
# Two views of one lamp differ by less than these factors in its size, and in its intensity.
_SIZES, _INTENSITIES = 2.0, 6.0
# A lamp is off the shell if it is found at less than this fraction of that distance.
OFF_SURFACE = 0.93


def in_sight(view: DepthScan, positions: Vectors) -> tuple[Mask, Indices]:
    """Return whether a panorama sees positions, and their flat pixels."""
    rows, columns = pixels_from_uv(view.pose.uv(positions), *view.depth.distance.shape)
    is_seen = length(positions - view.pose.capture_point) < _IN_SIGHT * view.depth.distance[rows, columns]
    return is_seen, rows * view.rgb.shape[1] + columns


@dataclass(frozen=True, eq=False)
class Glimpse:
    """A source as the panorama of that `index` shows it, with its lamps, and `points` that sample its light."""

    index: int
    view: DepthScan
    source: Source
    lamps: list[AreaLamp]
    points: Vpls

    @classmethod
    def all_in(cls, index: int, view: DepthScan, plan: LightPlan) -> list["Glimpse"]:
        vpls, vpl_of_pixel, glimpses = view.vpls(), np.cumsum(view.depth.local) - 1, []
        for source, lamps in plan.lamps_by_source():
            if source and len(pixels := source.pixels[view.depth.local.flat[source.pixels]]):
                own = vpls[vpl_of_pixel[pixels]]
                excess = np.maximum(own.radiance - source.surround, 1e-20)
                chosen, powers = spread_evenly(channel_sum(excess) * own.area, _POINTS)
                points = Vpls(
                    own.position[chosen], own.normal[chosen], powers / channel_sum(excess[chosen]), excess[chosen]
                )
                glimpses.append(cls(index, view, source, lamps, points))
        return glimpses

    @cached_property
    def shares(self) -> Array:
        """Each point's fraction of its power."""
        powers = channel_sum(self.points.radiance) * self.points.area
        return powers / powers.sum()

    @cached_property
    def mask(self) -> Mask:
        mask = np.zeros(self.view.depth.distance.shape, bool)
        mask.flat[self.source.pixels] = True
        return dilate(mask, round(_BESIDE * len(mask) / np.pi))

    def lies_on(self, other: "Glimpse") -> bool:
        is_seen, pixels = in_sight(other.view, self.points.position)
        return bool(self.shares @ (is_seen & other.mask.flat[pixels]) > _SHARED)


@dataclass(frozen=True, eq=False)
class Bearing:
    """A panorama's glimpses as one small source: its `ray`, its `radius` in radians, and its surface's `reach`."""

    eye: Vectors
    ray: Vectors
    radius: float
    reach: float
    flux: float

    @classmethod
    def of(cls, glimpses: Sequence[Glimpse]) -> "Bearing":
        points, eye = Vpls.joined(each.points for each in glimpses), glimpses[0].view.pose.capture_point
        offsets = points.position - eye
        flux = (
            channel_sum(points.radiance)
            * points.area
            * np.abs((offsets * points.normal).sum(axis=1))
            / length(offsets) ** 3
        )
        ray = unit(flux @ unit(offsets))
        # A disc's radius is √2 times its root-mean-square radius.
        radius = np.sqrt(2 * np.average(angle_between(offsets, ray) ** 2, weights=flux))
        pixel = np.pi / len(glimpses[0].view.rgb)
        return cls(
            eye,
            ray,
            float(np.hypot(radius, pixel / 2)),
            float(np.average(length(offsets), weights=flux)),
            float(flux.sum()),
        )


def triangulate(bearings: Sequence[Bearing]) -> tuple[Vectors, float] | None:
    """Return where the bearings meet and by what fraction of its radius they miss that, if they can be one lamp's."""
    eyes, rays = np.array([each.eye for each in bearings]), np.array([each.ray for each in bearings])
    radii, reaches, fluxes = np.array([(each.radius, each.reach, each.flux) for each in bearings]).T
    if radii.max() > _WIDEST / 2 or np.abs(rays @ rays.T).min() > np.cos(_LEAST_PARALLAX):
        return None
    place, is_ahead = meeting_points(eyes, rays)
    distances = length(place - eyes)
    miss = float((angle_between(place - eyes, rays) / (0.5 * radii + _BESIDE / 2)).max())
    sizes, intensities = radii * distances, fluxes * distances**2
    is_alike = sizes.max() < _SIZES * sizes.min() and intensities.max() < _INTENSITIES * intensities.min()
    return (place, miss) if is_ahead and is_alike and miss < 1 and (distances < 1.3 * reaches).all() else None


def by_panorama(glimpses: Sequence[Glimpse]) -> dict[int, list[Glimpse]]:
    return {
        index: [each for each in glimpses if each.index == index] for index in sorted({each.index for each in glimpses})
    }


def group_glimpses(glimpses: Sequence[Glimpse]) -> list[list[Glimpse]]:
    """Return the glimpses of each lamp."""
    lies = np.array([[a.index != b.index and a.lies_on(b) for b in glimpses] for a in glimpses], bool)
    lies = lies.reshape(len(glimpses), len(glimpses))
    powers = np.log([sum(lamp.intensity.sum() for lamp in each.lamps) for each in glimpses])
    is_confirmed = (lies & lies.T & (np.abs(powers[:, None] - powers) < np.log(_INTENSITIES))).any(axis=1)
    # What hangs in the air lies on another part of the shell in each panorama, and perhaps on another source there.
    loose = _met_in_the_air([[each] for each, known in zip(glimpses, is_confirmed, strict=True) if not known])
    hanging = [group for group in loose if len(group) > 1 and _is_off_the_shell(group)]
    is_left = np.array([not any(each in group for group in hanging) for each in glimpses], bool)
    labels = connected_components(len(glimpses), *np.nonzero(lies & is_left & is_left[:, None]))
    groups = [[glimpses[at] for at in np.flatnonzero(labels == label)] for label in np.unique(labels[is_left])]
    return _met_in_the_air(hanging + groups)


def _is_off_the_shell(glimpses: Sequence[Glimpse]) -> bool:
    bearings = [Bearing.of([each]) for each in glimpses]
    met = triangulate(bearings)
    return bool(met and any(length(met[0] - each.eye) < OFF_SURFACE * each.reach for each in bearings))


def _met_in_the_air(groups: list[list[Glimpse]]) -> list[list[Glimpse]]:
    """Join the groups of different panoramas whose rays meet, the closest meetings first."""
    bearings = [{index: Bearing.of(own) for index, own in by_panorama(group).items()} for group in groups]

    def meeting(a: int, b: int) -> float | None:
        if not (bearings[a] and bearings[b]) or bearings[a].keys() & bearings[b].keys():
            return None
        met = triangulate([*bearings[a].values(), *bearings[b].values()])
        return met[1] if met else None

    misses = {pair: meeting(*pair) for pair in combinations(range(len(groups)), 2)}
    home = list(range(len(groups)))
    for _, pair in sorted((miss, pair) for pair, miss in misses.items() if miss is not None):
        a, b = (home[each] for each in pair)
        if meeting(a, b) is not None:
            groups[a], bearings[a], groups[b], bearings[b] = groups[a] + groups[b], bearings[a] | bearings[b], [], {}
            home = [a if each == b else each for each in home]
    return [group for group in groups if group]
