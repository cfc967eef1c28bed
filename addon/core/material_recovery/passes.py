"""The render passes that the fit needs of a scene, and each part's samples of them.

A dielectric with base colour b and facing reflectance f shows b·(1 − max f)·(1 − s)·D + (f·(1 − s) + s)·W. D and W
are the light through the diffuse and the glossy lobe, and s is the fraction that Fresnel's law adds toward the edge.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot
from ..image.filters import Window, box_sum, neighbours, shifted
from ..steps import Steps
from .material import Material, TexturedMaterial
from .photo import PixelCells

# Values this many standard deviations apart belong to different sides of a shadow's edge.
_EDGE_DEVIATIONS = 2.5
# Errors are relative to the photo, down to this fraction of the part's median.
DARK = 0.2
# What a surface mirrors of other objects rests on their materials, and counts this many times less.
MIRRORED_DOUBT = 3.0
# Renders whose roughnesses are this close count as the same one.
_SAME_ROUGHNESS = 0.049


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

    In the module's equation, `light` is W, `mirrored` the W from other objects, and `colour` is f·(1 − s) + s.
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
    ) -> Steps[LightPasses]:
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
    return light.astype(np.float32)


class ShadingTerms(NamedTuple):
    """The terms of the shading equation: (1 − s)·D, (1 − s)·W, s·W, and the W from other objects."""

    matte: Array
    facing: Array
    edge: Array
    mirrored: Array

    @classmethod
    def of(cls, diffuse: Array, light: Array, mirrored: Array, colour: Array, rendered: Material) -> "ShadingTerms":
        facing = np.array(rendered.specular, np.float32)
        edge = (colour - facing) / (1 - facing)
        return cls(diffuse * np.clip(1 - edge, 0.05, 1), light * (1 - edge), light * edge, mirrored)

    def split(self, diffuse: Array, material: Material) -> tuple[Array, Array]:
        """Return what a white base would show under the material's gloss, and the gloss."""
        if not material.shines:
            return diffuse, np.zeros_like(diffuse)
        beneath = 0.0 if material.metallic else 1 - max(material.specular)
        return self.matte * beneath, self.facing * np.array(material.specular, np.float32) + self.edge


@dataclass(frozen=True, eq=False)
class Samples:
    """A part's photo and light, as (2 halves, cells, 3) means. `terms` have an axis in front, for `roughnesses`."""

    cells: PixelCells
    photo: Array
    diffuse: Array
    roughnesses: Array
    terms: ShadingTerms

    @classmethod
    def gather(
        cls, cells: PixelCells, part: int, photo: Array, diffuse: Array, glosses: Sequence[GlossSamples]
    ) -> "Samples":
        white = cells.means(diffuse)
        renders = _by_roughness(part, glosses)
        terms = [
            ShadingTerms.of(white, cells.means(light), cells.means(mirrored), cells.means(colour), materials[part])
            for light, mirrored, colour, materials in renders
        ]
        roughnesses = np.array([gloss.materials[part].roughness for gloss in renders])
        return cls(cells, cells.means(photo), white, roughnesses, ShadingTerms(*np.stack(terms, axis=1)))

    def blend(self, roughnesses: Array) -> Array:
        """Return (wanted, rendered) weights that interpolate between the rendered roughnesses."""
        return np.stack([np.interp(roughnesses, self.roughnesses, row) for row in np.eye(len(self.roughnesses))], 1)

    def at(self, roughness: float) -> ShadingTerms:
        weights = self.blend(np.array([roughness]))[0]
        return ShadingTerms(*(np.tensordot(weights, term, 1) for term in self.terms))

    def shown(self, material: Material) -> Array:
        matte, gloss = self.at(material.roughness).split(self.diffuse, material)
        return matte * material.diffuse + gloss

    def scale(self, material: Material) -> Array:
        """Return the (cells, 3) values that an error in each cell is measured against."""
        level = self.photo.mean(axis=0)
        nearby = np.stack([self.cells.around(channel) for channel in self.shown(material).mean(axis=0).T], axis=-1)
        level = np.maximum(level, (level + nearby) / 2)
        mirrored = self.at(material.roughness).mirrored.mean(axis=0) * material.specular
        floor = DARK * (np.median(level, axis=0) + np.median(level)) / 2 + 1e-3 * level.mean()
        return level + floor + MIRRORED_DOUBT * mirrored + 1e-20


def _by_roughness(part: int, glosses: Sequence[GlossSamples]) -> list[GlossSamples]:
    """Sort the part's renders by roughness. Of two alike the later is kept, whose surroundings were truer."""
    kept: list[GlossSamples] = []
    for gloss in reversed([gloss for gloss in glosses if part in gloss.materials]):
        roughness = gloss.materials[part].roughness
        if all(abs(roughness - other.materials[part].roughness) > _SAME_ROUGHNESS for other in kept):
            kept.append(gloss)
    return sorted(kept, key=lambda gloss: gloss.materials[part].roughness)
