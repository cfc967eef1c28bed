"""One light plan for a tour, from the plan that each of its panoramas gives alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Image, Mask, channel_sum, dot, length, unit
from ..geometry.vpls import Vpls
from ..job.lights import REAL_SUN_DEGREES, Lights
from ..light_fit.result import FitSummary, LightFit
from ..lighting.lamps import AreaLamp, Group, as_vpls, fit_lamp, split_groups, spread
from ..lighting.plan import NO_CAP, UPWARD, LightPlan
from ..lighting.sources import Source
from ..stage.depth_scan import DepthScan
from ..stage.hidden_sun import Beam
from ..steps import Step, Steps, as_one_step, within
from .shared_lamps import SharedLamp, shared_lamp
from .sources import Glimpse, group_glimpses, in_sight

# All chosen, in radians. Hidden suns within the first are one. A rejection takes a lamp within the second.
_SAME_SUN, _REJECTS = np.radians(10), np.radians(1.5)
# A source lies in the hidden sun's beam if this fraction of its light does.
_SUNLIT = 0.4


def sun_index(fits: Sequence[LightFit | None], lights: Lights) -> int:
    """Return the panorama whose hidden sun the tour gets: a marked one, or the widest beam that most agree with."""
    suns = {index: fit.hidden_sun for index, fit in enumerate(fits) if fit and fit.hidden_sun}
    if not suns or (lights.hidden_sun and 0 in suns):
        return 0

    def support(index: int) -> tuple[int, float]:
        view = suns[index].view
        agreeing = sum(other.view.direction @ view.direction > np.cos(_SAME_SUN) for other in suns.values())
        return agreeing, float(suns[index].mask.mean() * view.size.prod())

    return max(suns, key=support)


def joint_fit(fits: Sequence[LightFit | None], lights: Lights) -> LightFit | None:
    """Return the first panorama's fit with the tour's hidden sun, and with a floor's gloss if half of all found one."""
    first, of_sun = fits[0], fits[sun_index(fits, lights)]
    if first is None or of_sun is None:
        return first
    floors = sorted((fit.floor for fit in fits if fit and fit.floor), key=lambda floor: floor.roughness)
    floor = floors[len(floors) // 2] if 2 * len(floors) >= len(fits) else None
    sun = of_sun.hidden_sun
    if sun and of_sun is not first:
        # The patches are a map of the first panorama.
        sun = replace(sun, patches=first.hidden_sun.patches if first.hidden_sun else np.zeros_like(sun.patches))
    return replace(first, hidden_sun=sun, floor=floor)


def fit_summary(fits: Sequence[LightFit | None], lights: Lights, plan: LightPlan) -> FitSummary | None:
    """Return what the fits found together. How much of the shading is explained is the first panorama's figure."""
    if (fit := joint_fit(fits, lights)) is None or len(fits) == 1:
        return fit.summary if fit else None
    patterns = sum(source.region.pattern is not None for source in plan.sources)
    return replace(fit.summary, patterns=patterns, clipped=any(each and each.is_clipped for each in fits))


def plan_tour(scan: DepthScan, lights: Lights, fits: Sequence[LightFit | None]) -> Steps[LightPlan]:
    """Split the light of all the panoramas into lamps, suns and a residual, with one lamp for what several see."""
    if not scan.further:
        return (yield from scan.plan_steps(lights, fits[0].regions if fits[0] else None))
    views, plans = scan.views, []
    for index, (view, fit) in enumerate(zip(views, fits, strict=True)):
        own = Lights(count=lights.count, sources=() if index else lights.sources)
        steps = view.plan_steps(own, fit.regions if fit else None)
        plans.append((yield from as_one_step(0.6 * index / len(views), "Finding lamps", steps)))
    glimpses = [each for index, view in enumerate(views) for each in Glimpse.all_in(index, view, plans[index])]
    fit = joint_fit(fits, lights)
    beam = fit.hidden_sun.beam(scan.shell, REAL_SUN_DEGREES) if fit and fit.hidden_sun else None
    groups = [group for group in group_glimpses(glimpses) if not _is_unwanted(group, scan, lights, beam)]
    shared = []
    for number, group in enumerate(groups):
        yield Step(0.6 + 0.3 * number / len(groups), "Joining the panoramas' lamps")
        shared.append(shared_lamp(group, views))
    shared = _strongest(shared, lights.count if lights.mode == "hybrid" else max(lights.count // 2, 1))
    if lights.mode == "point":
        shared = [replace(each, source=replace(each.source, is_bulb=False)) for each in shared]

    size = scan.depth.distance.size
    of_suns = next((index for index, plan in enumerate(plans) if plan.suns), 0)
    suns = [
        replace(sun, source=_stacked(sun.source, {of_suns: sun.source.pixels}, size)) for sun in plans[of_suns].suns
    ]
    sources = [_stacked(each.source, each.pixels, size) for each in shared]
    diffuse_cap, glossy_cap = _caps(scan, plans, glimpses, sources)
    lamps = [
        replace(lamp, source=number, is_bulb=each.source.is_bulb)
        for number, each in enumerate(shared)
        for lamp in each.lamps
    ]
    # Highlights that a panorama knew for itself have no lamp either, but exports must know them.
    for index, plan in enumerate(plans):
        images = (source for source in plan.sources if source.region.kind == "reflection")
        sources += [_stacked(source, {index: source.pixels}, size) for source in images]
    residual = union_of_vpls(views, np.split(np.minimum(scan.stack, diffuse_cap), len(views)))
    if lights.mode != "hybrid":
        lamps = yield from within(0.9, 1.0, _as_many_lamps(lamps, residual, lights.count))
    direct = sum(float(lamp.mean_intensity.sum()) for lamp in lamps if lamp.source >= 0)
    bounced = float(residual.area.astype(np.float64) @ channel_sum(residual.radiance))
    caps = diffuse_cap, glossy_cap if (glossy_cap < NO_CAP).any() else None
    return LightPlan(lights.mode, lamps, suns, plans[0].portals, *caps, plans[0].sky_fill, sources, direct, bounced)


def _is_unwanted(group: list[Glimpse], scan: DepthScan, lights: Lights, beam: Beam | None) -> bool:
    """Tell whether the user rejected a source, or it is a patch that the hidden sun lights itself."""
    points = Vpls.joined(each.points for each in group)
    rays = unit(points.position - scan.pose.capture_point)
    if any((rays @ scan.pose.rays(point)).max() > np.cos(_REJECTS) for point, _, rejects in lights.marks if rejects):
        return True
    if beam is None or any(each.index == 0 for each in group if lights.marks):
        return False
    is_lit = (beam.at(points.position) > 0.3) & (points.normal @ beam.frame[2] > 0)
    return bool(np.average(is_lit, weights=channel_sum(points.radiance) * points.area) > _SUNLIT)


def _strongest(shared: list[SharedLamp], most: int) -> list[SharedLamp]:
    """Return the strongest that have no more than `most` lamps together, the strongest first."""
    kept = []
    for each in sorted(shared, key=lambda each: -sum(lamp.mean_intensity.sum() for lamp in each.lamps)):
        if len(each.lamps) <= most:
            kept.append(each)
            most -= len(each.lamps)
    return kept


def _stacked(source: Source, pixels: dict[int, Array], size: int) -> Source:
    return replace(source, pixels=np.concatenate([own + index * size for index, own in pixels.items()]))


def _caps(
    scan: DepthScan, plans: list[LightPlan], glimpses: list[Glimpse], sources: list[Source]
) -> tuple[Image, Image]:
    """Stack the plans' diffuse and glossy caps, with those of the shared `sources` in place of the glimpses' own."""
    uncapped, size = np.full(scan.rgb.shape, NO_CAP, np.float32), scan.depth.distance.size
    diffuse = np.vstack([uncapped if plan.diffuse_cap is None else plan.diffuse_cap for plan in plans])
    glossy = np.vstack([uncapped if plan.glossy_cap is None else plan.glossy_cap for plan in plans])
    flat_diffuse, flat_glossy = diffuse.reshape(-1, 3), glossy.reshape(-1, 3)
    for glimpse in glimpses:
        pixels = glimpse.source.pixels + glimpse.index * size
        flat_diffuse[pixels] = NO_CAP
        if glimpse.source.is_bulb:
            flat_glossy[pixels] = NO_CAP
    for source in sources:
        flat_diffuse[source.pixels] = source.surround
        if source.is_bulb:
            flat_glossy[source.pixels] = source.surround
    return diffuse, glossy


def union_of_vpls(views: Sequence[DepthScan], pictures: Sequence[Image]) -> Vpls:
    """Make VPLs of the panoramas' `pictures`. Each surface gets those of the first panorama that shows it."""
    parts = []
    for index, (view, picture) in enumerate(zip(views, pictures, strict=True)):
        vpls = replace(view, rgb=picture).vpls()
        if len(views) > 1:
            vpls = vpls[~view.tripod[view.depth.local]]
        for earlier in views[:index]:
            vpls = vpls[~_shows(earlier, vpls)]
        parts.append(vpls)
    return Vpls.joined(parts)


def _shows(view: DepthScan, vpls: Vpls) -> Mask:
    offsets, (_, pixels) = view.pose.capture_point - vpls.position, in_sight(view, vpls.position)
    is_tripod = view.tripod.flat[pixels]
    return (dot(offsets, vpls.normal) > 0) & (length(offsets) < 1.03 * view.depth.distance.flat[pixels]) & ~is_tripod


def _as_many_lamps(lamps: list[AreaLamp], residual: Vpls, count: int) -> Steps[list[AreaLamp]]:
    """Return `count` lamps for the sources and for the residual of all but floors and table tops."""
    groups: list[Group] = [(as_vpls(lamp, 8), number) for number, lamp in enumerate(lamps)]
    walls = residual[(residual.normal[:, 2] <= UPWARD) & (channel_sum(residual.radiance) > 0)]
    groups = yield from split_groups([*groups, (walls, -1)] if len(walls) else groups, count, spread)
    made = [(fit_lamp(group), lamps[number] if number >= 0 else None) for group, number in groups]
    return [
        replace(new, source=old.source, is_bulb=old.is_bulb, pattern=old.pattern) if old else new for new, old in made
    ]
