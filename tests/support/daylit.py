"""Generated rooms that a sky and a sun light through real openings. A room's frame is that of its stage."""

from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Vector

from . import truth
from .files import cached
from .rooms import BOX, Room

WALL, CEILING, FLOOR = (0.7, 0.68, 0.64), (0.8, 0.8, 0.78), (0.33, 0.22, 0.13)
SUN_COLOUR = (1, 0.93, 0.82)


@dataclass(frozen=True)
class Opening:
    """A rectangle in a wall, between metres `along` it and between `heights`."""

    wall: int
    along: tuple
    heights: tuple


@dataclass(frozen=True)
class Daylit:
    """`ground` is the radiance below the horizon over the sky's. `slats` tilts blinds, in degrees.

    `sun` is a direction whose length is the irradiance. `gloss` is the roughness of a varnish on the floor, and
    `rug` the (low, high) corners of a white one.
    """

    windows: tuple = (Opening(3, (1.4, 2.8), (0.9, 2.3)),)
    recess: float = 0.12
    sky: tuple = (16, 19, 24)
    ground: float = 0.12
    slats: float | None = None
    sun: tuple | None = None
    gloss: float | None = None
    mirror: Opening | None = None
    rug: tuple | None = None
    room: Room = BOX
    door: Opening | None = None

    def build(self):
        scene = truth.empty_scene()
        scene.cycles.max_bounces = scene.cycles.diffuse_bounces = 8
        scene.cycles.sample_clamp_indirect, scene.cycles.denoising_prefilter = 0, "FAST"
        self.add_room(truth.material("Diffuse", WALL))
        self._add_sky(scene)
        return scene

    def add_room(self, paint):
        room, openings = self.room, list(filter(None, (*self.windows, self.door)))
        truth.add_face("Floor", [(*corner, 0) for corner in room.outline], self._floor())
        truth.add_face("Ceiling", [(*each, room.height) for each in room.outline], truth.material("Diffuse", CEILING))
        for wall, (a, b) in enumerate(room.walls()):
            start, width = 0, np.linalg.norm(b - a)
            for window in sorted((each for each in openings if each.wall == wall), key=lambda each: each.along):
                (left, right), (low, high) = window.along, window.heights
                for along, heights in ((start, left), (0, room.height)), (window.along, (0, low)):
                    truth.add_face("Wall", self.corners(Opening(wall, along, heights)), paint)
                truth.add_face("Wall", self.corners(Opening(wall, window.along, (high, room.height))), paint)
                if window != self.door:
                    self._add_window(window, paint)
                start = right
            truth.add_face("Wall", self.corners(Opening(wall, (start, width), (0, room.height))), paint)
        if self.mirror:
            truth.add_face("Mirror", self.corners(self.mirror, -0.004), truth.material("Glossy", (0.9, 0.9, 0.9)))
        if self.rug:
            (x0, y0), (x1, y1) = self.rug
            corners = [(x0, y0, 0.003), (x1, y0, 0.003), (x1, y1, 0.003), (x0, y1, 0.003)]
            truth.add_face("Rug", corners, truth.material("Diffuse", (0.85, 0.85, 0.83)))

    def corners(self, opening, outward=0.0):
        """Return an opening's corners, such that its normal points into the room."""
        a, b = self.room.walls()[opening.wall]
        side = (b - a) / np.linalg.norm(b - a)
        (left, right), (low, high) = opening.along, opening.heights
        spots = (left, low), (left, high), (right, high), (right, low)
        return np.array([(*(a + side * along + outward * side[::-1] * (1, -1)), z) for along, z in spots])

    def _floor(self):
        floor = truth.material("Diffuse", FLOOR)
        tree = floor.node_tree
        shader = tree.nodes.new("ShaderNodeBsdfPrincipled")
        shader.inputs["Roughness"].default_value = self.gloss or 1
        shader.inputs["IOR"].default_value = 1.0 if self.gloss is None else 1.5
        planks = tree.nodes.new("ShaderNodeTexBrick")
        planks.inputs["Color1"].default_value = planks.inputs["Mortar"].default_value = (*np.multiply(FLOOR, 0.85), 1)
        planks.inputs["Color2"].default_value, planks.inputs["Scale"].default_value = (*np.multiply(FLOOR, 1.15), 1), 1
        tree.links.new(tree.nodes.new("ShaderNodeNewGeometry").outputs["Position"], planks.inputs[0])
        tree.links.new(planks.outputs[0], shader.inputs[0])
        tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
        return floor

    def _add_window(self, window, paint):
        inner, outer = self.corners(window), self.corners(window, self.recess)
        for index in range(4):
            truth.add_face("Reveal", [inner[index - 1], inner[index], outer[index], outer[index - 1]], paint)
        middle = np.mean(window.along)
        bar = Opening(window.wall, (middle - 0.03, middle + 0.03), window.heights)
        truth.add_face("Mullion", self.corners(bar, self.recess), paint)
        for z in np.arange(*window.heights, 0.06)[1:] if self.slats is not None else ():
            depth, rise = 0.025 * np.cos(np.radians(self.slats)), 0.025 * np.sin(np.radians(self.slats))
            near = self.corners(Opening(window.wall, window.along, (z - rise,) * 2), 0.05 - depth)
            far = self.corners(Opening(window.wall, window.along, (z + rise,) * 2), 0.05 + depth)
            truth.add_face("Slat", [near[0], near[2], far[2], far[0]], paint)
        portal = self._add_light("AREA", np.cross(inner[3] - inner[0], inner[1] - inner[0]))
        portal.location, portal.data.shape = self.corners(window, self.recess + 0.01).mean(axis=0), "RECTANGLE"
        portal.data.size, portal.data.size_y = np.ptp(window.along), np.ptp(window.heights)
        portal.data.cycles.is_portal = True

    @staticmethod
    def _add_light(kind, behind):
        light = bpy.data.objects.new(kind, bpy.data.lights.new(kind, kind))
        light.rotation_euler = Vector(behind).to_track_quat("Z", "Y").to_euler()
        bpy.context.scene.collection.objects.link(light)
        return light

    def _add_sky(self, scene):
        scene.world = bpy.data.worlds.new("Sky")
        tree = truth._nodes(scene.world)
        place, split, ramp = (tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexCoord", "SeparateXYZ", "MapRange"))
        for index, value in enumerate((-0.05, 0.1, self.ground, 1), 1):
            ramp.inputs[index].default_value = value
        background = tree.nodes["Background"]
        background.inputs[0].default_value = (*self.sky, 1)
        tree.links.new(place.outputs["Generated"], split.inputs[0])
        tree.links.new(split.outputs[2], ramp.inputs[0])
        tree.links.new(ramp.outputs[0], background.inputs[1])
        if self.sun:
            sun = self._add_light("SUN", self.sun).data
            sun.energy, sun.color, sun.angle = np.linalg.norm(self.sun), SUN_COLOUR, np.radians(0.526)

    def panorama(self, width=512, samples=16):
        def render():
            self.build()
            truth.equirect_camera(self.room.capture_point, self.room.world_from_panorama)
            return truth.render((width, width // 2), samples)

        return cached((self, width, samples), render)
