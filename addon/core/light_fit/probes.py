"""The points of the floor, the walls and the ceiling that a fit explains, and which of them look alike."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot
from ..image.filters import binomial_blur, interior
from ..sphere.coords import pixel_solid_angles
from .shading import CEILING, THING, WALL, Shading

# All chosen.
COUNT, LEAST_COUNT = 1200, 100
# A tripod, or its retouching, may show below this sine of the elevation.
NADIR = -0.97
# All fitted on rooms with a known light.
# The differences in hue, in the logarithm of texture, and in metres, over which two points cease to look alike.
HUE, TEXTURE, NEAR = 0.12, 1.0, 1.5
# The likeness of points that are far apart, and of a wall to a ceiling.
FAR, WALL_TO_CEILING = 0.15, 0.05


@dataclass(frozen=True, eq=False)
class Probes:
    """Points with the `rgb` that they show, and the irradiance / π that they get from all `other` light than lamps."""

    rgb: Array
    other: Array
    position: Vectors
    normal: Vectors
    part: Indices
    texture: Array

    def likeness(self, irradiance: Array) -> Array:
        """Return how likely each two points are to be of one material. Each row adds up to about 1."""
        hue = np.diff(np.log(self.rgb / np.maximum(irradiance, 1e-12)), axis=1)
        parts = np.eye(4, dtype=np.float32)
        parts[WALL, CEILING] = parts[CEILING, WALL] = WALL_TO_CEILING
        likeness = _kernel(np.column_stack([hue / HUE, self.texture / TEXTURE])) * parts[self.part][:, self.part]
        likeness *= np.float32(FAR) + _kernel(self.position / NEAR)
        np.fill_diagonal(likeness, 0)
        # A point that is like few others counts for less.
        scale = 1 / np.sqrt(likeness.sum(axis=1) + np.float32(0.01 * len(likeness)))
        return likeness * scale * scale[:, None]


def _kernel(features: Array) -> Array:
    """Return the Gaussian of the distance between each two rows."""
    features = (features - features.mean(axis=0)).astype(np.float32)
    halves = dot(features, features) / 2
    return np.exp(np.clip(features @ features.T - halves - halves[:, None], -30, 0))


def spread_evenly(weights: Array, count: int) -> tuple[Indices, Array]:
    """Choose about `count` items by their weights, with stratified sampling. Also return the weight of each choice."""
    totals = np.cumsum(weights, dtype=np.float64)
    if not len(totals):
        return np.empty(0, np.intp), totals
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) / count * totals[-1]
    chosen, times = np.unique(np.searchsorted(totals, marks), return_counts=True)
    return chosen, times * totals[-1] / count


def choose_probes(shading: Shading, other: Image, usable: Mask) -> Probes | None:
    """Choose among the `usable` pixels, away from edges and things. Returns None if there are too few."""
    usable = usable & (shading.part >= 0) & (shading.part != THING) & (shading.view[..., 2] > NADIR)
    usable &= interior(shading.part, 1) & (channel_sum(shading.rgb) > 0) & (channel_sum(other) > 0)
    # Halfway between evenly over the picture and evenly over the room.
    chosen, _ = spread_evenly(np.sqrt(pixel_solid_angles(*shading.size) * shading.area)[usable], COUNT)
    if len(chosen) < LEAST_COUNT:
        return None
    rgb = np.maximum(shading.rgb, 1e-3 * np.median(shading.rgb[usable]) + 1e-12)
    level = np.log(channel_sum(rgb))
    texture = np.log(binomial_blur(binomial_blur(np.abs(level - binomial_blur(level)))) + 0.01)
    weight = usable[..., None].astype(np.float32)
    smooth = binomial_blur(rgb * weight) / np.maximum(binomial_blur(weight), 1e-6)
    maps = smooth, other, shading.position, shading.normal, shading.part, texture
    return Probes(*(each[usable][chosen] for each in maps))
