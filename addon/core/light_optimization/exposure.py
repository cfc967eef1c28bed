"""Exposure and a fill light."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, luminance, smoothstep, tangents, unit
from ..image.tone import MIDDLE_GREY
from ..sphere.coords import column_azimuths, row_elevations
from ..transport.matrix import Transport
from ..transport.recording import FINE

# An object that returns less of the fill light than this, as glass does, is filled as if it returned this much.
_LEAST_RESPONSE = 0.01
# The luminance above which a highlight looks no brighter.
_WHITE = 4.0


@dataclass(frozen=True, eq=False)
class Meter:
    """The mean luminance of some pixels."""

    transport: Transport
    mask: Array

    @cached_property
    def response(self) -> Array:
        """To each cell's radiance."""
        return self.transport.transpose(self.mask / self.mask.sum())

    @cached_property
    def of_lamps(self) -> float:
        return float(luminance(self.transport.constant[self.mask]).mean())

    @property
    def is_overexposed(self) -> bool:
        """By the scene's lamps alone."""
        return self.of_lamps > 0.97 * MIDDLE_GREY

    @property
    def room(self) -> float:
        """What the environment is to add."""
        return MIDDLE_GREY / 2 if self.is_overexposed else MIDDLE_GREY - self.of_lamps

    def of_map(self, environment: Array) -> float:
        """Without the lamps."""
        paths = self.transport.within(self.mask).on(FINE)
        lit = paths.apply(FINE.light_of(environment))
        return float(luminance(lit[self.mask]).mean())

    def of_render(self, picture: Array) -> float:
        """The same from a render's luminance, but with highlights counted only as far as a screen shows them.

        Otherwise one glint of the sun would be all that is exposed for.
        """
        lit = np.maximum(picture[self.mask] - luminance(self.transport.constant[self.mask]), 0)
        mean = float(lit.mean())
        for _ in range(20):
            mean = float(np.minimum(lit, _WHITE / MIDDLE_GREY * mean).mean())
        return max(mean, 1e-3 * float(lit.mean()))

    def lamps_beside(self, light: Array) -> float:
        """The lamps' strength relative to a grey light that will be scaled to fill the room."""
        return float(self.response @ light) / self.room


def soft_box(toward_camera: Array, height: int, width: int) -> Array:
    """A grey map of a round light of radiance 1 and about 60° across, above the camera and to its left."""
    right, up, back = tangents(unit(toward_camera))
    x, y, z = unit(back + 0.65 * up - 0.55 * right)
    elevations, azimuths = row_elevations(height)[:, None], column_azimuths(width)
    level = (x * np.cos(azimuths) + y * np.sin(azimuths)).astype(np.float32)
    cosine = np.cos(elevations).astype(np.float32) * level + (z * np.sin(elevations)).astype(np.float32)
    return smoothstep(np.cos(np.radians(42)), np.cos(np.radians(18)), cosine)


def fill_radiance(meter: Meter, toward_camera: Array, amount: float) -> float:
    """At which the `soft_box` adds that much to the meter."""
    cells = meter.transport.cells
    response = float(meter.response @ soft_box(toward_camera, cells.height, cells.width).ravel())
    return amount / max(response, _LEAST_RESPONSE)
