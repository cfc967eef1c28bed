"""The split of a panorama's light into lamps, suns and a residual, such that nothing is counted twice."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Indices, Mask, channel_sum, sum_by
from ..geometry.calibration import Pose
from ..geometry.depth import DepthMap
from ..geometry.mesh import Shell
from ..geometry.vpls import make_vpls
from ..image.filters import erode, fill_unknown
from ..job.lights import LightMode, Lights
from ..sphere.coords import pixel_solid_angles, sphere_mean
from ..sphere.resample import nearest_resize, unstacked
from ..steps import Steps
from .lamps import AreaLamp, Group, find_portals, fit_lamp, misfit, split_groups, spread
from .luminaires import SIDES, Luminaire, lamps_around, making_up_for_things, place_sources
from .regions import FittedRegions
from .sources import CONTRAST, Brightness, Source, Sun, find_sources, find_suns

NO_CAP = 1e30
# A surface whose normal is at least this upright is one that things stand on.
UPWARD = 0.7
# In hybrid mode a source is split until its lamps misplace less than this fraction of all the light.
MISFIT_FRACTION = 0.004
# The albedo assumed for walls in estimates of bounced light.
WALL_ALBEDO = 0.6
# The fraction of the surfaces' own light that may be lost above the white.
CLIPPED_FRACTION = 0.01


@dataclass(frozen=True, eq=False)
class LightPlan:
    """Lamps, and lat-long maps that take their light out of the panorama L.

    Diffuse rays see min(L, `diffuse_cap`), and reflections min(L, `glossy_cap`); None means no cap.
    `sky_fill` is the sky behind what stands in front of it, and negative where the panorama shows the sky itself.
    In a tour, the caps and the sources' pixels are those of all the panoramas, stacked one under the other.
    """

    mode: LightMode
    lamps: list[AreaLamp]
    suns: list[Sun]
    portals: list[AreaLamp]
    diffuse_cap: Image | None
    glossy_cap: Image | None
    sky_fill: Image | None
    sources: list[Source]
    # Radiance × area, summed over the channels, of the sources' lamps, and of all else that the surfaces give.
    direct: float
    bounced: float

    def lamps_by_source(self) -> list[tuple[Source | None, list[AreaLamp]]]:
        """List each source with its lamps, and then each other lamp on its own."""
        own = defaultdict(list)
        for lamp in self.lamps:
            own[lamp.source].append(lamp)
        lit = [(source, own[index]) for index, source in enumerate(self.sources) if own[index]]
        return [*lit, *((None, [lamp]) for lamp in own[-1])]

    def source_map(self) -> Image | None:
        """Return per pixel the index of its source in `lamps_by_source` followed by the suns, or -1."""
        if self.diffuse_cap is None:
            return None
        indices = np.full(self.diffuse_cap.shape[:2], -1, np.float32)
        sources = [source for source, _ in self.lamps_by_source()] + [sun.source for sun in self.suns]
        for index, source in enumerate(sources):
            if source:
                indices.flat[source.pixels] = index
        return indices

    def bounce_share(self, lamp: AreaLamp) -> float:
        """Estimate the fraction of the room's bounced light that comes from a source's lamp."""
        return float(lamp.mean_intensity.sum()) / max(self.direct, self.bounced * (1 - WALL_ALBEDO) / WALL_ALBEDO)

    def as_lambertian(self, rgb: Image, index: int = 0) -> Image:
        """Return the panorama of that index, in which each source has its fitted power, alike in all directions."""
        fitted = [
            (number, each)
            for number, each in enumerate(self.sources)
            if each.region.pattern is not None or each.region.kind == "reflection"
        ]
        if not fitted or self.diffuse_cap is None:
            return rgb
        gains = np.ones(self.diffuse_cap.shape, np.float32)
        for number, source in fitted:
            own = [lamp for lamp in self.lamps if lamp.source == number]
            powers = [sum(lamp.mean_intensity for lamp in own), sum(lamp.intensity for lamp in own)]
            gains.reshape(-1, 3)[source.pixels] = powers[0] / np.maximum(powers[1], 1e-30)
        cap, gains = (nearest_resize(unstacked(each)[index], *rgb.shape[:2]) for each in (self.diffuse_cap, gains))
        return rgb + np.maximum(rgb - cap, 0) * (gains - 1)

    def residual(self, rgb: Image) -> Image:
        """Take the lamps' light out of the first panorama, or out of the stack of all."""
        return rgb if self.diffuse_cap is None else np.minimum(rgb, self.diffuse_cap[: len(rgb)])


def plan_light(
    rgb: Image, depth: DepthMap, shell: Shell, pose: Pose, lights: Lights, regions: FittedRegions | None = None
) -> Steps[LightPlan]:
    """Split a panorama's light into lamps, suns and a residual."""
    ceiling = regions.ceiling if regions else np.inf
    rgb = np.minimum(rgb, np.float32(ceiling)) if np.isfinite(ceiling) else rgb
    hybrid, has_things = lights.mode == "hybrid", shell.is_thing.any()
    placed, luminaires, brightness = depth, list[Luminaire](), Brightness(rgb, lights.sources, regions)
    if has_things:
        placed, luminaires = place_sources(rgb, brightness.bright, depth, shell, pose)
    local, vpls = placed.local, make_vpls(rgb, placed, shell, pose)
    suns = find_suns(brightness, ~local, pose)
    sources = find_sources(brightness, local, vpls, lights.count if hybrid else lights.count // 2)
    # A patch of the hidden sun reflects that itself.
    sources = [source for source in sources if source.region.kind != "sunlit"]
    if lights.mode == "point":
        # A point has no shape for a mirror to show.
        sources = [replace(source, is_bulb=False) for source in sources]
    everything = [*sources, *(sun.source for sun in suns)]
    diffuse_cap = _cap(everything, rgb)
    residual = rgb if diffuse_cap is None else np.minimum(rgb, diffuse_cap)

    vpl_of_pixel = np.cumsum(local) - 1
    groups: list[Group] = []
    for index, source in enumerate(sources):
        emitters = vpls[vpl_of_pixel[source.pixels]]
        if source.region.kind != "reflection":
            groups.append((replace(emitters, radiance=np.maximum(emitters.radiance - source.surround, 0)), index))
    upward = vpls.normal[:, 2] > UPWARD
    if not hybrid:
        # Floors and table tops bounce the lamps' light themselves, so they get no lamps for it.
        groups.append((replace(vpls, radiance=residual[local])[~upward], -1))
    groups = [(group[channel_sum(group.radiance) > 0], index) for group, index in groups]
    groups = [(group, index) for group, index in groups if len(group)]
    tolerance = MISFIT_FRACTION * 4 * np.pi * float(sphere_mean(rgb).sum())
    boxed = _sources_of(luminaires, sources, min(lights.count - len(groups), lights.count // 2) // (SIDES - 1))
    most = lights.count - (SIDES - 1) * len(boxed)
    groups = yield from split_groups(groups, most, misfit(pose.capture_point, tolerance) if hybrid else spread)

    portals = find_portals(local, vpls)
    # The world keeps the picture of open ground, but not of a room's floor, which would show through its windows.
    standing = local.copy()
    if not portals:
        standing[local] = ~upward
    lamps = [
        replace(fit_lamp(group), source=index, is_bulb=index >= 0 and sources[index].is_bulb) for group, index in groups
    ]
    for index, luminaire in boxed.items():
        own = [lamp for lamp in lamps if lamp.source == index]
        lamps = [lamp for lamp in lamps if lamp.source != index]
        lamps += lamps_around(luminaire, own, pose.capture_point) if own else []
    if has_things:
        lamps = [lamp if lamp.source in boxed else making_up_for_things(lamp, depth, shell, pose) for lamp in lamps]
    lamps = [replace(lamp, pattern=sources[lamp.source].region.pattern) if lamp.source >= 0 else lamp for lamp in lamps]
    glossy_cap = _glossy_cap(everything, brightness, ceiling)
    sky_fill = _sky_fill(residual, local, standing)
    direct = sum(float(lamp.mean_intensity.sum()) for lamp in lamps if lamp.source >= 0)
    bounced = float(vpls.area.astype(np.float64) @ channel_sum(residual[local]))
    return LightPlan(lights.mode, lamps, suns, portals, diffuse_cap, glossy_cap, sky_fill, sources, direct, bounced)


def _sources_of(luminaires: list[Luminaire], sources: list[Source], most: int) -> dict[int, Luminaire]:
    """Return the luminaires of the strongest sources that show one, by the index of that source."""
    shown = (
        [each for each in luminaires if source.region.kind == "lamp" and each.pixels[0] in source.pixels]
        for source in sources
    )
    return dict([(index, own[0]) for index, own in enumerate(shown) if own][: max(most, 0)])


def _cap(sources: list[Source], rgb: Image) -> Image | None:
    """Return a map that cuts each source down to its surround, or None if there is no source."""
    if not sources:
        return None
    cap = np.full(rgb.shape, NO_CAP, np.float32)
    for source in sources:
        cap.reshape(-1, 3)[source.pixels] = source.surround
    return cap


def _glossy_cap(sources: list[Source], brightness: Brightness, ceiling: float) -> Image | None:
    """Return a map that takes out what a reflection must not show, since it has a lamp for it or it is no light."""
    # From elsewhere an image lies elsewhere, so it may show, but no brighter than what needs no lamp.
    images = (source for source in sources if source.region.kind == "reflection")
    dimmed = [replace(image, surround=np.maximum(image.surround, CONTRAST * brightness.mean / 3)) for image in images]
    cap = _cap([*dimmed, *(source for source in sources if source.is_bulb)], brightness.rgb)
    if np.isfinite(ceiling):
        return np.minimum(np.full_like(brightness.rgb, NO_CAP) if cap is None else cap, np.float32(ceiling))
    return cap


def _sky_fill(residual: Image, local: Mask, standing: Mask) -> Image | None:
    # The margin keeps the fill clear of the sky that the capture point sees, whatever the backdrop's resolution.
    behind = erode(local) & standing
    if local.all() or not behind.any():
        return None
    open_sky = erode(~local)
    return np.where(behind[..., None], fill_unknown(residual, open_sky if open_sky.any() else ~local), np.float32(-1))


def white_level(residual: Image, local: Mask) -> float:
    """Return the lowest radiance at which the surfaces' light can be clipped with little loss."""
    if not local.any():
        return 1.0
    weights = pixel_solid_angles(*local.shape)[local]
    levels = residual[local].max(axis=-1).astype(np.float64)
    total = float(weights @ levels)
    trials = max(total / weights.sum(), 1e-12) * 2 ** np.arange(1.5, 12, 0.5)
    enough = (white for white in trials if weights @ np.maximum(levels - white, 0) <= CLIPPED_FRACTION * total)
    return float(next(enough, trials[-1]))


def lamp_fractions(rgb: Image, residual: Image, source_map: Indices, white: float) -> Array:
    """Return the RGB fraction of each source's light that is left for its lamps once a texture shows up to `white`."""
    lit = source_map >= 0
    weights = pixel_solid_angles(*source_map.shape)[lit][:, None]
    shown = np.minimum(rgb, np.maximum(residual, white))
    whole, left = (sum_by(source_map[lit], weights * (rgb - kept)[lit], 0) for kept in (residual, shown))
    return np.where(channel_sum(whole)[:, None] > 0, left / np.maximum(whole, 1e-20), 1)
