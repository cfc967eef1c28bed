"""The steps of a light fit, from a panorama and its shell to a `LightFit`."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Image, Vectors, channel_sum
from ..errors import InputError
from ..image.filters import dilate
from ..job.lights import Lights
from ..lighting.regions import FittedRegion, FittedRegions
from ..sphere.coords import pixel_directions, pixel_solid_angles
from ..sphere.resample import nearest_resize
from ..stage.depth_scan import DepthScan
from ..stage.hidden_sun import FittedSun
from ..steps import Step, Steps, within
from .clipped_sun import SUN_COLOUR, find_clipped_sun
from .clipping import CLIPPED, FIRST_GAIN, is_clipped, whiteness
from .lit_room import Baker, light_room
from .result import LightFit, Origin
from .shading import Shading
from .sources import SourceFit, fit_sources
from .sun import LOOKING, find_sun, marked_sun
from .sun_beam import Sunless

# All chosen. The sources are found anew if dim windows add this fraction to their pixels.
LEAST_ADDED = 0.05
# A shell that covers less of the sphere than this is outdoors.
ENCLOSED = 0.75
# What has this fraction of all the light within this many radians may be the sun, seen through a window.
DAZZLING, DAZZLE_RADIUS = 0.25, np.radians(2.5)
SUN_WIDTH = 512


def fit_light(scan: DepthScan, panorama: Image, lights: Lights, bake: Baker) -> Steps[LightFit]:
    """Fit a stage's light; without `lights.fit`, only its marked sun. `panorama` is the scan's at full size."""
    yield Step(0.0, "Measuring the shading")
    fit = LightFit(Origin.of(scan, lights), FittedRegions.of_lamps(np.zeros(scan.rgb.shape[:2], bool)))
    is_enclosed = pixel_solid_angles(*scan.rgb.shape[:2])[scan.depth.local].sum() > ENCLOSED * 4 * np.pi
    if lights.fit and is_clipped(panorama):
        white = (whiteness(scan.rgb) > 0.5) & scan.depth.local
        regions = FittedRegions(white.astype(np.int8) - 1, (FittedRegion(gain=(FIRST_GAIN,) * 3),), white & is_enclosed)
        fit = replace(fit, regions=regions, is_clipped=True)
        if not is_enclosed:
            # Outdoors, what is white on the ground or on a wall is lit by the sun.
            fit = replace(fit, regions=FittedRegions.of_lamps(regions.glowing))
            fit = replace(fit, clipped_sun=find_clipped_sun(scan, fit.restored(scan, scan.rgb)[0]))
    if not scan.depth.local.any() or not (is_enclosed or lights.hidden_sun):
        return fit
    if lights.fit and not lights.hidden_sun and (in_view := _sun_in_view(scan)):
        dazzled = replace(fit, regions=replace(fit.regions, ceiling=in_view[1]))
        dazzled = yield from within(0.0, 0.5, _fit_room(dazzled, scan, panorama, lights, bake, in_view[0]))
        return (
            dazzled
            if dazzled.hidden_sun
            else (yield from within(0.5, 1.0, _fit_room(fit, scan, panorama, lights, bake)))
        )
    return (yield from _fit_room(fit, scan, panorama, lights, bake))


def _sun_in_view(scan: DepthScan) -> tuple[Vectors, float] | None:
    """Return the direction of what may be the sun in a window, and the radiance of the brightest thing beside it."""
    level = channel_sum(scan.rgb)
    rays, light = pixel_directions(*level.shape), level * pixel_solid_angles(*level.shape)
    core = rays @ rays.reshape(-1, 3)[level.argmax()] > np.cos(DAZZLE_RADIUS)
    direction = scan.pose.world_from_panorama @ (light[core] @ rays[core])
    is_high = direction[2] > 0.05 * light[core].sum()
    if not (is_high and scan.depth.local[core].all() and light[core].sum() > DAZZLING * light.sum()) or core.all():
        return None
    return direction / np.linalg.norm(direction), float(scan.rgb[~core].max())


def _fit_room(
    fit: LightFit, scan: DepthScan, panorama: Image, lights: Lights, bake: Baker, to_sun: Vectors | None = None
) -> Steps[LightFit]:
    first, _ = fit.restored(scan, panorama)
    room = yield from within(0.0, 0.15, light_room(first, lights, fit.regions, bake))
    sources = SourceFit(room)
    if lights.fit:
        overlit, windows = room.overlit()
        known = room.pixels_of(room.sources)
        if (windows & ~known).sum() > LEAST_ADDED * known.sum():
            yield Step(0.2, "Measuring the shading")
            regions = replace(fit.regions, glowing=fit.regions.glowing | windows)
            room = yield from within(0.2, 0.35, light_room(first, lights, regions, bake))
        sources = yield from within(0.35, 0.75, fit_sources(room, overlit, scan.rgb if fit.is_clipped else None))
    floor = sources.gloss.finish if sources.gloss and lights.find_gloss else None
    fit = replace(fit, regions=sources.regions(), explained=sources.explained, floor=floor)

    yield Step(0.75, LOOKING)
    sunless = _sunless(sources, *fit.restored(scan, panorama))
    found, warnings = yield from within(0.75, 1.0, _hidden_sun(sunless, lights, to_sun, bool(room.plan.suns)))
    if found is None:
        return replace(fit, warnings=warnings)
    if fit.is_clipped:
        found = replace(found, irradiance=_despite_clipping(found, scan.rgb))
    return replace(fit, regions=sources.regions(dilate(found.patches)), hidden_sun=found, warnings=warnings)


def _despite_clipping(sun: FittedSun, low_range: Image) -> Array:
    """Return a sun's irradiance in its usual colour, from the channels that its patches have kept, if any."""
    in_patches = nearest_resize(low_range, *sun.patches.shape)[sun.patches]
    is_kept = np.percentile(in_patches, 75, axis=0) < CLIPPED
    strengths = sun.irradiance / SUN_COLOUR
    return SUN_COLOUR * np.median(strengths[is_kept] if is_kept.any() else strengths)


def _sunless(sources: SourceFit, scan: DepthScan, panorama: Image) -> Sunless:
    room, shading, irradiance = sources.room, Shading.of(scan, SUN_WIDTH), sources.irradiance()
    reflects = sources.gloss.reflects if sources.gloss else np.zeros_like(irradiance)
    irradiance, reflects = (nearest_resize(each, *shading.size) for each in (irradiance, reflects))
    is_image = dilate(shading.touching(room.pixels_of(sources.copies)))
    explained = sources.explained[1] if sources.explained else 0.0
    return Sunless(scan, panorama, shading, irradiance, reflects, room.plan.portals, is_image, explained)


def _hidden_sun(
    room: Sunless, lights: Lights, to_sun: Vectors | None, has_sun: bool
) -> Steps[tuple[FittedSun | None, list[str]]]:
    """Return the sun of the user's marks or else one that is found, and a warning if the marks show none."""
    failure = None
    if lights.hidden_sun:
        try:
            return marked_sun(room, lights.hidden_sun, lights), []
        except InputError as error:
            failure = error
    found = (yield from find_sun(room, to_sun)) if lights.fit and lights.find_sun and not has_sun else None
    outcome = "A sun was found without them" if found else "The stage has no hidden sun"
    return found, [f"The hidden sun's marks could not be used ({failure}). {outcome}."] if failure else []
