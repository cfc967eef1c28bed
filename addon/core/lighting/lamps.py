"""One rectangular lamp that stands for a group of VPLs."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, channel_sum, dot, length, tangents, unit
from ..geometry.vpls import Vpls

# Metres between a lamp and its surface.
STAND_OFF = 0.005
# Beyond this correlation of its two coordinates a source is a slanted strip, and gets axes of its own.
SLANTED = 0.6


@dataclass(frozen=True, eq=False)
class AreaLamp:
    """A one-sided Lambertian rectangle in the stage's frame.

    The rows of `frame` are its two sides' directions and its normal. `intensity` is RGB radiance times area.
    A bulb is what reflections see; any other lamp hides from them, and they see the panorama's picture of it.
    """

    position: Array
    frame: Array
    size: Array
    intensity: Array
    is_bulb: bool = False
    # The place of its source in the plan's list, or -1 if it is a share of the rest of the light.
    source: int = -1

    def as_vpls(self, side: int = 12) -> Vpls:
        steps = (np.arange(side) + 0.5) / side - 0.5
        grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * self.size
        area, count = float(self.size.prod()), side * side
        return Vpls(
            self.position + grid @ self.frame[:2],
            np.tile(self.frame[2], (count, 1)),
            np.full(count, area / count),
            np.tile(self.intensity / area, (count, 1)),
        )


def strength(vpls: Vpls) -> Array:
    """One number for each VPL, in proportion to its power."""
    return np.asarray(channel_sum(vpls.radiance) * vpls.area, np.float64)


def fit_lamp(vpls: Vpls) -> AreaLamp:
    """The rectangle with the VPLs' power, centre and spread, kept within their extent and in front of them."""
    weight = strength(vpls)
    weight /= weight.sum()
    centre, normal = weight @ vpls.position, weight @ vpls.normal
    frame = tangents(unit(normal) if length(normal) > 1e-3 else vpls.normal[0].astype(np.float64))
    flat = (vpls.position - centre) @ frame[:2].T
    spread = (flat.T * weight) @ flat
    if spread[0, 1] ** 2 > SLANTED**2 * spread[0, 0] * spread[1, 1]:
        x = np.linalg.eigh(spread)[1][:, 1] @ frame[:2]
        frame = np.stack([x, np.cross(frame[2], x), frame[2]])
    offsets = (vpls.position - centre) @ frame.T
    grain = float(weight @ vpls.area)
    size = np.sqrt(12 * (weight @ offsets[:, :2] ** 2) + grain)
    # A rectangle that reached into the next wall would lose part of its light there.
    room = 2 * np.minimum(offsets[:, :2].max(axis=0), -offsets[:, :2].min(axis=0)) + np.sqrt(grain)
    size = np.maximum(np.minimum(size, room), 1e-3)
    under = (np.abs(offsets[:, :2]) <= size / 2).all(axis=1)
    clearance = STAND_OFF + float(offsets[under, 2].max(initial=0))
    return AreaLamp(centre + frame[2] * clearance, frame, size, vpls.area.astype(np.float64) @ vpls.radiance)


def light_vector(vpls: Vpls, point: Array) -> Array:
    """The sum of radiance × solid angle × direction with which the VPLs reach a point, ignoring obstacles."""
    offsets = vpls.position - point
    facing = np.maximum(-dot(offsets, vpls.normal), 0)
    return np.asarray((strength(vpls) * facing / np.maximum(dot(offsets, offsets), 1e-9) ** 2) @ offsets)
