"""A sun that a low-range panorama shows as a white blot. Its strength comes from the shadows on the ground."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, channel_sum, unit
from ..image.filters import binomial_blur, dilate, erode, shifted
from ..sphere.coords import (
    column_azimuths,
    directions_at,
    pixel_solid_angles,
    row_elevations,
    row_solid_angles,
)
from ..sphere.resample import nearest_resize
from ..stage.depth_scan import DepthScan
from .clipping import whiteness
from .shading import FLOOR, Shading

# All chosen. Sunlight, in a picture that is balanced for daylight.
SUN_COLOUR = np.array([1.0, 0.95, 0.85])
RADIUS = np.radians(0.4)
# The sun is above this sine of elevation, and its blot is at least so many radians from its middle to its edge.
LOWEST, LEAST_BLOT = 0.08, np.radians(0.7)
# A shadow's edge is crossed within twice so many pixels, and darkens by at least this factor.
REACH, LEAST_RATIO = 3, 1.7
# In a shadow only the sky's light is left, so the channels agree within this factor on the sun that is missing.
MOST_DISAGREEMENT = 1.3
# Shadows count for half when this fraction of the ground's pixels lie on their edges. The other half is the albedo.
HALF_SURE = 0.004
GROUND_ALBEDO = 0.12
# A sun that adds less than this fraction to the sky's light on the ground is left out.
FAINTEST = 0.5
WIDTH = 512


@dataclass(frozen=True, eq=False)
class ClippedSun:
    """The `direction` of a sun in the panorama's frame, and its RGB `irradiance`."""

    direction: Vectors
    irradiance: Array

    def paint(self, panorama: Image) -> None:
        """Add its disc to a panorama."""
        height, width = panorama.shape[:2]
        radius, elevations = max(RADIUS, np.pi / height), row_elevations(height)
        rows = np.flatnonzero(np.abs(elevations - np.arcsin(self.direction[2])) < radius)
        disc = directions_at(elevations[rows, None], column_azimuths(width)) @ self.direction > np.cos(radius)
        panorama[rows] += disc[..., None] * (
            self.irradiance / (row_solid_angles(height, width)[rows] @ disc.sum(axis=1))
        )


def find_clipped_sun(scan: DepthScan, restored: DepthScan) -> ClippedSun | None:
    """Find the sun in the sky of a low-range `scan`. `restored` is the same with the sky's own light."""
    shading = Shading.of(restored, WIDTH)
    is_sky = (shading.part < 0) & (shading.view[..., 2] > 0)
    is_white = nearest_resize(whiteness(scan.rgb), *shading.size) > 0.5
    ground = erode((shading.part == FLOOR) & (shading.view[..., 2] < -0.1) & ~is_white, REACH)
    direction = _middle_of_blot(shading.view, is_white & is_sky, ~is_white & is_sky)
    if direction is None or ground.sum() < 100:
        return None
    weights = np.maximum(shading.view[..., 2], 0) * pixel_solid_angles(*shading.size)
    from_sky = np.einsum("ij,ijc->c", weights, shading.rgb) + 1e-12
    by_albedo = np.pi * np.percentile(channel_sum(shading.rgb)[ground], 65) / GROUND_ALBEDO - from_sky.sum()
    by_albedo = max(by_albedo, 0.1 * from_sky.sum()) / SUN_COLOUR.sum()
    by_shadows, edges = _from_shadows(shading.rgb, ground, from_sky)
    trust = edges / (edges + HALF_SURE)
    on_ground = by_shadows**trust * by_albedo ** (1 - trust) * SUN_COLOUR
    if on_ground.sum() < FAINTEST * from_sky.sum():
        return None
    return ClippedSun(direction @ scan.pose.world_from_panorama, on_ground / max(direction[2], 0.25))


def _middle_of_blot(view: Vectors, white: Mask, clear: Mask) -> Vectors | None:
    """Return the white direction that is farthest from any clear sky."""
    inside, rim = view[white & (view[..., 2] > LOWEST)], view[clear & dilate(white)]
    if not len(inside) or not len(rim):
        return None
    inside, rim = inside[:: 1 + len(inside) // 3000], rim[:: 1 + len(rim) // 1000]
    margins = np.arccos(np.minimum((inside @ rim.T).max(axis=1), 1))
    return (
        unit(inside[margins > 0.9 * margins.max()].mean(axis=0, dtype=np.float64))
        if margins.max() > LEAST_BLOT
        else None
    )


def _from_shadows(rgb: Image, ground: Mask, from_sky: Array) -> tuple[float, float]:
    """Return the sun's irradiance on the ground, in units of its colour, and the fraction of pixels that tell it."""
    rgb, found = binomial_blur(rgb) + 1e-9, []
    for rows, columns in ((REACH, 0), (-REACH, 0), (0, REACH), (0, -REACH)):
        ratio = (shifted(rgb, rows, columns) / shifted(rgb, -rows, -columns))[ground]
        sun = (ratio[ratio.min(axis=1) > LEAST_RATIO] - 1) * from_sky / SUN_COLOUR
        found.append(sun[sun.max(axis=1) < MOST_DISAGREEMENT * sun.min(axis=1)].mean(axis=1))
    suns = np.concatenate(found)
    # Most of them do not reach from full sun to full shade.
    return float(np.percentile(suns, 80)) if len(suns) else 1.0, len(suns) / ground.sum()
