"""The split of a panorama's light into lamps, suns and a residual, such that nothing is counted twice."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, channel_sum
from ..geometry.calibration import Pose
from ..geometry.vpls import Vpls
from ..image.filters import erode, fill_unknown
from ..job.lights import Lights
from ..sphere.coords import sphere_mean
from .clusters import Group, misfit, split_groups, spread
from .lamps import AreaLamp, fit_lamp
from .portals import find_portals
from .sources import Source, Sun, find_sources, find_suns

NO_CAP = 1e30
# A surface whose normal is at least this upright is one that things stand on.
UPWARD = 0.7
# In hybrid mode a source is split until its lamps misplace less than this share of all the light.
MISFIT_SHARE = 0.004


@dataclass(frozen=True, eq=False)
class LightPlan:
    """Lamps, and lat-long maps that take their light out of the panorama L.

    Diffuse rays see min(L, `diffuse_cap`), and reflections min(L, `glossy_cap`); None means no cap.
    `sky_fill` is the sky behind what stands in front of it, and negative where the panorama shows the sky itself.
    """

    mode: str
    lamps: list[AreaLamp]
    suns: list[Sun]
    portals: list[AreaLamp]
    diffuse_cap: Array | None
    glossy_cap: Array | None
    sky_fill: Array | None
    sources: list[Source]
    # Radiance × area, summed over the channels, of all that the surfaces give besides their sources.
    bounced: float

    def lamps_by_source(self) -> list[tuple[Source | None, list[AreaLamp]]]:
        """Each source with its lamps, and then each other lamp on its own."""
        own = [
            (source, [lamp for lamp in self.lamps if lamp.source == index]) for index, source in enumerate(self.sources)
        ]
        return [*(pair for pair in own if pair[1]), *((None, [lamp]) for lamp in self.lamps if lamp.source < 0)]

    def source_map(self) -> Array | None:
        """Per pixel, the place of its source in `lamps_by_source` followed by the suns, or -1."""
        if self.diffuse_cap is None:
            return None
        places = np.full(self.diffuse_cap.shape[:2], -1, np.float32)
        for place, source in enumerate(
            [*(source for source, _ in self.lamps_by_source()), *(sun.source for sun in self.suns)]
        ):
            if source:
                places.flat[source.pixels] = place
        return places

    def bounce_share(self, lamp: AreaLamp) -> float:
        """The share of the room's bounced light that comes from a source's lamp, for walls of albedo 0.6."""
        return float(lamp.intensity.sum()) / max(self._direct, self.bounced * (1 - 0.6) / 0.6)

    @cached_property
    def _direct(self) -> float:
        return sum(float(lamp.intensity.sum()) for lamp in self.lamps if lamp.source >= 0)

    def residual(self, rgb: Array) -> Array:
        return rgb if self.diffuse_cap is None else np.minimum(rgb, self.diffuse_cap)


def plan_light(rgb: Array, local: Array, vpls: Vpls, pose: Pose, lights: Lights) -> LightPlan:
    """`vpls` are those of `rgb[local]`."""
    hybrid = lights.mode == "hybrid"
    suns = find_suns(rgb, ~local, pose, lights.sources)
    sources = find_sources(rgb, local, vpls, lights.count if hybrid else lights.count // 2, lights.sources)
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
        groups.append((replace(emitters, radiance=np.maximum(emitters.radiance - source.surround, 0)), index))
    upward = vpls.normal[:, 2] > UPWARD
    if not hybrid:
        # Floors and table tops bounce the lamps' light themselves, so they get no lamps for it.
        groups.append((replace(vpls, radiance=residual[local])[~upward], -1))
    groups = [(each[lit], index) for each, index in groups if (lit := channel_sum(each.radiance) > 0).any()]
    tolerance = MISFIT_SHARE * 4 * np.pi * float(sphere_mean(rgb).sum())
    groups = split_groups(groups, lights.count, misfit(pose.capture_point, tolerance) if hybrid else spread)

    portals = find_portals(local, vpls)
    # The world keeps the picture of open ground, but not of a room's floor, which would show through its windows.
    standing = local.copy()
    standing[local] = ~upward | bool(portals)
    return LightPlan(
        lights.mode,
        [
            replace(fit_lamp(each), source=index, is_bulb=index >= 0 and sources[index].is_bulb)
            for each, index in groups
        ],
        suns,
        portals,
        diffuse_cap,
        _cap((source for source in everything if source.is_bulb), rgb),
        _sky_fill(residual, local, standing),
        sources,
        float(vpls.area.astype(np.float64) @ channel_sum(residual[local])),
    )


def _cap(sources: Iterable[Source], rgb: Array) -> Array | None:
    cap = None
    for source in sources:
        cap = np.full(rgb.shape, NO_CAP, np.float32) if cap is None else cap
        cap.reshape(-1, 3)[source.pixels] = source.surround
    return cap


def _sky_fill(residual: Array, local: Array, standing: Array) -> Array | None:
    # The margin keeps the fill clear of the sky that the capture point sees, whatever the backdrop's resolution.
    behind = erode(local) & standing
    if local.all() or not behind.any():
        return None
    open_sky = erode(~local)
    return np.where(behind[..., None], fill_unknown(residual, open_sky if open_sky.any() else ~local), np.float32(-1))
