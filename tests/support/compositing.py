"""A shot with glass, and its layers as a compositor reads them."""

import bpy
import numpy as np
import OpenEXR
from scipy.ndimage import binary_erosion

from . import truth

EYE, GLASS, MATTE = np.array([0, 0, 1.2]), ((1.5, 0.35, 0.45), 0.3), ((1.5, -0.45, 0.25), 0.25)


def add_glass(size):
    """Add a ball of green glass, a matte one and a camera. Returns the mask of the glass."""
    glass = truth.material("Diffuse", (1, 1, 1))
    tree = glass.node_tree
    shader = tree.nodes.new("ShaderNodeBsdfGlass")
    shader.inputs["Color"].default_value, shader.inputs["Roughness"].default_value = (0.85, 1, 0.9, 1), 0
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    truth.add_ball(*GLASS, glass).name = "Glass"
    truth.add_ball(*MATTE, truth.material("Diffuse", (0.6, 0.2, 0.1))).name = "Matte"
    rays = truth.lens_camera(EYE, (1.5, 0, 0.4), 30, size)
    bpy.context.view_layer.update()
    return binary_erosion(np.isfinite(truth.ball_distance(EYE, rays, *GLASS)))


def channels_of(path):
    parts = OpenEXR.File(str(path), separate_channels=True).parts
    return {name: channel.pixels.copy() for part in parts for name, channel in part.channels.items()}


def read_layers(path):
    channels, letters = channels_of(path), {"objects": "RGBA", "shadows": "RGB", "backdrop": "RGB"}
    return {name: np.dstack([channels[f"{name}.{letter}"] for letter in own]) for name, own in letters.items()}


def over(layers, backdrop=None):
    objects = layers["objects"]
    return objects[..., :3] + (1 - objects[..., 3:]) * layers["shadows"] * (
        layers["backdrop"] if backdrop is None else backdrop
    )
