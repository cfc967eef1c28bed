"""Glass, metal and a rug in the box room, each with the part of a picture that tells whether it is lit rightly."""

from dataclasses import dataclass

import bpy
import numpy as np

from . import truth
from .files import cached
from .rooms import BOX

SIZE = 24, 24
BALL, RADIUS = np.array([-0.6, 0.5, 0.4]), 0.4


def _glass():
    look = truth.material("Diffuse", (1, 1, 1))
    glass = look.node_tree.nodes.new("ShaderNodeBsdfGlass")
    glass.inputs["Roughness"].default_value, glass.inputs["IOR"].default_value = 0, 1.45
    look.node_tree.links.new(glass.outputs[0], look.node_tree.nodes["Material Output"].inputs[0])
    return look


def _behind_glass():
    truth.add_ball(BALL, RADIUS, _glass())
    truth.lens_camera((0.6, 0.5, 1.2), (-0.02, 0.5, 0), 75, SIZE)


def _through_glass():
    bpy.ops.mesh.primitive_cube_add(location=(-1, 0.5, 1.55), scale=(0.02, 0.4, 0.4))
    bpy.context.object.data.materials.append(_glass())
    truth.lens_camera((0, 0.5, 1.55), (-2.2, 0.5, 1.55), 100, SIZE)


def _before_a_mirror():
    corners = [(-0.6, -0.1, 0), (-0.6, -0.1, 1), (-0.6, 1.1, 1), (-0.6, 1.1, 0)]
    truth.add_face("Mirror", corners, truth.material("Glossy", (0.9, 0.9, 0.9)))
    truth.lens_camera((-1.4, 0.5, 1.2), (-1, 0.5, 0), 80, SIZE)


def _rug(z=0.0):
    truth.add_face(
        "Rug", [(0.5, 0, z), (1.5, 0, z), (1.5, 1, z), (0.5, 1, z)], truth.material("Diffuse", (0.6, 0.2, 0.2))
    )
    truth.lens_camera((0.2, 0.3, 1.4), (1, 0.5, 0), 90, SIZE)


@dataclass(frozen=True)
class Case:
    """`add` puts the object and the camera into the open scene. The true room takes `true_keys` too."""

    name: str
    add: object
    true_keys: tuple = ()

    def render(self, samples, **keys):
        """Return the picture's mean colour. Caustics are on, and nothing is clamped but by the scene's own choice."""
        self.add(**keys)
        bpy.context.scene.cycles.caustics_reflective = True
        return truth.render(SIZE, samples, denoise=False).mean(axis=(0, 1))

    def true_colour(self):
        def render():
            truth.build_room(BOX).cycles.sample_clamp_indirect = 0
            return self.render(512, **dict(self.true_keys))

        return cached(("glass", self.name), render)

    def error(self, blend, samples):
        true = self.true_colour()
        truth.open_scene(blend)
        return float(np.abs(self.render(samples) - true).sum() / true.sum())


CASES = (
    Case("The floor behind a glass ball", _behind_glass),
    Case("A window through a pane", _through_glass),
    Case("The floor before a mirror, with reflective caustics", _before_a_mirror),
    # In the true room it would fight with the floor.
    Case("A rug at z = 0", _rug, (("z", 0.001),)),
)
