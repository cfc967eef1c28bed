"""The artists' rooms from other tripods, and under other suns."""

from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Vector

from . import artists
from .artists import ArtistsRoom
from .files import cached
from .generated import tilt

# A sun's irradiance over the sky's radiance, and the radiance of a sky that replaces a panel.
SUN_OVER_SKY, SKY = 8.0, (5.0, 6.0, 7.5)


@dataclass(frozen=True)
class Restaged(ArtistsRoom):
    """The tripod stands `near` a place. `sun` is "own", "none", or "added", in place of the room's own."""

    near: tuple = (0.5, 0.5)
    sun: str = "own"
    seed: int = 1

    @classmethod
    def of(cls, room, near, sun="own", seed=1, camera_height=1.6):
        return cls(room.name, room.low, room.high, camera_height, near, sun, seed)

    @property
    def world_from_panorama(self):
        return tilt(*np.random.default_rng(self.seed).uniform((1, 0, 0), (5, 360, 360)))

    @property
    def middle(self):
        return self.low + np.subtract(self.high, self.low) * self.near

    def _open(self):
        scene = super()._open()
        for obj in list(scene.objects) if self.sun != "own" else ():
            is_window_panel = obj.name.startswith("Light.") and obj.name.endswith("rectangle")
            if is_window_panel:
                scene.world.node_tree.nodes["Background"].inputs[0].default_value = (*SKY, 1)
            if is_window_panel or (obj.type == "LIGHT" and obj.data.type == "SUN"):
                bpy.data.objects.remove(obj)
        if self.sun == "added":
            colour, strength = (each.default_value for each in scene.world.node_tree.nodes["Background"].inputs[:2])
            sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
            sun.data.energy, sun.data.color = SUN_OVER_SKY * strength * np.mean(colour[:3]), (1, 0.93, 0.82)
            sun.data.angle = np.radians(0.526)
            direction = cached((self, "sun"), lambda: self._way_in(scene))
            sun.rotation_euler = Vector(direction).to_track_quat("Z", "Y").to_euler()
            scene.collection.objects.link(sun)
        return scene

    def _way_in(self, scene):
        """Return the one of some directions from which a sun reaches most of the room, half a metre up."""
        random, depsgraph = np.random.default_rng(self.seed), bpy.context.evaluated_depsgraph_get()
        azimuth, elevation = random.uniform(0, 2 * np.pi, 40), np.radians(random.uniform(20, 45, 40))
        rays = np.column_stack([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)[:, None]
        spots = random.uniform((*self.low, 0.5), (*self.high, 0.5), (200, 3))
        return max(rays, key=lambda ray: sum(not scene.ray_cast(depsgraph, spot, ray)[0] for spot in spots))


def true_sun(room):
    """Return the direction to a room's sun and its RGB irradiance, or nothing if it has none."""

    def read():
        room._open()
        bpy.context.view_layer.update()
        suns = [obj for obj in bpy.context.scene.objects if obj.type == "LIGHT" and obj.data.type == "SUN"]
        return np.array([(np.array(sun.matrix_world)[:3, 2], sun.data.color * sun.data.energy) for sun in suns])

    return cached((room, "true sun"), read)


def label_of(room):
    if not isinstance(room, Restaged):
        return room.name
    return f"{room.name}-{room.seed}" + {"own": "", "none": "-overcast", "added": "-sun"}[room.sun]


_LOUNGE, _DINING = artists.HELD_OUT
_KITCHEN, _BATHROOM = artists.TUNED_ON
STAIRCASE = ArtistsRoom("staircase", (-2.67, -0.55), (1.62, 3.37))
HELD_OUT = (
    _LOUNGE,
    Restaged.of(_LOUNGE, (0.25, 0.35), "added", 2),
    _DINING,
    Restaged.of(_DINING, (0.3, 0.2), seed=3),
)
TUNED_ON = (
    _KITCHEN,
    Restaged.of(_KITCHEN, (0.75, 0.7), "added", 4),
    Restaged.of(_KITCHEN, (0.4, 0.3), "none", 5),
    _BATHROOM,
    Restaged.of(_BATHROOM, (0.35, 0.5), "added", 6),
    STAIRCASE,
)
