"""The light that gives a painted highlight: the stroke, mirrored into the environment (the paper's section 4.2)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, length, unit
from .light import Spot

_MOST_LOBES = 24
_SAMPLE = 1024
_LEAST_RADIUS = np.radians(1.1)
_MOST_RADIUS = np.radians(40.0)
# Below these, a surface reflects too little for a highlight, or sees too little of the environment in its mirror.
_MATTE = 2e-3
_BLOCKED = 0.15


class GlossyLobe(NamedTuple):
    """The paths of a stroke that met a surface, one a row."""

    mirror: Array
    reflectance: Array
    # The share of that reflectance that the path carried straight into the environment.
    escaped: Array
    direction: Array


class Highlight(NamedTuple):
    """The spot that suits the roughness, and two that spill less light: a tighter one and its core. Or why not."""

    spots: tuple[Spot, ...] = ()
    obstacle: str = ""


def mirrored(incoming: Array, normal: Array) -> Array:
    return unit(incoming - 2 * dot(incoming, normal)[..., None] * normal)


def find_highlight(gloss: GlossyLobe) -> Highlight:
    if gloss.reflectance.mean() < _MATTE:
        return Highlight(obstacle="its surface is matte, and shows no highlight")
    weight = gloss.reflectance * gloss.escaped
    if weight.sum() < _BLOCKED * gloss.reflectance.sum():
        return Highlight(obstacle="its surface mirrors another object there, and not the environment")
    reflected = np.cumsum(weight).searchsorted((np.arange(_SAMPLE) + 0.5) / _SAMPLE * weight.sum())
    mirror = gloss.mirror[reflected]
    # Measured from the paths, so it holds for any material: about 2 roughness² for GGX.
    blur = float(np.median(length(gloss.direction[reflected] - mirror)))
    axes, gap = _spread_over(mirror, max(blur, _LEAST_RADIUS) / 4)
    middle = mirror[(mirror @ mirror.mean(axis=0)).argmax()][None]
    shapes = ((axes, max(blur, 2.2 * gap)), (axes, max(0.3 * blur, 2.2 * gap)), (middle, 0.3 * blur))
    return Highlight(
        tuple(
            Spot(tuple(map(tuple, each.tolist())), min(max(radius, _LEAST_RADIUS), _MOST_RADIUS))
            for each, radius in shapes
        )
    )


def _spread_over(directions: Array, enough: float) -> tuple[Array, float]:
    """The middles of clusters of directions, and the typical distance to one."""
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
