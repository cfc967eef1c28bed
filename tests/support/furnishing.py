"""A room as a Cycles scene, with surfaces, fittings and furniture drawn at random."""

from __future__ import annotations

import bpy
import cv2
import numpy as np

from . import truth


def render(room, seed, patterned, furnished, width):
    cycles = _build(room, np.random.default_rng([seed, 1]), patterned, furnished).cycles
    cycles.max_bounces, cycles.use_light_tree = 3, False
    cycles.denoising_prefilter, cycles.denoising_quality = "NONE", "FAST"
    truth.equirect_camera(room.capture_point, room.world_from_panorama)
    return truth.render((width, width // 2), 6)


def _build(room, random, patterned, furnished):
    scene = truth.empty_scene()
    outline = np.array(room.outline)
    paint, is_one_colour = _colour(random, 0.55, 0.8, 0.1), random.random() < 0.6
    floor = _colour(random, 0.12, 0.55, 0.25)
    ceiling = paint if random.random() < 0.3 else _colour(random, 0.75, 0.85, 0.02)
    truth.add_face("Floor", [(*each, 0) for each in outline], _surface(random, floor, patterned))
    truth.add_face(
        "Ceiling",
        [(*each, room.height) for each in outline[::-1]],
        _surface(random, ceiling, patterned and random.random() < 0.3),
    )
    trim = truth.material("Diffuse", _colour(random, 0.2, 0.85, 0.1))
    has_skirting, has_cornice, has_dado = random.random(3) < np.array([0.6, 0.3, 0.2]) * (patterned or furnished)
    window = random.integers(len(outline))
    for index, (a, b) in enumerate(room.walls()):
        colour = paint if is_one_colour else _colour(random, 0.3, 0.8, 0.25)
        wall = _Wall(a, b)
        look = _surface(random, colour, patterned and random.random() < 0.6, wall.heading)
        truth.add_face("Wall", [(*a, 0), (*a, room.height), (*b, room.height), (*b, 0)], look)
        for wanted, low, high in ((has_skirting, 0, 0.1), (has_cornice, -0.08, 0), (has_dado, 0.85, 0.92)):
            if wanted:
                wall.add(0, wall.length, *(np.array([low, high]) + room.height * (low < 0)), 0.012, trim)
        if index == window:
            start = random.uniform(0.1, 0.4) * wall.length
            left, right = (wall.at(each, 0.02) for each in (start, start + min(1.8, 0.5 * wall.length)))
            corners = [(*left, 1.0), (*left, 2.15), (*right, 2.15), (*right, 1.0)]
            _add_lamp(corners, np.array([0.8, 0.95, 1.2]) * random.uniform(6, 20))
            if furnished:
                _dress_window(wall, random, start, start + min(1.8, 0.5 * wall.length), room.height, trim)
        if furnished:
            _furnish_wall(wall, random, room.height, index != window, trim)
    for _ in range(random.integers(1, 4)):
        corners = [(*each, room.height - 0.002) for each in _rectangle(_place(outline, random, 0.6, 0), 0, (0.4, 0.4))]
        _add_lamp(corners[::-1], np.array([1.2, 1.0, 0.7]) * random.uniform(20, 60))
    if furnished:
        _furnish_floor(outline, random)
        _furnish_ceiling(outline, random, room.height, truth.material("Diffuse", ceiling))
    return scene


def _add_lamp(corners, radiance):
    glow = truth.material("Emission", radiance)
    glow.cycles.emission_sampling = "FRONT"
    truth.add_face("Lamp", corners, glow)


class _Wall:
    def __init__(self, a, b):
        self.start, self.length = a, float(np.linalg.norm(b - a))
        self.along = (b - a) / self.length
        self.inward = np.array([-self.along[1], self.along[0]])
        self.heading = np.arctan2(self.along[1], self.along[0])

    def at(self, along, inward):
        return self.start + self.along * along + self.inward * inward

    def add(self, start, end, low, high, depth, look):
        """A box against the wall, unless the camera would be in it or hard against it."""
        centre = self.at((start + end) / 2, depth / 2 + 0.001)
        if abs(centre @ self.inward) > depth / 2 + 0.4 or abs(centre @ self.along) > (end - start) / 2 + 0.4:
            _add_box(centre, self.heading, (end - start, depth), low, high, look)


def _paint(random):
    return truth.material("Diffuse", _colour(random, 0.03, 0.7, 0.35))


def _dress_window(wall, random, start, end, ceiling, trim):
    for at in np.linspace(start, end, 3):
        wall.add(at - 0.03, at + 0.03, 1.0, 2.15, 0.04, trim)
    wall.add(start - 0.1, end + 0.1, 0.95, 1.0, 0.1, trim)
    if random.random() < 0.6:
        cloth, top = _paint(random), ceiling - random.uniform(0.02, 0.25)
        for fold, at in enumerate(
            [*np.arange(start - 0.35, start + 0.1, 0.07), *np.arange(end - 0.1, end + 0.4, 0.07)]
        ):
            wall.add(at, at + 0.07, 0.03, top, 0.08 + 0.06 * (fold % 2), cloth)


def _furnish_wall(wall, random, ceiling, is_free, trim):
    # The width, and the bottom, top and depth of each part.
    low = {
        "sofa": (2.0, [(0, 0.45, 0.9), (0.45, 0.85, 0.25)]),
        "sideboard": (1.4, [(0, 0.9, 0.45)]),
        "bed": (1.6, [(0, 0.55, 1.9)]),
    }
    tall = {
        "wardrobe": (1.2, [(0, min(2.1, ceiling - 0.3), 0.6)]),
        "door": (0.9, [(0, 2.05, 0.03)]),
        "picture": (1.0, [(1.3, 2.0, 0.03)]),
        "television": (1.4, [(0, 0.45, 0.4), (1.0, 1.8, 0.06)]),
        "kitchen": (2.4, [(0, 0.9, 0.6), (1.45, 2.15, 0.35)]),
        "shelves": (1.1, [(z, z + 0.04, 0.3) for z in np.arange(0, 2.1, 0.4)]),
    }
    kinds = low | (tall if is_free else {})
    for name in random.permutation(list(kinds))[: 1 + (wall.length > 3.5)]:
        (width, parts), look = kinds[name], _paint(random)
        if width < wall.length - 0.1:
            start = random.uniform(0.05, wall.length - width - 0.05)
            for part in parts:
                wall.add(start, start + width, *part, look)
            if name == "door":
                wall.add(start - 0.07, start + width + 0.07, 0, 2.12, 0.02, trim)


def _furnish_ceiling(outline, random, height, plaster):
    if random.random() < 0.5:
        place, low = _place(outline, random, 0.8, 0.8), height - random.uniform(0.4, 0.8)
        _add_box(place, 0, (0.015, 0.015), low, height, _paint(random))
        truth.add_ball((*place, low), 0.17, _paint(random))
    if random.random() < 0.3:
        axis = random.integers(2)
        for _ in range(random.integers(1, 4)):
            size = np.roll((30, 0.2), axis)
            _add_box(_place(outline, random, 0.6, 0), 0, size, height - 0.16, height + 0.1, plaster)


def _furnish_floor(outline, random):
    if random.random() < 0.6:
        _add_box(_place(outline, random, 1.0, 0), 0, (1.9, 1.5), 0.001, 0.01, _paint(random))
    table, heading, wood = _place(outline, random, 0.75, 1.0), random.choice([0, random.uniform(0, 3)]), _paint(random)
    _add_box(table, heading, (1.2, 0.8), 0.7, 0.75, wood)
    for leg in _rectangle(table, heading, (1.1, 0.7)):
        _add_box(leg, heading, (0.05, 0.05), 0, 0.7, wood)
    _add_box(
        _place(outline, random, 0.5, 0.8), random.uniform(0, 3), (0.5, 0.5), 0, random.uniform(0.4, 1), _paint(random)
    )
    truth.add_ball((*_place(outline, random, 0.4, 0.8), 0.3), 0.3, _paint(random))


def _place(outline, random, from_walls, from_camera):
    places = random.uniform(outline.min(axis=0), outline.max(axis=0), (200, 2))
    inside = np.array([cv2.pointPolygonTest(outline.astype("f4"), each.tolist(), True) for each in places])
    return places[np.minimum(np.minimum(inside - from_walls, np.hypot(*places.T) - from_camera), 0).argmax()]


def _rectangle(centre, heading, size):
    cos, sin = np.cos(heading), np.sin(heading)
    return centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * size / 2 @ np.array([[cos, sin], [-sin, cos]])


def _add_box(centre, heading, size, low, high, look):
    mesh = bpy.data.meshes.new("Box")
    sides = [(a, (a + 1) % 4, (a + 1) % 4 + 4, a + 4) for a in range(4)]
    corners = [(*each, z) for z in (low, high) for each in _rectangle(centre, heading, size)]
    mesh.from_pydata(corners, [], [(3, 2, 1, 0), (4, 5, 6, 7), *sides])
    mesh.materials.append(look)
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Box", mesh))


def _colour(random, darkest, lightest, saturation):
    return np.minimum(random.uniform(darkest, lightest) * np.exp(random.normal(0, saturation, 3)), 0.88)


def _surface(random, colour, patterned, heading=None):
    """Plain, or with checks, bricks or planks, or blotches. A wall gives its `heading`."""
    look = truth.material("Diffuse", colour)
    if not patterned:
        return look
    nodes, link = look.node_tree.nodes, look.node_tree.links.new
    place = nodes.new("ShaderNodeMapping")
    place.vector_type = "TEXTURE"
    place.inputs["Location"].default_value = (0.013, 0.027, 0.031)
    place.inputs["Rotation"].default_value = (
        (0, 0, random.choice([0, 0, 0, np.pi / 4])) if heading is None else (np.pi / 2, 0, heading)
    )
    link(nodes.new("ShaderNodeNewGeometry").outputs["Position"], place.inputs[0])
    kind, other = random.choice(["Checker", "Brick", "Noise"], p=[0.4, 0.45, 0.15]), colour * random.uniform(0.4, 0.8)
    pattern = nodes.new(f"ShaderNodeTex{kind}")
    link(place.outputs[0], pattern.inputs[0])
    pattern.inputs["Scale"].default_value = random.uniform(*{"Checker": (1.2, 4), "Brick": (0.6, 2)}.get(kind, (3, 9)))
    if kind == "Noise":
        noise, pattern = pattern, nodes.new("ShaderNodeMixRGB")
        link(noise.outputs[0], pattern.inputs[0])
    if kind == "Brick":
        pattern.inputs["Mortar"].default_value = (*colour * 0.3, 1)
        pattern.inputs["Mortar Size"].default_value = 0.008
    pattern.inputs[1].default_value, pattern.inputs[2].default_value = (*colour, 1), (*other, 1)
    link(pattern.outputs[0], nodes["Shader"].inputs[0])
    return look
