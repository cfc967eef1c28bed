"""A painted environment as sun lamps, in a collection of their own."""

import bpy
import numpy as np

from ...core.arrays import Image, tangents
from ...core.light_painting.distant_lamps import distant_lamps
from ..common.data import assign
from ..common.keys import PAINTING_LAMPS
from ..stage.lamps.lights import new_light

# Only where they are drawn: a sun lights the same from anywhere.
_DISTANCE = 5.0


def has_lamps(scene: bpy.types.Scene) -> bool:
    collection = scene.get(PAINTING_LAMPS)
    return bool(collection and not collection.hide_render and collection in scene.collection.children_recursive)


def hide_lamps(scene: bpy.types.Scene) -> None:
    if collection := scene.get(PAINTING_LAMPS):
        assign(collection, hide_render=True, hide_viewport=True)


def make_lamps(scene: bpy.types.Scene, environment: Image, count: int) -> list[bpy.types.Object]:
    """Make sun lamps from a Rec. 709 map in the world frame, in place of those that were made before."""
    collection = scene.get(PAINTING_LAMPS)
    # A copy of a scene shares the collection, and must not change the original's.
    if collection and any(other.get(PAINTING_LAMPS) == collection for other in bpy.data.scenes if other != scene):
        if collection.name in scene.collection.children:
            scene.collection.children.unlink(collection)
        collection = None
    collection = scene[PAINTING_LAMPS] = collection or bpy.data.collections.new("Painted Lamps")
    if collection not in scene.collection.children_recursive:
        scene.collection.children.link(collection)
    assign(collection, hide_render=False, hide_viewport=False)
    old = [obj for obj in collection.objects if PAINTING_LAMPS in obj]
    bpy.data.batch_remove([*old, *(obj.data for obj in old if obj.data.users == 1)])
    lights = []
    for number, lamp in enumerate(distant_lamps(environment, count), 1):
        name = f"Painted Lamp {number}"
        frame = tangents(-np.asarray(lamp.direction, float))
        light = new_light(name, "SUN", lamp.irradiance, _DISTANCE * lamp.direction, frame, reflected=True)
        light.data.angle = lamp.angle
        light[PAINTING_LAMPS] = 1
        collection.objects.link(light)
        lights.append(light)
    return lights
