"""Depth and light, derived from a panorama and a shell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, batches, channel_sum
from ..errors import InputError
from ..geometry.atlas import Atlas
from ..geometry.calibration import Pose
from ..geometry.depth import DepthMap, scan_depth
from ..geometry.mesh import Shell
from ..geometry.vpls import Vpls, make_vpls
from ..job.lights import LightMode, Lights
from ..layers.partition import Claims, opening_map
from ..lighting.lamps import AreaLamp, fit_lamp, split_groups, spread
from ..lighting.plan import UPWARD, LightPlan, plan_light
from ..lighting.regions import FittedRegions
from ..lighting.sight import Sight
from ..lighting.texels import Texels
from ..sphere.coords import directions_from_uv, pixel_directions, row_solid_angles, sphere_mean
from ..sphere.resample import reduce_to_width, resize, rotate_labels
from ..steps import Steps, run
from ..validate import shown
from .tripod import tripod_pixels

ANALYSIS_WIDTH = 1024
# A point this near a surface counts as on it.
BESIDE = np.radians(3.0)
AMBIENT_WIDTH = 512
# All chosen. Patches are this many times as bright as the mean, and get lamps if they give this share of the light.
_PATCH_CONTRAST, _PATCH_SHARE, _MOST_PATCH_LAMPS = 2.0, 0.08, 6


@dataclass(frozen=True, eq=False)
class DepthScan:
    """A shell with a panorama that was reduced for analysis, and the depth on that grid.

    In a tour, `further` holds the scans of the other panoramas, on the same grid and in this one's exposure.
    """

    shell: Shell
    pose: Pose
    rgb: Image
    depth: DepthMap
    claims: Claims | None = None
    further: tuple["DepthScan", ...] = ()

    @property
    def views(self) -> tuple["DepthScan", ...]:
        return self, *self.further

    @property
    def stack(self) -> Image:
        """All the panoramas, one under the other."""
        return np.vstack([view.rgb for view in self.views]) if self.further else self.rgb

    @cached_property
    def tripod(self) -> Mask:
        """The pixels that show a tripod. A tour leaves those out."""
        return tripod_pixels(self.rgb, self.pose)

    def texels(self, atlas: Atlas) -> Texels:
        tripods = [view.tripod for view in self.views] if self.further else [None]
        sights = (
            Sight(atlas, self.shell, view.pose, view.depth, at) for view, at in zip(self.views, tripods, strict=True)
        )
        return Texels(atlas, self.shell, list(sights))

    def scan(self, height: int, width: int) -> DepthMap:
        """Scan the depth on another grid."""
        wanted = self.claims.wanted(height, width) if self.claims else None
        return scan_depth(self.shell, self.pose, height, width, wanted)

    def levelled(self, panorama: Image) -> "DepthScan":
        """Scan again for `panorama`, which is this scan's panorama rotated into the stage's frame."""
        claims = self.claims
        if claims:
            claims = replace(claims, owner=rotate_labels(claims.owner, self.pose.world_from_panorama))
        return scan_stage(panorama, self.shell, replace(self.pose, world_from_panorama=np.eye(3)), claims)

    def openings(self) -> Image | None:
        """Return the `opening_map` of the pixels where shapes hide layers, or None if there are none."""
        if self.claims is None:
            return None
        nearest = scan_depth(self.shell, self.pose, self.rgb.shape[0], self.rgb.shape[1])
        return opening_map(self.claims, self.depth, nearest, self.shell.surface_of_triangle)

    def locate(self, point: Sequence[float]) -> Vectors:
        """Find where a [u, v] lies on the shell, in the stage's frame; just beside a surface, on its plane."""
        ray, local = self.pose.rays(point), self.depth.local
        closeness = np.where(local, pixel_directions(*local.shape) @ directions_from_uv(point), -1)
        if closeness.max() < np.cos(BESIDE):
            raise InputError(f"no surface of the stage lies at {shown(list(point))}; model it first")
        nearest = np.unravel_index(closeness.argmax(), local.shape)
        triangle = self.depth.triangle[nearest]
        normal, offset = self.shell.normals[triangle], self.shell.positions[triangle, 0] - self.pose.capture_point
        distance = self.depth.distance[nearest]
        along = np.clip(normal @ offset / (normal @ ray or 1e-9), distance / 2, distance * 2)
        return self.pose.capture_point + ray * along

    def vpls(self) -> Vpls:
        return make_vpls(self.rgb, self.depth, self.shell, self.pose)

    def plan(self, lights: Lights) -> LightPlan:
        return run(self.plan_steps(lights))

    def plan_steps(self, lights: Lights, regions: FittedRegions | None = None) -> Steps[LightPlan]:
        return plan_light(self.rgb, self.depth, self.shell, self.pose, lights, regions)

    def resampled(self, panorama: Image, width: int) -> "DepthScan":
        """Scan again for the full-size `panorama`, at most `width` wide."""
        if min(width, panorama.shape[1]) == self.rgb.shape[1]:
            return self
        return scan_stage(panorama, self.shell, self.pose, self.claims, width)


def scan_stage(
    panorama: Image, shell: Shell, pose: Pose, claims: Claims | None = None, width: int = ANALYSIS_WIDTH
) -> DepthScan:
    rgb = reduce_to_width(panorama, width)
    height, width = rgb.shape[:2]
    wanted = claims.wanted(height, width) if claims else None
    return DepthScan(shell, pose, rgb, scan_depth(shell, pose, height, width, wanted), claims)


def ambient_map(scan: DepthScan, residual: Image, mode: LightMode) -> Image:
    """Make an environment of the light that no lamp carries, for renderers that cannot take it from the surfaces."""
    depth = scan.depth
    if mode != "hybrid" and depth.local.any():
        has_lamps = depth.local & (scan.shell.normals[depth.triangle, 2] <= UPWARD)
        residual = residual * ~has_lamps[..., None]
    return reduce_to_width(residual, AMBIENT_WIDTH)


def bounce_lamps(scan: DepthScan, ambient: Image) -> tuple[list[AreaLamp], Image]:
    """Split an `ambient_map` into a few lamps for its bright patches, if it has any, and the rest.

    A map sends a patch of sun from one direction, wherever the object is.
    """
    small, mean = scan.resampled(ambient, ambient.shape[1]), float(sphere_mean(ambient).sum())
    excess = np.maximum(1 - _PATCH_CONTRAST * mean / np.maximum(channel_sum(ambient), 1e-30), 0) * small.depth.local
    patches = ambient * excess[..., None]
    if sphere_mean(patches).sum() <= _PATCH_SHARE * mean:
        return [], ambient
    vpls = replace(small, rgb=patches).vpls()
    groups = run(split_groups([(vpls[channel_sum(vpls.radiance) > 0], -1)], _MOST_PATCH_LAMPS, spread))
    return [fit_lamp(group) for group, _ in groups], ambient - patches


def irradiance_from(environment: Image, pose: Pose, normals: Vectors) -> Array:
    """Return irradiance / π for (n, 3) normals of the stage's frame, with nothing in the way."""
    light = (resize(environment, 12, 24) * row_solid_angles(12, 24)[:, None, None] / np.pi).reshape(-1, 3)
    rays = pixel_directions(12, 24).reshape(-1, 3) @ pose.world_from_panorama.T
    normals, rays = normals.astype(np.float32), rays.astype(np.float32)
    parts = batches(np.full(len(normals), len(rays)), 1 << 20)
    return np.concatenate([np.maximum(normals[part] @ rays.T, 0) @ light for part in parts], dtype=np.float32)
