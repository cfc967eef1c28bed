"""A grey and a chrome ball, by which the light of a shot is judged."""

import bmesh
import bpy
import numpy as np

from ...core.arrays import Vectors, unit
from ..common.data import evaluate
from ..common.nodes import plain_material
from ..stage.geometry.rays import ShellCaster
from ..stage.model import Stage

RADIUS = 0.15  # Metres.
# Each one's colour and Principled BSDF inputs. Chromium reflects about two thirds of the light.
_BALLS = {
    "Gray Ball": (0.18, {"Roughness": 1, "Specular IOR Level": 0}),
    "Chrome Ball": (0.66, {"Roughness": 0, "Metallic": 1}),
}


def add_balls(stage: Stage, scene: bpy.types.Scene, place: Vectors) -> list[bpy.types.Object]:
    """Stand the balls on both sides of a place in the stage's frame, side by side for the capture point."""
    shell, left = (
        ShellCaster(stage, scene),
        np.cross((0, 0, 1), unit(place * (1, 1, 0)) if place[:2].any() else (1, 0, 0)),
    )
    balls = []
    for (name, (grey, inputs)), side in zip(_BALLS.items(), (1.3, -1.3), strict=True):
        foot = place + side * RADIUS * left
        hit = shell.below(foot + np.array([0, 0, 2 * RADIUS]))
        centre = (hit.position if hit else foot) + np.array([0, 0, RADIUS])
        ball = bpy.data.objects.new(name, _sphere(name, RADIUS * stage.scale))
        ball.location = stage.to_scene(centre).tolist()
        ball.data.materials.append(plain_material(name, (grey,) * 3, inputs))
        scene.collection.objects.link(ball)
        balls.append(ball)
    evaluate(scene)
    return balls


def _sphere(name: str, radius: float) -> bpy.types.Mesh:
    mesh, solid = bpy.data.meshes.new(name), bmesh.new()
    bmesh.ops.create_uvsphere(solid, u_segments=64, v_segments=32, radius=radius)
    solid.to_mesh(mesh)
    solid.free()
    mesh.shade_smooth()
    return mesh
