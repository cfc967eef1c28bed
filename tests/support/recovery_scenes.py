"""Objects of known materials that shadow and mirror each other. None of it uses the product."""

from __future__ import annotations

import hashlib
import inspect
import math
from dataclasses import dataclass

import bpy
import numpy as np

from . import truth
from .files import cached


@dataclass(frozen=True)
class KnownObject:
    """An object of known material. `specular` is its normal reflectance; `pattern` mixes `colour` with `second`."""

    shape: str
    position: tuple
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
        "Floor": KnownObject("floor", (0, 0), (0.55, 0.5, 0.42)),
        "Clay": KnownObject("monkey", (-1.0, 0.5), (0.6, 0.25, 0.12)),
        "Plastic": KnownObject("ball", (0.05, -0.65), (0.05, 0.12, 0.5), 0.04, 0.27),
        "Mirror": KnownObject("ball", (0.1, 0.6), (0.9, 0.9, 0.9), roughness=0.0, metal=True),
        "Ring": KnownObject("ring", (-1.0, -0.7), (0.1, 0.4, 0.12), 0.08, 0.48),
        "Crate": KnownObject("box", (1.1, 0.05), (0.7, 0.6, 0.2), pattern="checks", second=(0.35, 0.08, 0.06)),
    },
    "shelf": {
        "Floor": KnownObject("floor", (0, 0), (0.6, 0.55, 0.5), pattern="checks", second=(0.2, 0.25, 0.3)),
        "Chalk": KnownObject("box", (-1.05, 0.45), (0.75, 0.75, 0.7)),
        "Gold": KnownObject("ball", (0.05, 0.65), (0.95, 0.7, 0.3), roughness=0.36, metal=True),
        "Vase": KnownObject("ball", (-0.65, -0.7), (0.5, 0.1, 0.1), 0.2, 0.18),
        "Rubber": KnownObject("ring", (0.55, -0.8), (0.1, 0.12, 0.2)),
        "Globe": KnownObject("ball", (1.1, 0.2), (0.1, 0.3, 0.6), 0.04, 0.33, pattern="clouds", second=(0.6, 0.6, 0.3)),
    },
    "polish": {
        "Floor": KnownObject("floor", (0, 0), (0.25, 0.15, 0.08), 0.04, 0.22),
        "Bust": KnownObject("monkey", (0.1, 0.7), (0.7, 0.7, 0.65), 0.04, 0.4),
        "Felt": KnownObject("ball", (-1.05, 0.2), (0.15, 0.45, 0.4)),
        "Steel": KnownObject("ring", (-0.5, -0.85), (0.55, 0.56, 0.58), roughness=0.13, metal=True),
        "Satin": KnownObject("ball", (0.65, -0.6), (0.3, 0.08, 0.35), 0.12, 0.62),
        "Block": KnownObject("box", (1.2, 0.5), (0.6, 0.4, 0.2), pattern="clouds", second=(0.25, 0.12, 0.05)),
    },
}


def add_shape(shape, position):
    add = bpy.ops.mesh
    if shape == "floor":
        add.primitive_plane_add(size=6)
    elif shape == "ball":
        add.primitive_uv_sphere_add(segments=48, ring_count=24, radius=0.48, location=(*position, 0.48))
    elif shape == "box":
        add.primitive_cube_add(size=0.75, location=(*position, 0.375), rotation=(0, 0, 0.6))
    elif shape == "ring":
        add.primitive_torus_add(major_radius=0.34, minor_radius=0.17, minor_segments=24, location=(*position, 0.17))
    else:
        add.primitive_monkey_add(size=1.0, location=(*position, 0.48), rotation=(-0.2, 0, 0.3))
        bpy.context.object.modifiers.new("Smooth", "SUBSURF").render_levels = 1
    if shape not in ("floor", "box"):
        bpy.context.object.data.shade_smooth()
    return bpy.context.object


def material_of(known):
    made = bpy.data.materials.new("Truth")
    tree = truth._nodes(made)
    inputs = tree.nodes["Principled BSDF"].inputs
    root = math.sqrt(known.specular or 0.04)
    inputs["Base Color"].default_value = (*known.colour, 1)
    inputs["Roughness"].default_value, inputs["Metallic"].default_value = known.roughness, float(known.metal)
    inputs["IOR"].default_value = (1 + root) / (1 - root)
    inputs["Specular IOR Level"].default_value = 0.5 if known.specular else 0.0
    if known.pattern:
        position = tree.nodes.new("ShaderNodeVectorMath")
        position.inputs[1].default_value = (0.07, 0.03, 0.05)
        tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["Object"], position.inputs[0])
        pattern = tree.nodes.new("ShaderNodeTexChecker" if known.pattern == "checks" else "ShaderNodeTexNoise")
        pattern.inputs["Scale"].default_value = 2.0 if known.shape == "floor" else 5.0
        tree.links.new(position.outputs[0], pattern.inputs[0])
        ramp = tree.nodes.new("ShaderNodeValToRGB")
        for stop, at, colour in zip(ramp.color_ramp.elements, (0.42, 0.58), (known.colour, known.second), strict=True):
            stop.position, stop.color = at, (*colour, 1)
        tree.links.new(pattern.outputs[int(known.pattern == "checks")], ramp.inputs[0])
        tree.links.new(ramp.outputs[0], inputs["Base Color"])
    return made


def light_by(panorama):
    """Replace the open scene's world by a panorama."""
    scene = bpy.context.scene
    scene.world = bpy.data.worlds.new("Panorama")
    tree = truth._nodes(scene.world)
    picture = tree.nodes.new("ShaderNodeTexEnvironment")
    picture.image = bpy.data.images.load(str(panorama))
    if picture.image.size[0] < 256:
        # Cycles' own importance map is far larger than such a panorama, and takes a second for each render.
        scene.world.cycles.sampling_method, scene.world.cycles.sample_map_resolution = "MANUAL", 256
    tree.links.new(picture.outputs[0], tree.nodes["Background"].inputs[0])


def build(objects, panorama=None, size=(512, 384), with_materials=True):
    """Build the scene in a new file, with Cycles' default light paths."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    scene.render.resolution_x, scene.render.resolution_y = size
    for name, known in objects.items():
        made = add_shape(known.shape, known.position)
        made.name = name
        if with_materials:
            made.data.materials.append(material_of(known))
    truth.lens_camera((0.3, -4.2, 2.3), (0, 0, 0.3), 42, size)
    if panorama:
        light_by(panorama)
    return scene


def cached_render(name, make):
    """Keep a reference render until this file changes. `name` must hold all else that it depends on."""
    return cached((inspect.getsource(inspect.getmodule(build)), name), make)


def true_render(objects, panorama, size, samples, denoise=False):
    """Render the objects under a panorama. It may or may not replace the open file."""

    def make():
        build(objects, panorama, size)
        return truth.render(size, samples, denoise)

    light = truth.read_rgb(panorama).tobytes() if panorama.suffix == ".exr" else panorama.read_bytes()
    return cached_render((objects, hashlib.sha256(light).hexdigest(), size, samples, denoise), make)


def relative_error(measured, true):
    return float(np.abs(np.subtract(measured, true)).sum() / np.sum(true))


def masks(objects, size):
    """Return, by name, the pixels that show nothing but that object, and a picture of the true colours."""
    scene = build(objects, size=size)
    scene.cycles.max_bounces = 0
    for name in objects:
        tree = bpy.data.objects[name].active_material.node_tree
        inputs = tree.nodes["Principled BSDF"].inputs
        inputs["Emission Strength"].default_value = 1
        inputs["Emission Color"].default_value = inputs["Base Color"].default_value
        for link in inputs["Base Color"].links:
            tree.links.new(link.from_socket, inputs["Emission Color"])
        bpy.data.objects[name].active_material.cycles.emission_sampling = "NONE"
        bpy.data.objects[name].visible_diffuse = bpy.data.objects[name].visible_glossy = False
    colours = truth.render(size, 8, denoise=False)
    for number, name in enumerate(objects, 1):
        bpy.data.objects[name].data.materials[0] = truth.material("Emission", (number, number**2, 1))
    mean, square, cover = np.moveaxis(truth.render(size, 8, denoise=False), -1, 0)
    pure = (cover > 0.999) & (np.abs(square - mean**2) < 1e-2)
    return {name: pure & (np.rint(mean) == number) for number, name in enumerate(objects, 1)}, colours


def as_bytes(linear):
    """Encode as 8-bit sRGB, clipped as by a camera."""
    linear = np.clip(linear, 0, 1)
    return np.rint(255 * np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)).astype(
        np.uint8
    )


def sky(sun_column, width=64):
    """Return a small lat-long map: a blue sky over a brown ground, and one warm lamp."""
    rgb = np.empty((width // 2, width, 3), np.float32)
    rgb[: width // 4], rgb[width // 4 :] = (0.25, 0.3, 0.4), (0.12, 0.1, 0.07)
    rgb *= 1 + 0.4 * np.sin(np.arange(width) * 6 * np.pi / width)[:, None].astype(np.float32)
    rgb[width // 8 : width // 8 + 3, sun_column : sun_column + 3] = (30, 27, 22)
    return rgb
