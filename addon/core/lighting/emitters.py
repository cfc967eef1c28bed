"""Lamps in no renderer's own units, and their stand-ins for formats that hold fewer kinds."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Literal

import numpy as np

from ..arrays import Array, Image, Vectors, channel_sum, length, sum_by, tangents, unit
from ..sphere.coords import fibonacci_sphere, pixel_directions, row_solid_angles

EmitterKind = Literal["area", "spot", "point", "sun"]

LIGHTS_VERSION = 1
# An area lamp gets a spot for about this many metres of each side, up to `MOST_SPOTS` along it.
SPOT_SPACING, MOST_SPOTS = 0.5, 3
SKY_LAMPS = 32
# The gain, whole angle and blend of spots that add up to a cosine. They were fitted under three programs' curves at
# once: the square of glTF's reference code, which counted twice, and the smoothsteps of three.js and of Blender.
_TWO_CONES = ((0.425, np.pi, 0.24), (0.575, np.radians(147), 1.0))
_ONE_CONE = ((0.92, np.pi, 0.55),)
# Chosen. A lamp with this share of the area lamps' power is strong.
_STRONG = 0.04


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


def as_spots(area: Emitter, metre: float = 1.0, *, is_strong: bool = True) -> list[Emitter]:
    """Replace an area lamp by spots with nearly its power and its falloff: a grid of pairs, or one if it is weak."""
    counts = np.clip(np.rint(np.divide(area.size, SPOT_SPACING * metre)), 1, MOST_SPOTS if is_strong else 1).astype(int)
    steps = [((np.arange(count) + 0.5) / count - 0.5) * side for count, side in zip(counts, area.size, strict=True)]
    offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) @ area.frame[:2]
    spot = replace(area, kind="spot", intensity=area.intensity / len(offsets), size=(0.0, 0.0))
    return [
        replace(spot, position=area.position + offset, intensity=spot.intensity * gain, angle=angle, blend=blend)
        for offset in offsets
        for gain, angle, blend in (_TWO_CONES if is_strong else _ONE_CONE)
    ]


def with_spots(emitters: list[Emitter], metre: float) -> list[Emitter]:
    """Replace the area lamps by `as_spots`. Viewers take only so many lights, so the weak ones get few."""
    total = sum(float(each.intensity.sum()) for each in emitters if each.kind == "area")
    groups = (
        as_spots(each, metre, is_strong=each.intensity.sum() > _STRONG * total) if each.kind == "area" else [each]
        for each in emitters
    )
    return list(chain.from_iterable(groups))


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
