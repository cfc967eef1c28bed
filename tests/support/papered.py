"""Rooms with posters and a patchwork floor, seen from any tripod in closed form. Nothing here uses the product."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from .rooms import BOX, CEILING, FLOOR, Room, grid_directions

TRIPOD_COLOUR = (1.0, 0.0, 1.0)


@dataclass(frozen=True)
class Tripod:
    eye: tuple
    degrees: tuple = (0.0, 0.0, 0.0)
    exposure: tuple = (1.0, 1.0, 1.0)

    @property
    def rotation(self):
        return Rotation.from_euler("xyz", self.degrees, degrees=True).as_matrix()

    def uv(self, positions):
        x, y, z = (np.subtract(positions, self.eye) @ self.rotation).T
        return np.stack(
            [0.5 - np.arctan2(y, x) / (2 * np.pi), 0.5 + np.arctan2(z, np.hypot(x, y)) / np.pi], -1
        ).tolist()

    def entry(self, path):
        """Return it as one of a job's further panoramas."""
        keys = {"position": self.eye, "world_from_panorama": self.rotation.tolist()}
        return {"panorama": str(path), **keys, "gain": np.reciprocal(self.exposure).tolist()}


FIRST = Tripod((0.0, 0.0, 1.45), BOX.turn_degrees)
SECOND = Tripod((1.9, 1.1, 1.25), (-3.0, 4.0, 140.0), (2.2, 2.0, 1.7))


@dataclass(frozen=True)
class Papered:
    """`blocks` are boxes, as low and high corners. `bulb` is the centre, the radius and the radiance of a ball."""

    room: Room = BOX
    seed: int = 0
    blocks: tuple = ()
    bulb: tuple | None = None

    def trace(self, eye, rays):
        """Return the distances, and where a block is what is met."""
        distance, on_block = self.room.trace(np.array(eye), rays)[0], np.zeros(rays.shape[:-1], bool)
        for corners in self.blocks:
            with np.errstate(divide="ignore"):
                ends = (np.array(corners) - eye) / rays[..., None, :]
            near, far = ends.min(axis=-2).max(axis=-1), ends.max(axis=-2).min(axis=-1)
            is_hit = (near > 0) & (near < far) & (near < distance)
            distance, on_block = np.where(is_hit, near, distance), on_block | is_hit
        return distance, on_block

    def radiance(self, eye, rays):
        eye = np.array(eye)
        (distance, on_block), surface = self.trace(eye, rays), self.room.trace(eye, rays)[1]
        points, rgb = eye + rays * distance[..., None], self.room.painted(eye, rays)
        rgb[on_block] = (0.2, 0.25, 0.3)
        table = np.random.default_rng(self.seed).uniform(-1, 1, (32, 32, 32))
        cells = np.floor(points / 0.31 + 0.43).astype(int) % 32
        is_poster = (np.abs(points[..., 2] - 1.4) < 0.45) & (table[cells[..., 0] // 3, cells[..., 1] // 3, 0] > -0.3)
        is_poster &= (surface != CEILING) & (rgb.max(axis=-1) < 2)
        contrast = np.select([on_block | is_poster, surface == FLOOR], [0.6, 0.25])
        rgb *= np.exp(contrast * table[cells[..., 0], cells[..., 1], cells[..., 2]])[..., None]
        if self.bulb:
            centre, radius, radiance = self.bulb
            is_ahead = (rays @ (centre - eye) > 0) & (np.linalg.norm(np.cross(rays, centre - eye), axis=-1) < radius)
            rgb[is_ahead] = radiance
        return rgb

    def panorama(self, tripod, width=512, *, shows_tripod=False):
        rgb = _panorama(self, tripod, width).copy()
        if shows_tripod:
            rgb[grid_directions(width) @ tripod.rotation[2] < -np.cos(np.radians(18))] = TRIPOD_COLOUR
        return rgb


@cache
def _panorama(place, tripod, width):
    fine = place.radiance(tripod.eye, grid_directions(2 * width) @ tripod.rotation.T)
    return (fine.reshape(width // 2, 2, width, 2, 3).mean(axis=(1, 3)) * tripod.exposure).astype(np.float32)


# Of the same paint and the same kind of floor as the box room.
ELSEWHERE = Papered(
    replace(BOX, outline=((2.9, -2.5), (2.9, 3.4), (-1.0, 3.4), (-1.0, -2.5)), height=2.5, panels=()), 1
)
# The box room, a wall at x = 3.6 to 3.75 with a door, and a second room behind it.
DOOR, DOOR_HEIGHT = (0.2, 1.2), 2.1
NEXT_ROOM = ((3.75, -1.0), (7.0, -1.0), (7.0, 2.6), (3.75, 2.6))
_BOTH = (
    *BOX.outline[:2],
    (3.6, DOOR[0]),
    (3.75, DOOR[0]),
    *NEXT_ROOM,
    (3.75, DOOR[1]),
    (3.6, DOOR[1]),
    *BOX.outline[2:],
)
FLAT = Papered(replace(BOX, outline=_BOTH), blocks=(((3.6, DOOR[0], DOOR_HEIGHT), (3.75, DOOR[1], BOX.height)),))
