"""Mirror reflection: the light that gives a painted highlight (the paper's section 4.2), and the mirror ball."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Vectors, dot, length, unit
from ..image.colour import linear_from_srgb, tone_map
from ..sphere.coords import uv_from_directions
from ..sphere.resample import sample
from .frustum import as_rows
from .light import Spot

# All chosen. A highlight's lobes are fitted to a sample of its paths.
_MOST_LOBES = 24
_SAMPLE = 1024
_LEAST_RADIUS = np.radians(1.1)
_MOST_RADIUS = np.radians(40.0)
# Below these, a surface reflects too little for a highlight, or sees too little of the environment in its mirror.
_MATTE = 2e-3
_BLOCKED = 0.15
# Shows a radiance of 1 as a light grey, and leaves room for brighter lights.
_BALL_EXPOSURE = 2.0


class GlossyLobe(NamedTuple):
    """The paths of a stroke that met a surface, one a row."""

    mirror: Vectors
    reflectance: Array
    # The fraction of that reflectance that the path carried straight into the environment.
    escaped: Array
    direction: Vectors


class Highlight(NamedTuple):
    """The spot that suits the roughness, and two that spill less light: a tighter one and its core. Or why none."""

    spots: tuple[Spot, ...] = ()
    failure: str = ""


def mirrored(incoming: Vectors, normal: Vectors) -> Vectors:
    return unit(incoming - 2 * dot(incoming, normal)[..., None] * normal)


def mirror_ball(environment: Image, map_from_eye: Array, size: int) -> Array:
    """Draw a map as a mirror ball for an eye that looks along its −Z: linear RGB and alpha, bottom row first."""
    steps = (np.arange(size) + 0.5) * 2 / size - 1
    x, y = np.meshgrid(steps, steps)
    normal = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))])
    seen = sample(environment, uv_from_directions(mirrored(np.array([0.0, 0, -1]), normal) @ map_from_eye.T))
    shown = linear_from_srgb(tone_map(seen, _BALL_EXPOSURE))
    return np.dstack([shown, np.clip((1 - np.hypot(x, y)) * size / 2 + 0.5, 0, 1)])


def find_highlight(gloss: GlossyLobe) -> Highlight:
    """Mirror a stroke into the environment, as spots that are as wide as its surface blurs them."""
    if gloss.reflectance.mean() < _MATTE:
        return Highlight(failure="its surface is matte, and shows no highlight")
    weight = gloss.reflectance * gloss.escaped
    if weight.sum() < _BLOCKED * gloss.reflectance.sum():
        return Highlight(failure="its surface mirrors another object there, and not the environment")
    reflected = np.cumsum(weight).searchsorted((np.arange(_SAMPLE) + 0.5) / _SAMPLE * weight.sum())
    mirror = gloss.mirror[reflected]
    # Measured from the paths, so it holds for any material: about 2 roughness² for GGX.
    blur = float(np.median(length(gloss.direction[reflected] - mirror)))
    axes, gap = _cluster(mirror, max(blur, _LEAST_RADIUS) / 4)
    middle = mirror[(mirror @ mirror.mean(axis=0)).argmax()][None]
    shapes = ((axes, max(blur, 2.2 * gap)), (axes, max(0.3 * blur, 2.2 * gap)), (middle, 0.3 * blur))
    spots = (Spot(as_rows(axes), min(max(radius, _LEAST_RADIUS), _MOST_RADIUS)) for axes, radius in shapes)
    return Highlight(tuple(spots))


def _cluster(directions: Vectors, enough: float) -> tuple[Vectors, float]:
    """Return the centres of k-means clusters, seeded by farthest-point sampling, and the typical distance to one."""
    chosen = [int((directions @ directions.mean(axis=0)).argmax())]
    apart = length(directions - directions[chosen[0]])
    while len(chosen) < _MOST_LOBES and apart.max() > enough:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, length(directions - directions[chosen[-1]]))
    axes = directions[chosen].astype(np.float64)
    for _ in range(4):
        members = (directions @ axes.T).argmax(axis=1) == np.arange(len(axes))[:, None]
        axes = unit(members @ directions + 1e-6 * axes)
    # A few stray directions, as at a silhouette or a crease, get no lobe of their own.
    counts = members.sum(axis=1)
    gap = float(np.quantile(length(directions - axes[members.argmax(axis=0)]), 0.9))
    return axes[counts >= 0.25 * counts.mean()], gap
