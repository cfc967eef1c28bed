"""Random places as Cycles scenes, with the camera above the origin: rooms, halls, corridors and streets.

An object's pass index is its label: a `SceneClass` + 1, or for a thing `FIRST_THING` + 10 × its number + its kind.
"""

import bpy
import cv2
import numpy as np
from mathutils import Vector

from panostage.addon.core.scene_parser.classes import THING_KINDS, SceneClass

FIRST_THING = 100
UP = np.array([0.0, 0.0, 1.0])


class Place:
    """The pieces that a place is put together from."""

    def __init__(self, random, materials):
        self.random, self.materials = random, materials
        materials.random = random
        self.camera_height = random.uniform(1.0, 1.8)
        self.things = []
        self._thing_count = 0

    def chance(self, probability):
        return self.random.random() < probability

    def one_of(self, **weights):
        return str(self.random.choice(list(weights), p=np.divide(list(weights.values()), sum(weights.values()))))

    def new_thing(self, kind):
        """Return the label of a further thing."""
        self._thing_count += 1
        return FIRST_THING + 10 * self._thing_count + THING_KINDS.index(kind)

    def link(self, data, label):
        obj = bpy.data.objects.new("Piece", data)
        obj.pass_index = label + 1 if isinstance(label, SceneClass) else label
        bpy.context.scene.collection.objects.link(obj)
        if obj.pass_index >= FIRST_THING:
            self.things.append(obj)
        return obj

    def faces(self, faces, material, label, unit_uv=False):
        """Add flat faces, with UVs in metres or, for one quad, from 0 to 1."""
        faces = [np.asarray(face, float) for face in faces]
        mesh = bpy.data.meshes.new("Piece")
        ends = np.cumsum([len(face) for face in faces])
        mesh.from_pydata(np.concatenate(faces), [], [range(end - len(face), end) for face, end in zip(faces, ends)])
        uvs = []
        for face, polygon in zip(faces, mesh.polygons):
            along = np.cross(UP, polygon.normal) if abs(polygon.normal.z) < 0.99 else np.array([1.0, 0, 0])
            along /= np.linalg.norm(along) or 1
            uvs.append(face @ np.column_stack([along, np.cross(polygon.normal, along)]))
        uv = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) if unit_uv else np.concatenate(uvs)
        mesh.uv_layers.new().uv.foreach_set("vector", uv.astype(np.float32).ravel())
        mesh.materials.append(material)
        return self.link(mesh, label)

    def prism(self, outline, low, high, material, label):
        bottom, top = (np.column_stack([outline, np.full(len(outline), z)]) for z in (low, high))
        sides = [[bottom[i - 1], bottom[i], top[i], top[i - 1]] for i in range(len(outline))]
        return self.faces([bottom[::-1], top, *sides], material, label)

    def beam(self, start, end, width, material, label):
        axis = Vector(np.subtract(end, start))
        side = np.array(axis.cross((0.001, 0, 1)).normalized()) * width / 2
        other = np.array(axis.cross(side).normalized()) * width / 2
        ring = np.array([side + other, side - other, -side - other, other - side])
        sides = [[start + ring[i - 1], start + ring[i], end + ring[i], end + ring[i - 1]] for i in range(4)]
        return self.faces(sides, material, label)

    def light(self, kind, position, watts, toward=(0, 0, -1), **settings):
        data = bpy.data.lights.new("Light", kind)
        data.energy, data.color = watts, self.materials.colour(0.8, 0.9, 0.05)
        for name, value in settings.items():
            setattr(data, name, value)
        obj = self.link(data, 0)
        obj.location, obj.rotation_euler = position, Vector(toward).to_track_quat("-Z", "Y").to_euler()
        obj.visible_camera = obj.visible_glossy = False

    def surface(self, low, high, roughness=0.7, tint=0.15, **patterns):
        colour = self.materials.colour(low, high, tint)
        return self.materials.textured(self.one_of(**patterns), colour, self.random.uniform(2, 4.5), roughness)

    def wall_material(self):
        low, high = (0.45, 0.85) if self.chance(0.7) else (0.04, 0.4)
        tint = 0.4 if self.chance(0.2) else 0.06
        return self.surface(low, high, tint=tint, plain=4, stains=2, bricks=3, floor=2, ceiling=1)

    def floor_material(self):
        roughness = self.random.uniform(0.08, 0.3) if self.chance(0.35) else 0.7
        return self.surface(0.08, 0.65, roughness, floor=7, bricks=2, checker=0.8, stains=0.5, plain=0.7, ground=0.5)


def rectangle(centre, size, heading=0.0):
    turn = np.array([[np.cos(heading), np.sin(heading)], [-np.sin(heading), np.cos(heading)]])
    return np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * np.divide(size, 2) @ turn + centre


def circle(centre, radius, count=16):
    angles = np.arange(count) * 2 * np.pi / count
    return centre + np.multiply(radius, np.column_stack([np.cos(angles), np.sin(angles)]))


def clearance(outline, point):
    """Return how far a point is inside a polygon."""
    return cv2.pointPolygonTest(np.asarray(outline, np.float32), tuple(map(float, point)), True)


def sides_of(outline):
    """Yield each side of an anticlockwise outline as its start, direction, inward normal and length."""
    for start, end in zip(outline, np.roll(outline, -1, axis=0)):
        length = np.linalg.norm(end - start)
        along = (end - start) / length
        yield start, along, np.array([-along[1], along[0]]), length
