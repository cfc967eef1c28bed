"""The render passes that the fit needs of a scene, and their denoising."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot
from ..image.filters import box_sum
from ..image.pixels import Window, neighbours, shifted
from .material import Material, TexturedMaterial

# Values this many standard deviations apart belong to different sides of a shadow's edge.
_EDGE_DEVIATIONS = 2.5


class GBuffer(NamedTuple):
    """What lies at the centre of each pixel.

    `labels` is the part, or -1. `background` is where the render should look like the photo whatever the materials
    are. `bounds` holds each part's lowest and highest UV, as (2, 2).
    """

    labels: Indices
    background: Mask
    uv: Array
    normals: Vectors
    bounds: Sequence[Array]


class GlossSamples(NamedTuple):
    """A render in which the camera saw only the glossy lobe of `materials[part]` on each part.

    In the terms of `samples.py`, `light` is W, `mirrored` the W from other objects, and `colour` is f·(1 − s) + s.
    """

    light: Image
    mirrored: Image
    colour: Image
    materials: dict[int, Material]

    def within(self, window: Window) -> "GlossSamples":
        return GlossSamples(self.light[window], self.mirrored[window], self.colour[window], self.materials)


class LightPasses(NamedTuple):
    """One probe's render. `direct` and `bounced` light a white diffuse lobe; `picture` is right in the background."""

    direct: Image
    bounced: Image
    gloss: GlossSamples
    picture: Image


class Probe(Protocol):
    def __call__(
        self,
        surroundings: Mapping[int, TexturedMaterial],
        glosses: dict[int, Material],
        samples: int,
        is_clamped: bool,
        window: Window | None = None,
    ) -> LightPasses:
        """Render with new noise. The camera sees each part's gloss, and other rays its material in `surroundings`.

        A clamp keeps fireflies off the parts, but darkens the background. Only a `window` is rendered, if given.
        """


def denoised(first: Image, second: Image, labels: Indices, normals: Vectors) -> Image:
    """Return the mean of two independent renders, blurred as far as their difference explains what varies.

    It is an à-trous filter, as in Schied et al.'s SVGF (2017), that stays within a label and stops at creases.
    """
    light = (first + second) / 2
    own = channel_sum(first - second) ** 2 / 4
    # A pixel's own variance counts too, so that a firefly is not taken for a detail.
    variance = np.maximum(box_sum(own, 2) / 25, own).astype(np.float32)
    for step in (1, 2, 4):
        level = channel_sum(light)
        total, weights, squares = light.copy(), np.ones_like(level), variance.copy()
        for offset in neighbours(step):
            other = shifted(variance, *offset)
            distance = (shifted(level, *offset) - level) ** 2 / (_EDGE_DEVIATIONS**2 * (variance + other) + 1e-30)
            turn = 1 - dot(shifted(normals, *offset), normals)
            weight = np.exp(-np.minimum(distance + 40 * turn, 30)) * (shifted(labels, *offset) == labels)
            weight *= 0.25 if all(offset) else 0.5
            total += weight[..., None] * shifted(light, *offset)
            weights += weight
            squares += weight**2 * other
        light, variance = total / weights[..., None], squares / weights**2
    return np.asarray(light, np.float32)
