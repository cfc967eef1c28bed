"""Generated flats: two furnished rooms, and an open door in the wall between them, at x = 0."""

from dataclasses import dataclass

import bpy
import numpy as np

from . import truth
from .artists import ArtistsRoom
from .daylit import WALL, Daylit, Opening
from .homes import BY_WALLS, piece
from .rooms import Room

THICKNESS, DOOR_HEIGHT = 0.14, 2.05


@dataclass(frozen=True)
class Flat(ArtistsRoom):
    """The first room has a window. The second, at negative x, has a lamp, and with an odd seed a window."""

    seed: int = 0
    is_furnished: bool = True

    @classmethod
    def of(cls, seed, is_furnished=True):
        first, second, length = (
            np.random.default_rng([seed, 0]).uniform((3.6, 3.2, 3.8), (4.8, 4.4, 5)).round(2).tolist()
        )
        return cls(f"flat-{seed}", (-second, 0), (first, length), 1.5, seed, is_furnished)

    @property
    def door(self):
        """The y of its two sides."""
        random = np.random.default_rng([self.seed, 1])
        start = random.uniform(1.2, self.high[1] - 2.2)
        return start, start + random.uniform(0.85, 1.1)

    @property
    def rooms(self):
        (left, _), (right, length) = self.low, self.high
        height, inset = np.random.default_rng([self.seed, 2]).uniform((2.5, 0), (3, 0.6))
        first = ((0, 0), (right, 0), (right, length), (0, length))
        second = ((-THICKNESS, length), (left, length), (left, inset), (-THICKNESS, inset))
        return [Room(self.name, outline, (), (), height) for outline in (first, second)]

    @property
    def panel(self):
        """The middle of the second room's lamp."""
        return np.array([self.low[0] * 0.55, self.high[1] * 0.6, self.rooms[1].height - 0.002])

    def _open(self):
        random, (near, far), length = np.random.default_rng([self.seed, 3]), self.door, self.high[1]
        window = (Opening(1, (0.9, 2.6), (0.9, 2.2)),)
        doors = Opening(3, (length - far, length - near), (0, DOOR_HEIGHT))
        first = Daylit(window, sky=(6, 7, 9), ground=0.3, room=self.rooms[0], door=doors)
        inset = self.rooms[1].outline[-1][1]
        doors = Opening(3, (near - inset, far - inset), (0, DOOR_HEIGHT))
        second = Daylit(window[: self.seed % 2], room=self.rooms[1], door=doors)
        scene = first.build()
        second.add_room(truth.material("Diffuse", random.uniform(0.45, 0.75, 3)))
        inner, outer = first.corners(first.door), first.corners(first.door, THICKNESS)
        for at in range(4):
            look = truth.material("Diffuse", WALL) if at else bpy.data.objects["Floor"].data.materials[0]
            truth.add_face("Doorway", [inner[at - 1], inner[at], outer[at], outer[at - 1]], look)
        corners = self.panel + 0.25 * np.array([(-1, -1, 0), (-1, 1, 0), (1, 1, 0), (1, -1, 0)])
        truth.add_face("Panel", corners, truth.material("Emission", (40, 32, 22)))
        for daylit in (first, second) if self.is_furnished else ():
            _furnish(daylit, random)
        return scene


def _furnish(daylit, random):
    """Stand two pieces at each of the walls that have no window and no door."""
    for wall in (0, 2):
        a, b = daylit.room.walls()[wall]
        along = (b - a) / np.linalg.norm(b - a)
        for share, kinds in ((0.3, ("sofa", "cabinet", "shelf")), (0.82, ("armchair", "plant"))):
            kind = random.choice(kinds)
            obj = piece(f"{kind}.{random.integers(1, BY_WALLS[kind] + 1)}")
            centre = a + (b - a) * share + along[::-1] * (-1, 1) * (obj.dimensions[1] / 2 + 0.05)
            obj.location, obj.rotation_euler = (*centre, 0), (0, 0, np.arctan2(along[1], along[0]) + np.pi)
            bpy.context.scene.collection.objects.link(obj)
