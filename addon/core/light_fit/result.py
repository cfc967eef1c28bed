"""A light fit, and what it was made for."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Image, digest_of
from ..job.lights import Lights
from ..job.roles import SurfaceRole
from ..lighting.regions import FittedRegions
from ..sphere.coords import sphere_mean
from ..sphere.resample import nearest_resize, reduce_to_width
from ..stage.depth_scan import DepthScan
from ..stage.hidden_sun import FittedSun
from .clipped_sun import ClippedSun
from .clipping import restored

# Both chosen. An edit is small if it moves no more than this fraction of all directions by over this factor.
MOST_MOVED, MOVED = 0.08, 1.05
_DEPTH_SIZE = 32, 64
# Chosen: what multiplies white where it is no source's, and where it is the sky.
OTHER_WHITE, WHITE_SKY = 1.2, 1.6


@dataclass(frozen=True, eq=False)
class Origin:
    """What a fit was made for: a `digest` of the panorama, its pose and the user's marks, and a small depth map."""

    digest: str
    distance: Image

    @classmethod
    def of(cls, scan: DepthScan, lights: Lights) -> "Origin":
        sun = lights.hidden_sun and (lights.hidden_sun.window, lights.hidden_sun.patch)
        pose = (scan.pose.world_from_panorama.round(4) + 0).tolist(), round(scan.pose.camera_height, 3)
        foot = (np.round(scan.pose.foot, 3),) if any(scan.pose.foot) else ()
        return cls(
            digest_of(scan.rgb, lights.marks, sun, pose, lights.switched_off, *foot),
            nearest_resize(scan.depth.distance, *_DEPTH_SIZE),
        )

    def is_near(self, other: "Origin") -> bool:
        """Tell whether no more than a small edit of the shell lies between the two."""
        is_moved = np.abs(np.log(self.distance / other.distance)) > np.log(MOVED)
        return self.digest == other.digest and float(sphere_mean(is_moved)) <= MOST_MOVED


@dataclass(frozen=True)
class FitSummary:
    """What a light fit found.

    `explained` is the fraction of the shading that the lamps explain on points that the fit has not seen: as they were
    photographed, and as fitted. `patterns` and `reflections` count sources, and `clipped` says that the light of a
    low-range panorama was restored. A hidden sun's direction is in the stage's frame. `floor` is its specular
    reflectance and its roughness.
    """

    explained: tuple[float, float] | None
    patterns: int
    reflections: int
    clipped: bool
    sun_direction: tuple[float, ...] | None
    sun_irradiance: tuple[float, ...] | None
    floor: tuple[float, float] | None

    @property
    def lines(self) -> list[str]:
        """A short sentence for each finding."""
        lines = []
        if self.explained:
            before, after = self.explained
            lines.append(
                f"The lamps explain {after:.0%} of the shading" + f" ({before:.0%} unfitted)" * (self.patterns > 0)
            )
        if self.sun_direction:
            lines.append(f"Hidden sun, {np.degrees(np.arcsin(self.sun_direction[2])):.0f}° high")
        if self.reflections:
            lines.append(f"{self.reflections} reflection{'s' * (self.reflections > 1)} left without a lamp")
        if self.floor:
            lines.append(f"Glossy floor, roughness {self.floor[1]:.2f}")
        return [f"{line}." for line in lines + ["Clipped light restored"] * self.clipped]


@dataclass(frozen=True, eq=False)
class LightFit:
    """What the shading tells of a stage's light. See `FitSummary`."""

    origin: Origin
    regions: FittedRegions
    is_clipped: bool = False
    hidden_sun: FittedSun | None = None
    clipped_sun: ClippedSun | None = None
    floor: SurfaceRole | None = None
    explained: tuple[float, float] | None = None
    warnings: list[str] = field(default_factory=list)

    def restored(self, scan: DepthScan, panorama: Image) -> tuple[DepthScan, Image]:
        """Return a scan and its panorama with the light that clipping took from them."""
        if not self.is_clipped:
            return scan, panorama
        gains = self.regions.on_grid(*scan.rgb.shape[:2]).gains(OTHER_WHITE)
        gains[~scan.depth.local] = WHITE_SKY
        panorama = restored(panorama, gains)
        if self.clipped_sun:
            self.clipped_sun.paint(panorama)
        return replace(scan, rgb=reduce_to_width(panorama, scan.rgb.shape[1])), panorama

    @property
    def summary(self) -> FitSummary:
        kinds, sun = [region.kind for region in self.regions.items], self.hidden_sun
        return FitSummary(
            self.explained,
            patterns=sum(region.pattern is not None for region in self.regions.items),
            reflections=kinds.count("reflection"),
            clipped=self.is_clipped,
            sun_direction=tuple(sun.view.direction.tolist()) if sun else None,
            sun_irradiance=tuple(sun.irradiance.tolist()) if sun else None,
            floor=(self.floor.specular, self.floor.roughness) if self.floor else None,
        )
