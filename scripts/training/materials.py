"""Random materials. Many show a piece of a real training panorama, so that rendered places have real surfaces."""

import bpy
import cv2
import numpy as np

from panostage.addon.core.image.colour import key_scale
from panostage.addon.core.sphere.coords import uv_from_directions
from panostage.addon.core.sphere.resample import sample

_SIZE = 384


class Materials:
    """`indoors` and `outdoors` are lists of level panoramas."""

    def __init__(self, indoors, outdoors):
        down, up = np.diag([1, -1, -1]), np.eye(3)
        self.photos = {
            "floor": [_albedo(_view(rgb, down, 0.8)) for rgb in indoors],
            "ground": [_albedo(_view(rgb, down, 1.5)) for rgb in outdoors],
            "ceiling": [_albedo(_view(rgb, up, 1.2)) for rgb in indoors],
            "view": [_image(_view(rgb * key_scale(rgb), _level(turn), 0.6)) for rgb in outdoors for turn in (0, 2, 4)],
        }
        self.skies = [_image(rgb * key_scale(rgb)) for rgb in outdoors]
        self.random = np.random.default_rng(0)

    def colour(self, low, high, tint=0.15):
        return np.clip(self.random.uniform(low, high) * np.exp(self.random.normal(0, tint, 3) + self._warmth()), 0, 0.9)

    def _warmth(self):
        return self.random.uniform(0, 0.25) * np.array([1, 0, -1.5])

    def plain(self, colour, roughness=0.7):
        material = bpy.data.materials.new("Random")
        material.use_nodes = True
        surface = material.node_tree.nodes["Principled BSDF"]
        surface.inputs["Base Color"].default_value = (*colour, 1)
        surface.inputs["Roughness"].default_value = roughness
        return material

    def glow(self, colour, strength, photo=None):
        material = self.plain((0, 0, 0))
        surface = material.node_tree.nodes["Principled BSDF"]
        surface.inputs["Emission Color"].default_value = (*colour, 1)
        surface.inputs["Emission Strength"].default_value = strength
        if photo:
            material.node_tree.links.new(self._photo(material, photo, 1), surface.inputs["Emission Color"])
        return material

    def textured(self, pattern, colour, metres, roughness=0.7):
        """Make a material for UVs in metres: "plain", "bricks", "checker", "stains", or a kind of photo."""
        material = self.plain(colour, roughness)
        tree, random = material.node_tree, self.random
        if pattern == "plain":
            return material
        if pattern in self.photos:
            shown = self._photo(material, pattern, metres)
            tint = tree.nodes.new("ShaderNodeVectorMath")
            tint.operation = "MULTIPLY"
            tree.links.new(shown, tint.inputs[0])
            tint.inputs[1].default_value = np.mean(colour) ** 0.7 * np.asarray(colour) ** 0.3
            shown = tint.outputs[0]
        else:
            other = colour * random.uniform(0.45, 0.95) if random.random() < 0.75 else self.colour(0.03, 0.8, 0.4)
            shown = self._procedural(material, pattern, (*colour, 1), (*other, 1), metres)
        tree.links.new(shown, tree.nodes["Principled BSDF"].inputs["Base Color"])
        return material

    def _procedural(self, material, pattern, first, second, metres):
        tree, random = material.node_tree, self.random
        kind = {"bricks": "TexBrick", "checker": "TexChecker", "stains": "TexNoise"}[pattern]
        node = tree.nodes.new(f"ShaderNode{kind}")
        tree.links.new(_uv(tree, 1), node.inputs["Vector"])
        if pattern == "stains":
            node.inputs["Scale"].default_value, node.inputs["Detail"].default_value = 2 / metres, 5
            node.inputs["Roughness"].default_value = random.uniform(0.5, 0.85)
            ramp = tree.nodes.new("ShaderNodeValToRGB")
            for stop, position, colour in zip(ramp.color_ramp.elements, (0.35, 0.65), (first, second)):
                stop.position, stop.color = position, colour
            tree.links.new(node.outputs[0], ramp.inputs[0])
            return ramp.outputs[0]
        node.inputs["Color1"].default_value, node.inputs["Color2"].default_value = first, second
        node.inputs["Scale"].default_value = random.uniform(3, 10) / metres if pattern == "checker" else 1
        if pattern == "bricks":
            # Bricks, tiles, planks or panels.
            width, height = [(0.24, 0.08), (0.4, 0.4), (2, 0.14), (0.15, 3), (1.2, 0.6)][random.integers(5)]
            node.offset = 0 if width <= height else 0.5
            sizes = {"Brick Width": width, "Row Height": height, "Mortar Size": random.uniform(0.002, 0.012)}
            for name, value in sizes.items():
                node.inputs[name].default_value = value * metres / 3
            node.inputs["Mortar"].default_value = (*np.full(3, random.uniform(0.03, 0.5)), 1)
        return node.outputs["Color"]

    def _photo(self, material, kind, metres):
        node = material.node_tree.nodes.new("ShaderNodeTexImage")
        node.image, node.extension = self.photos[kind][self.random.integers(len(self.photos[kind]))], "MIRROR"
        material.node_tree.links.new(_uv(material.node_tree, metres), node.inputs[0])
        return node.outputs[0]


def _uv(tree, metres):
    mapping = tree.nodes.new("ShaderNodeMapping")
    mapping.inputs["Scale"].default_value = [1 / metres] * 3
    mapping.inputs["Location"].default_value = (0, 0, 0.01)
    tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["UV"], mapping.inputs[0])
    return mapping.outputs[0]


def _level(turn):
    return np.array([[np.sin(turn), -np.cos(turn), 0], [0, 0, -1], [np.cos(turn), np.sin(turn), 0]])


def _view(rgb, axes, reach):
    """Return a perspective view. `axes` are the rows right, down and ahead."""
    x, y = np.meshgrid(*[np.linspace(-reach, reach, _SIZE)] * 2)
    return sample(rgb, uv_from_directions(np.dstack([x, y, np.ones_like(x)]) @ axes))


def _albedo(view):
    """Take the light's slow changes out of a view, and scale it to about 1."""
    light = cv2.GaussianBlur(np.minimum(view, 3 * np.median(view)).mean(axis=2), (0, 0), _SIZE / 6)
    return _image(np.minimum(view / (light[..., None] + 1e-9), 2.5))


def _image(rgb):
    image = bpy.data.images.new("Photo", rgb.shape[1], rgb.shape[0], float_buffer=True)
    image.pixels.foreach_set(np.dstack([rgb[::-1], np.ones(rgb.shape[:2])]).astype(np.float32).ravel())
    image.use_fake_user = True
    return image
