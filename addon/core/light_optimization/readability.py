"""Keeping every object readable: the least light that each of its parts must show, and the reflectors that give it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Indices, Mask, expand_ranges, length, luminance, smoothstep
from ..image.colour import MIDDLE_GREY
from ..image.filters import erode
from ..sphere.coords import fibonacci_sphere
from ..transport.recording import Recording, Surfaces
from .metrics import CELLS
from .optimum import rms
from .recipe import LightRecipe, Meter, RoundLight

# All chosen, on one perfume shot. The least fraction of its colour that a dark, a light and a metal surface shows.
_DARK, _LIGHT, _METAL = 0.15, 0.7, 0.16
# The least luminance of a dark metal, and of glass or wax, which are meant to be dark in places.
_DARK_METAL, _CLEAR = 0.09, 0.03
# The diffuse luminance beyond which a label burns out.
_BURNT = 0.95
# Besides each whole part, these fractions of it around its middle are read: that is where the eye goes.
_MIDDLES = (0.3, 0.06)
# The outer thirds of a part may be this much darker, which models it.
_SIDE = 0.35
_LEAST_PIXELS, _MOST_PARTS = 6, 64
# The radii of reflectors in degrees, their greatest radiance, and how many there may be.
_RADII, _BRIGHTEST, _MOST_REFLECTORS = (24.0, 42.0), 12.0, 6
# The rest of the light is dimmed to make room for the reflectors, but not below this factor.
_LEAST_DIMMING = 0.6
# A patch is reported when it shows less than this fraction of its floor.
_UNREADABLE = 0.5


class PartPatch(NamedTuple):
    """The flat indices of some pixels of one material on an object, and the least mean luminance for them."""

    object: str
    pixels: Indices
    floor: float


def _floors(surfaces: Surfaces, glowing: Mask) -> tuple[Image, Indices]:
    """Return each pixel's least luminance, and its look: 0 for clear, 1 for metal, 2 for light and 3 for dark."""
    diffuse, glossy, transmitted = np.moveaxis(surfaces.albedos, -1, 0)
    is_clear = (transmitted > 0.3) | glowing
    is_metal = (glossy > 0.15) & (diffuse < 0.1)
    dielectric = diffuse * (_DARK + (_LIGHT - _DARK) * smoothstep(0.15, 0.55, diffuse))
    metal = np.maximum(_METAL * glossy, np.minimum(_DARK_METAL, 0.4 * glossy))
    floors = np.select([is_clear, is_metal], [_CLEAR, metal], dielectric)
    return floors, np.select([is_clear, is_metal, diffuse > 0.45], [0, 1, 2], 3)


def exposure_level(surfaces: Surfaces, mask: Mask, glowing: Mask) -> float:
    """Return what some pixels are to average: middle grey, or more if they are light and would look grey."""
    return max(MIDDLE_GREY, 1.15 * float(_floors(surfaces, glowing)[0][mask].mean()))


def find_patches(surfaces: Surfaces, subjects: Mask, glowing: Mask) -> list[PartPatch]:
    """Divide the pixels of the `subjects` into patches. Those that are `glowing` are to be lit from behind."""
    floors, look = _floors(surfaces, glowing)
    # A label may be a light area of a texture, so parts are told apart by their look too.
    part = (surfaces.object_index * (len(surfaces.material_names) + 1) + surfaces.material_index + 1) * 4 + look
    found, sizes = np.unique(part[subjects], return_counts=True)
    patches = []
    for number in found[np.argsort(-sizes, kind="stable")][:_MOST_PARTS]:
        # The outermost pixels hold some of the neighbours' light, and any rim looks like metal.
        pixels = np.flatnonzero(erode(subjects & (part == number), wrap=False))
        if len(pixels) >= _LEAST_PIXELS:
            name = surfaces.object_names[surfaces.object_index.flat[pixels[0]]]
            regions = [(pixels, 1.0), *(_regions(pixels, part.shape) if look.flat[pixels[0]] else ())]
            patches += [PartPatch(name, region, share * float(floors.take(region).mean())) for region, share in regions]
    return [patch for patch in patches if patch.floor > 1e-3]


def _regions(pixels: Indices, shape: tuple[int, ...]) -> Iterator[tuple[Indices, float]]:
    """Yield a part's middles and its four sides, each with the share of the floor that it is held to."""
    places = np.column_stack(np.unravel_index(pixels, shape))
    nearest = pixels[np.argsort(length(places - places.mean(axis=0)), kind="stable")]
    for fraction in _MIDDLES:
        yield nearest[: max(round(fraction * len(pixels)), _LEAST_PIXELS)], 1.0
    if (count := len(pixels) // 3) >= 3 * _LEAST_PIXELS:
        for axis in (*places.T, *-places.T):
            yield pixels[np.argsort(axis, kind="stable")[:count]], _SIDE


@cache
def _reflectors() -> tuple[list[RoundLight], Array]:
    """Return the reflectors to choose from, and their (count, CELLS.count) lights."""
    lights = [RoundLight(direction, radius) for radius in _RADII for direction in fibonacci_sphere(120)]
    return lights, np.array([light.as_map(CELLS.height, CELLS.width).ravel() for light in lights])


@dataclass(frozen=True, eq=False)
class Readability:
    """The patches of a recording on CELLS. A *reading* is a patch's mean luminance as a fraction of its floor."""

    recording: Recording
    patches: list[PartPatch]

    @cached_property
    def responses(self) -> Array:
        """The (patches, cells) derivative of the readings by each cell's radiance."""
        paths = self.recording.full
        order = np.argsort(paths.pixel, kind="stable")
        starts = paths.pixel[order].searchsorted(np.arange(paths.constant.size // 3 + 1))
        rows = np.zeros((len(self.patches), CELLS.count), np.float32)
        for row, patch in zip(rows, self.patches, strict=True):
            own = order[expand_ranges(starts[patch.pixels], np.diff(starts)[patch.pixels])[1]]
            row[:] = np.bincount(paths.cell[own], paths.grey_weight[own], CELLS.count) / (
                len(patch.pixels) * patch.floor
            )
        return rows

    @cached_property
    def of_lamps(self) -> Array:
        return self.read(luminance(self.recording.full.constant))

    def read(self, picture: Image) -> Array:
        """Return the readings of a picture. A glint counts as no brighter than a few times the floor."""
        return np.array([np.minimum(picture.take(pixels) / floor, 4).mean() for _, pixels, floor in self.patches])

    def pictures(self, light: Array) -> tuple[Image, Image]:
        """Return the luminance under a grey light and the lamps, and its diffuse part."""
        full, diffuse = self.recording.full, self.recording.diffuse
        return np.add(full.apply(light), luminance(full.constant)), np.add(
            diffuse.apply(light), luminance(diffuse.constant)
        )

    def dark_objects(self, picture: Image) -> list[str]:
        readings = self.read(picture)
        return sorted(
            {patch.object for patch, value in zip(self.patches, readings, strict=True) if value < _UNREADABLE}
        )

    def ensured(self, lighting: LightRecipe, full: Image, diffuse: Image, meter: Meter, allowed: Array) -> LightRecipe:
        """Dim a lighting until nothing burns out, and add reflectors in `allowed` cells until nothing is too dark.

        `full` and `diffuse` are the pictures under it. The `meter` keeps its reading where that is possible.
        """
        if not self.patches:
            return lighting
        lamps, diffuse_lamps = (luminance(part.constant) for part in (self.recording.full, self.recording.diffuse))
        own, own_diffuse = np.maximum(full - lamps, 0), np.maximum(diffuse - diffuse_lamps, 0)
        room = [
            max(_BURNT - diffuse_lamps.take(pixels).mean(), 0.1) / max(own_diffuse.take(pixels).mean(), 1e-9)
            for _, pixels, _ in self.patches
        ]
        gain = most = float(min(1.0, *room))
        lights, maps = _reflectors()
        usable = np.flatnonzero(maps @ (CELLS.solid_angles * (1 - allowed)) < 0.01 * (maps @ CELLS.solid_angles))
        effects, brightening = maps[usable] @ self.responses.T, maps[usable] @ meter.response / meter.headroom
        # Of two reflectors that help alike, take the broader one, and the one that the goals' objects notice less.
        costs = np.array([rms(light) for light in maps[usable]]) * meter.response.sum() / meter.headroom + brightening
        for _ in range(3):
            radiances = _lifting(self.read(gain * own + lamps), effects, costs)
            used, gain = gain, min(max(1 - float(radiances @ brightening), _LEAST_DIMMING), most)
        chosen = (lights[usable[index]]._replace(radiance=float(radiances[index])) for index in radiances.nonzero()[0])
        return replace(lighting, gain=lighting.gain * used, reflectors=tuple(chosen))


def _lifting(readings: Array, effects: Array, costs: Array) -> Array:
    """Return the radiances of a few reflectors that bring all readings to 1, the darkest first, where any can."""
    radiances = np.zeros(len(costs))
    is_open = np.ones(len(readings), bool)
    for _ in range(3 * len(readings)):
        lacking = np.maximum(1 - readings - radiances @ effects, 0) * is_open
        if lacking.max() < 0.03:
            break
        worst = lacking.argmax()
        needed = lacking[worst] / np.maximum(effects[:, worst], 1e-9)
        is_possible = radiances + needed < _BRIGHTEST
        if np.count_nonzero(radiances) >= _MOST_REFLECTORS:
            is_possible &= radiances > 0
        if not is_possible.any():
            is_open[worst] = False
            continue
        worth = np.minimum(needed[:, None] * effects, lacking).sum(axis=1) / (needed * costs)
        best = (is_possible * worth * np.where(radiances > 0, 1.5, 1)).argmax()
        radiances[best] += needed[best]
    return radiances
