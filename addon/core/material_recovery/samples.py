"""One part's pixels: what the photo shows there, and what a white and a glossy surface would have shown.

A dielectric with base colour b and facing reflectance f shows b·(1 − max f)·(1 − s)·D + (f·(1 − s) + s)·W. D and W
are the light through the diffuse and the glossy lobe, and s is the share that Fresnel's law adds toward the edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..image.pixels import Window
from .material import Material
from .pixels import PixelCells

# Errors are relative to the photo, down to this share of the part's median.
DARK = 0.2
# What a surface mirrors of other objects rests on their materials, and counts this many times less.
MIRRORED_DOUBT = 3.0


class GlossSamples(NamedTuple):
    """A render in which each part wore only the glossy lobe of `worn[part]`.

    `light` is W, `mirrored` the part of W that came from other objects, and `colour` the lobe's f·(1 − s) + s.
    """

    light: Array
    mirrored: Array
    colour: Array
    worn: dict[int, Material]

    def within(self, window: Window) -> "GlossSamples":
        return GlossSamples(self.light[window], self.mirrored[window], self.colour[window], self.worn)


class Terms(NamedTuple):
    """(1 − s)·D, (1 − s)·W, s·W, and the W from other objects."""

    matte: Array
    facing: Array
    edge: Array
    mirrored: Array

    @classmethod
    def of(cls, diffuse: Array, light: Array, mirrored: Array, colour: Array, worn: Material) -> "Terms":
        facing = np.array(worn.specular, np.float32)
        edge = (colour - facing) / (1 - facing)
        return cls(diffuse * np.clip(1 - edge, 0.05, 1), light * (1 - edge), light * edge, mirrored)

    def split(self, diffuse: Array, material: Material) -> tuple[Array, Array]:
        """What a white base would show under the material's gloss, and the gloss."""
        if not material.shines:
            return diffuse, np.zeros_like(diffuse)
        beneath = 0.0 if material.metallic else 1 - max(material.specular)
        return self.matte * beneath, self.facing * np.array(material.specular, np.float32) + self.edge


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays are (2 halves, cells, 3); those of `terms` have one more axis in front, for each of `roughnesses`."""

    cells: PixelCells
    photo: Array
    diffuse: Array
    roughnesses: Array
    terms: Terms

    @classmethod
    def gather(
        cls, cells: PixelCells, part: int, photo: Array, diffuse: Array, glosses: Sequence[GlossSamples]
    ) -> "Samples":
        white, ladder = cells.means(diffuse), _ladder(part, glosses)
        terms = [
            Terms.of(white, cells.means(light), cells.means(mirrored), cells.means(colour), worn[part])
            for light, mirrored, colour, worn in ladder
        ]
        roughnesses = np.array([gloss.worn[part].roughness for gloss in ladder])
        return cls(cells, cells.means(photo), white, roughnesses, Terms(*map(np.stack, zip(*terms, strict=True))))

    def blend(self, roughnesses: Array) -> Array:
        """(wanted, rendered) weights that interpolate between the rendered roughnesses."""
        return np.stack([np.interp(roughnesses, self.roughnesses, row) for row in np.eye(len(self.roughnesses))], 1)

    def at(self, roughness: float) -> Terms:
        weights = self.blend(np.array([roughness]))[0]
        return Terms(*(np.tensordot(weights, term, 1) for term in self.terms))

    def shown(self, material: Material) -> Array:
        matte, gloss = self.at(material.roughness).split(self.diffuse, material)
        return np.asarray(matte * material.diffuse + gloss)

    def scale(self, material: Material) -> Array:
        """(cells, 3): what an error in each cell is measured against."""
        level = self.photo.mean(axis=0)
        nearby = np.stack([self.cells.around(each) for each in self.shown(material).mean(axis=0).T], axis=-1)
        level = np.maximum(level, (level + nearby) / 2)
        mirrored = self.at(material.roughness).mirrored.mean(axis=0) * material.specular
        floor = DARK * (np.median(level, axis=0) + np.median(level)) / 2 + 1e-3 * level.mean()
        return np.asarray(level + floor + MIRRORED_DOUBT * mirrored + 1e-20)


def _ladder(part: int, glosses: Sequence[GlossSamples]) -> list[GlossSamples]:
    """The part's renders by roughness. A later render, whose surroundings were nearer the truth, ousts one nearby."""
    kept: list[GlossSamples] = []
    for gloss in reversed([each for each in glosses if part in each.worn]):
        if all(abs(gloss.worn[part].roughness - other.worn[part].roughness) > 0.049 for other in kept):
            kept.append(gloss)
    return sorted(kept, key=lambda gloss: gloss.worn[part].roughness)
