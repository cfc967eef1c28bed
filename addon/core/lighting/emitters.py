"""Lamps in no renderer's own units, and their stand-ins for formats that hold fewer kinds."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..arrays import Array, Image, Vectors, channel_sum, length, sum_by, tangents, unit
from ..sphere.coords import fibonacci_sphere, pixel_directions, row_solid_angles

EmitterKind = Literal["area", "spot", "point", "sun"]

LIGHTS_VERSION = 1
# An area lamp gets a spot for about this many metres of each side, up to `MOST_SPOTS` along it.
SPOT_SPACING, MOST_SPOTS = 0.5, 3
SKY_LAMPS = 32


@dataclass(frozen=True, eq=False)
class Emitter:
    """A lamp that shines along the last row of `frame`.

    `intensity` is RGB: radiance times area along that axis, or a sun's irradiance. `size` is an area's sides or, twice,
    a bulb's diameter. `angle`, in radians, is a spot's whole cone or a sun's diameter; `blend` is a cone's soft part.
    """

    name: str
    kind: EmitterKind
    position: Vectors
    frame: Array
    intensity: Array
    size: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0
    blend: float = 1.0

    def to_json(self) -> dict[str, Any]:
        position = {"position": self.position.tolist()}
        direction = {"direction": self.frame[2].tolist()}
        degrees = float(np.degrees(self.angle))
        bulb = {"intensity": self.intensity.tolist(), "radius": self.size[0] / 2}
        radiance = (self.intensity / max(self.size[0] * self.size[1], 1e-12)).tolist()
        keys: dict[str, dict[str, Any]] = {
            "area": {**position, **direction, "axes": self.frame[:2].tolist(), "size": self.size, "radiance": radiance},
            "spot": {**position, **direction, **bulb, "angle": degrees, "blend": self.blend},
            "point": {**position, **bulb},
            "sun": {**direction, "irradiance": self.intensity.tolist(), "angle": degrees},
        }
        return {"name": self.name, "type": self.kind, **keys[self.kind]}


def as_spots(area: Emitter, metre: float = 1.0) -> list[Emitter]:
    """Replace an area lamp by a grid of fully soft 180° spots with the same power and nearly the same falloff."""
    counts = np.clip(np.rint(np.divide(area.size, SPOT_SPACING * metre)), 1, MOST_SPOTS).astype(int)
    steps = [((np.arange(count) + 0.5) / count - 0.5) * side for count, side in zip(counts, area.size, strict=True)]
    offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) @ area.frame[:2]
    spot = replace(area, kind="spot", intensity=area.intensity / len(offsets), size=(0.0, 0.0), angle=np.pi, blend=1.0)
    return [replace(spot, position=area.position + offset) for offset in offsets]


def beam_spots(name: str, shafts: Array, to_sun: Vectors, irradiance: Array) -> list[Emitter]:
    """Make narrow, overlapping spots in the window for the `Beam.shafts` of a hidden sun."""
    spots = []
    for *start, reach, area in shafts.tolist():
        half = float(np.clip(np.arctan2(1.5 * np.sqrt(area), reach), np.radians(0.5), np.pi / 3))
        intensity = irradiance * area / (np.pi * (1 - np.cos(half)))
        position = np.array(start) - to_sun * min(0.15, reach / 4)
        spots.append(Emitter(name, "spot", position, tangents(-to_sun), intensity, angle=2 * half))
    return spots


def _light_of(sky: Image) -> tuple[Array, Array]:
    """Return each pixel's direction, and its radiance times its solid angle."""
    height, width = sky.shape[:2]
    light = sky * row_solid_angles(height, width)[:, None, None]
    return pixel_directions(height, width).reshape(-1, 3).astype(np.float64), light.reshape(-1, 3)


def sky_suns(sky: Image) -> list[Emitter]:
    """Replace an upright lat-long map by suns: one for each of equal parts of the sphere that is not black."""
    rays, light = _light_of(sky)
    part = (rays @ fibonacci_sphere(SKY_LAMPS).T).argmax(axis=1)
    totals, aims = sum_by(part, light, SKY_LAMPS), sum_by(part, rays * channel_sum(light)[:, None], SKY_LAMPS)
    lit = channel_sum(totals) > 1e-3 * totals.sum()
    return [
        Emitter("Stage Sky", "sun", 3 * aim, tangents(-aim), total, angle=4 / np.sqrt(SKY_LAMPS))
        for aim, total in zip(unit(aims[lit]), totals[lit], strict=True)
    ]


def window_lamp(portal: Emitter, sky: Image, eye: Vectors) -> Emitter:
    """Turn a portal into a lamp, with the light that an upright lat-long map sends through it to the `eye`."""
    rays, light = _light_of(sky)
    cosine = np.maximum(-rays @ portal.frame[2], 1e-6)
    hits = rays * ((eye - portal.position) @ portal.frame[2] / cosine)[:, None]
    inside = (np.abs((eye + hits - portal.position) @ portal.frame[:2].T) <= np.divide(portal.size, 2)).all(axis=1)
    return replace(portal, name="Stage Window", intensity=(length(hits) ** 2 / cosine)[inside] @ light[inside])
