"""A lighting as a recipe: a map, its rotation, and a fill light and an exposure that are set by a light meter."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, luminance, smoothstep, tangents, unit
from ..errors import InputError
from ..image.colour import MIDDLE_GREY
from ..sphere.coords import column_azimuths, row_elevations
from ..sphere.filtering import filtered, phong_lobe
from ..sphere.resample import reduce_to_width, rotate
from ..transport.matrix import Transport
from ..transport.recording import FINE

# An object that returns less of the fill light than this, as glass does, is filled as if it returned this (chosen).
_LEAST_RESPONSE = 0.01
# The luminance above which a highlight looks no brighter (chosen).
_WHITE = 4.0


@dataclass(frozen=True, eq=False)
class Meter:
    """A light meter: it reads the mean luminance of the pixels in `mask`, which is to be at `level`."""

    transport: Transport
    mask: Mask
    level: float = MIDDLE_GREY

    @cached_property
    def response(self) -> Array:
        """The derivative of the reading by each cell's radiance."""
        return self.transport.transpose(self.mask / self.mask.sum())

    @cached_property
    def of_lamps(self) -> float:
        return float(luminance(self.transport.constant[self.mask]).mean())

    @property
    def is_overexposed(self) -> bool:
        """Whether the scene's lamps alone reach the level, or nearly."""
        return self.of_lamps > 0.97 * self.level

    @property
    def headroom(self) -> float:
        """The luminance that the environment is to add to that of the lamps."""
        return self.level / 2 if self.is_overexposed else self.level - self.of_lamps

    def of_map(self, environment: Image) -> float:
        """Return the reading under a map, without the lamps."""
        paths = self.transport.within(self.mask).on(FINE)
        lit = paths.apply(FINE.light_of(environment))
        return float(luminance(lit[self.mask]).mean())

    def of_render(self, picture: Image) -> float:
        """Return the reading of a render's luminance, without the lamps, and with highlights clipped at white.

        Otherwise one glint of the sun would be all that is exposed for.
        """
        lit = np.maximum(picture[self.mask] - luminance(self.transport.constant[self.mask]), 0)
        mean = float(lit.mean())
        for _ in range(20):
            mean = float(np.minimum(lit, _WHITE / MIDDLE_GREY * mean).mean())
        return max(mean, 1e-3 * float(lit.mean()))

    def lamp_strength(self, light: Array) -> float:
        """Return the lamps' strength relative to a grey light that will be scaled to fill the headroom."""
        return float(self.response @ light) / self.headroom


class RoundLight(NamedTuple):
    """A round, grey light whose edge fades out around `radius` degrees."""

    direction: Vectors
    radius: float
    radiance: float = 1.0

    def as_map(self, height: int, width: int) -> Image:
        x, y, z = self.direction
        elevations = row_elevations(height)[:, None]
        azimuths = column_azimuths(width)
        level = (x * np.cos(azimuths) + y * np.sin(azimuths)).astype(np.float32)
        cosine = np.cos(elevations).astype(np.float32) * level + (z * np.sin(elevations)).astype(np.float32)
        outer, inner = np.cos(np.radians([1.4 * self.radius, 0.6 * self.radius])).tolist()
        return np.float32(self.radiance) * smoothstep(outer, inner, cosine)


def key_direction(toward_camera: Vectors) -> Vectors:
    """Return the direction above the camera and to its left, where a photographer's first light stands."""
    right, up, back = tangents(unit(toward_camera))
    return unit(back + 0.65 * up - 0.55 * right)


def soft_box(toward_camera: Vectors, height: int, width: int) -> Image:
    """Return a grey map of a round light of radiance 1, about 60° across, in the `key_direction`."""
    return RoundLight(key_direction(toward_camera), 30.0).as_map(height, width)


def turned(source: Image, rotation: Array) -> Image:
    """Return a rotated copy of a map. A turn about Z by whole columns moves them without resampling."""
    columns = np.arctan2(rotation[1, 0], rotation[0, 0]) * source.shape[1] / (2 * np.pi)
    if rotation[2, 2] > 1 - 1e-12 and abs(columns - round(columns)) < 1e-6:
        return np.roll(source, -round(columns), axis=1)
    return rotate(source, rotation)


def blurred(environment: Image, degrees: float) -> Image | None:
    """Blur a map by a Gaussian of that standard deviation, on a grid just fine enough for it. Return None for 0."""
    if not degrees:
        return None
    width = int(np.clip(2 ** np.ceil(np.log2(900 / degrees)), 128, 1024))
    return filtered(reduce_to_width(environment, width), phong_lobe(np.radians(degrees) ** -2), width)


@dataclass(frozen=True, eq=False)
class LightRecipe:
    """A map under a rotation (world from `source`), plus a `soft_box` of radiance `fill`, all times `gain`.

    The `reflectors` are added to that, for what would be too dark to read.
    """

    source: Image
    toward_camera: Vectors
    rotation: Array = field(default_factory=lambda: np.eye(3))
    fill: float = 0.0
    gain: float = 1.0
    reflectors: tuple[RoundLight, ...] = ()

    def metered(self, meter: Meter, brightness: float, fill_fraction: float, expose: bool) -> "LightRecipe":
        """Return the recipe with its fill light and exposure. `brightness` is the meter's reading without them."""
        if not brightness > 0:
            raise InputError("the light that was found does not reach the objects, so it cannot be exposed")
        cells = meter.transport.cells
        response = float(meter.response @ soft_box(self.toward_camera, cells.height, cells.width).ravel())
        fill = brightness * fill_fraction / (1 - fill_fraction) / max(response, _LEAST_RESPONSE)
        return replace(self, fill=fill, gain=meter.headroom / (brightness + fill * response) if expose else 1.0)

    def environment(self, most_width: int | None = None) -> Image:
        """Return the float32 lat-long map in the world frame."""
        result = turned(reduce_to_width(self.source, most_width or self.source.shape[1]), self.rotation)
        if self.fill:
            result += np.float32(self.fill) * soft_box(self.toward_camera, *result.shape[:2])[..., None]
        result *= np.float32(self.gain)
        for reflector in self.reflectors:
            result += reflector.as_map(*result.shape[:2])[..., None]
        return result
