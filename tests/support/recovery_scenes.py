"""Objects of known materials that shadow and mirror each other. None of it uses the product."""

from __future__ import annotations

import math
from dataclasses import dataclass

import bpy
import numpy as np

from . import truth


@dataclass(frozen=True)
class Thing:
    """`specular` is the reflectance facing the viewer. `pattern` mixes `colour` with `second`."""

    shape: str
    place: tuple
    colour: tuple
    specular: float = 0.0
    roughness: float = 0.5
    metal: bool = False
    pattern: str = ""
    second: tuple = (0.05, 0.05, 0.05)

    @property
    def kind(self):
        return "textured" if self.pattern else "glossy" if self.specular or self.metal else "diffuse"


SETS = {
    "toys": {
        "Floor": Thing("floor", (0, 0), (0.55, 0.5, 0.42)),
        "Clay": Thing("monkey", (-1.0, 0.5), (0.6, 0.25, 0.12)),
        "Plastic": Thing("ball", (0.05, -0.65), (0.05, 0.12, 0.5), 0.04, 0.27),
        "Mirror": Thing("ball", (0.1, 0.6), (0.9, 0.9, 0.9), roughness=0.0, metal=True),
        "Ring": Thing("ring", (-1.0, -0.7), (0.1, 0.4, 0.12), 0.08, 0.48),
        "Crate": Thing("box", (1.1, 0.05), (0.7, 0.6, 0.2), pattern="checks", second=(0.35, 0.08, 0.06)),
    },
    "shelf": {
        "Floor": Thing("floor", (0, 0), (0.6, 0.55, 0.5), pattern="checks", second=(0.2, 0.25, 0.3)),
        "Chalk": Thing("box", (-1.05, 0.45), (0.75, 0.75, 0.7)),
        "Gold": Thing("ball", (0.05, 0.65), (0.95, 0.7, 0.3), roughness=0.36, metal=True),
        "Vase": Thing("ball", (-0.65, -0.7), (0.5, 0.1, 0.1), 0.2, 0.18),
        "Rubber": Thing("ring", (0.55, -0.8), (0.1, 0.12, 0.2)),
        "Globe": Thing("ball", (1.1, 0.2), (0.1, 0.3, 0.6), 0.04, 0.33, pattern="clouds", second=(0.6, 0.6, 0.3)),
    },
    "polish": {
        "Floor": Thing("floor", (0, 0), (0.25, 0.15, 0.08), 0.04, 0.22),
        "Bust": Thing("monkey", (0.1, 0.7), (0.7, 0.7, 0.65), 0.04, 0.4),
        "Felt": Thing("ball", (-1.05, 0.2), (0.15, 0.45, 0.4)),
        "Steel": Thing("ring", (-0.5, -0.85), (0.55, 0.56, 0.58), roughness=0.13, metal=True),
        "Satin": Thing("ball", (0.65, -0.6), (0.3, 0.08, 0.35), 0.12, 0.62),
        "Block": Thing("box", (1.2, 0.5), (0.6, 0.4, 0.2), pattern="clouds", second=(0.25, 0.12, 0.05)),
    },
}


def add_shape(shape, place):
    add = bpy.ops.mesh
    if shape == "floor":
        add.primitive_plane_add(size=6)
    elif shape == "ball":
        add.primitive_uv_sphere_add(segments=48, ring_count=24, radius=0.48, location=(*place, 0.48))
    elif shape == "box":
        add.primitive_cube_add(size=0.75, location=(*place, 0.375), rotation=(0, 0, 0.6))
    elif shape == "ring":
        add.primitive_torus_add(major_radius=0.34, minor_radius=0.17, minor_segments=24, location=(*place, 0.17))
    else:
        add.primitive_monkey_add(size=1.0, location=(*place, 0.48), rotation=(-0.2, 0, 0.3))
        bpy.context.object.modifiers.new("Smooth", "SUBSURF").render_levels = 1
    if shape not in ("floor", "box"):
        bpy.context.object.data.shade_smooth()
    return bpy.context.object


def material_of(thing):
    made = bpy.data.materials.new("Truth")
    tree = truth._nodes(made)
    inputs = tree.nodes["Principled BSDF"].inputs
    root = math.sqrt(thing.specular or 0.04)
    inputs["Base Color"].default_value = (*thing.colour, 1)
    inputs["Roughness"].default_value, inputs["Metallic"].default_value = thing.roughness, float(thing.metal)
    inputs["IOR"].default_value = (1 + root) / (1 - root)
    inputs["Specular IOR Level"].default_value = 0.5 if thing.specular else 0.0
    if thing.pattern:
        place = tree.nodes.new("ShaderNodeVectorMath")
        place.inputs[1].default_value = (0.07, 0.03, 0.05)
        tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["Object"], place.inputs[0])
        share = tree.nodes.new("ShaderNodeTexChecker" if thing.pattern == "checks" else "ShaderNodeTexNoise")
        share.inputs["Scale"].default_value = 2.0 if thing.shape == "floor" else 5.0
        tree.links.new(place.outputs[0], share.inputs[0])
        ramp = tree.nodes.new("ShaderNodeValToRGB")
        for stop, at, colour in zip(ramp.color_ramp.elements, (0.42, 0.58), (thing.colour, thing.second), strict=True):
            stop.position, stop.color = at, (*colour, 1)
        tree.links.new(share.outputs[int(thing.pattern == "checks")], ramp.inputs[0])
        tree.links.new(ramp.outputs[0], inputs["Base Color"])
    return made


def light_by(panorama):
    """Replace the open scene's world."""
    scene = bpy.context.scene
    scene.world = bpy.data.worlds.new("Panorama")
    tree = truth._nodes(scene.world)
    picture = tree.nodes.new("ShaderNodeTexEnvironment")
    picture.image = bpy.data.images.load(str(panorama))
    tree.links.new(picture.outputs[0], tree.nodes["Background"].inputs[0])


def build(things, panorama=None, size=(512, 384), dressed=True):
    """The scene, with Cycles' default light paths. Undressed, its objects have no material."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    scene.render.resolution_x, scene.render.resolution_y = size
    for name, thing in things.items():
        made = add_shape(thing.shape, thing.place)
        made.name = name
        if dressed:
            made.data.materials.append(material_of(thing))
    truth.lens_camera((0.3, -4.2, 2.3), (0, 0, 0.3), 42, size)
    if panorama:
        light_by(panorama)
    return scene


def masks(things, size):
    """For each name, the pixels that show nothing but that object; and the objects' true colours."""
    scene = build(things, size=size)
    scene.cycles.max_bounces = 0
    for each in things:
        tree = bpy.data.objects[each].active_material.node_tree
        inputs = tree.nodes["Principled BSDF"].inputs
        inputs["Emission Strength"].default_value = 1
        inputs["Emission Color"].default_value = inputs["Base Color"].default_value
        for link in inputs["Base Color"].links:
            tree.links.new(link.from_socket, inputs["Emission Color"])
        bpy.data.objects[each].active_material.cycles.emission_sampling = "NONE"
        bpy.data.objects[each].visible_diffuse = bpy.data.objects[each].visible_glossy = False
    colours = truth.render(size, 8, denoise=False)
    for number, each in enumerate(things, 1):
        bpy.data.objects[each].data.materials[0] = truth.material("Emission", (number, number**2, 1))
    mean, square, cover = np.moveaxis(truth.render(size, 8, denoise=False), -1, 0)
    pure = (cover > 0.999) & (np.abs(square - mean**2) < 1e-2)
    return {each: pure & (np.rint(mean) == number) for number, each in enumerate(things, 1)}, colours


def as_bytes(linear):
    """8-bit sRGB, clipped as by a camera."""
    linear = np.clip(linear, 0, 1)
    return np.rint(255 * np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)).astype(
        np.uint8
    )


def sky(sun_column, width=64):
    """A small lat-long map: a blue sky over a brown ground, and one warm lamp."""
    rgb = np.empty((width // 2, width, 3), np.float32)
    rgb[: width // 4], rgb[width // 4 :] = (0.25, 0.3, 0.4), (0.12, 0.1, 0.07)
    rgb *= 1 + 0.4 * np.sin(np.arange(width) * 6 * np.pi / width)[:, None].astype(np.float32)
    rgb[width // 8 : width // 8 + 3, sun_column : sun_column + 3] = (30, 27, 22)
    return rgb
