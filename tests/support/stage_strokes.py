"""Things to paint light on inside a stage, and strokes with the colours that a hidden relighting gives them."""

from __future__ import annotations

import bpy
import numpy as np

from . import painting_scene, truth
from .painting_scene import frame_point, principled, stroke


def furnish(scene, size, at=(0.4, 0.3, 0), eye=(-0.3, -1.3, 1.3)):
    """Put a matte head and a glossy ball on a stage's floor, and aim a camera at them."""
    at = np.array(at, float)
    bpy.ops.mesh.primitive_monkey_add(size=0.55, location=at + np.array([-0.35, 0, 0.35]))
    bpy.context.object.data.shade_smooth()
    bpy.context.object.data.materials.append(principled((0.8, 0.7, 0.6), 0.7))
    truth.add_ball(at + np.array([0.4, 0, 0.28]), 0.28, principled((0.45, 0.5, 0.6), 0.25)).name = "Ball"
    truth.lens_camera(eye, at + np.array([0, 0, 0.3]), 35, size)
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = (*size, 100)
    bpy.context.view_layer.update()
    return at


def strokes_around(scene, at, count, seed):
    """Make short strokes on the head, the ball and the floor, in turn."""
    random, strokes = np.random.default_rng(seed), []
    graph, eye = bpy.context.evaluated_depsgraph_get(), np.array(scene.camera.location)
    while len(strokes) < count:
        aim = at + random.uniform((-0.7, -0.4, 0), (0.7, 0.1, 0.6))
        hit, position, *_, obj, _ = scene.ray_cast(graph, eye, aim - eye)
        point = np.array(frame_point(scene, position))
        kind = {"Suzanne": 0, "Ball": 1}.get(obj.name, 2) if hit else -1
        is_apart = all(np.linalg.norm(point - each["points"][0]) > 0.09 for each in strokes)
        if kind == len(strokes) % 3 and np.abs(point - 0.5).max() < 0.42 and is_apart:
            strokes.append(stroke([point, point + random.normal(0, 0.012, 2)], radius=0.022))
    return strokes


def relit(scene, at, size, samples):
    """Render with a warm spot and a cool point lamp added, as bright as the room, which the solver does not get."""
    level = float(np.median(truth.render(size, 4, denoise=False)))
    lamps = []
    for kind, offset, colour in (
        ("SPOT", (-0.9, -0.5, 1.1), (1, 0.6, 0.3)),
        ("POINT", (1.0, -0.4, 0.6), (0.3, 0.5, 1)),
    ):
        bpy.ops.object.light_add(type=kind, location=at + offset, rotation=(0.45, -0.65, 0))
        lamps.append(bpy.context.object)
        lamps[-1].data.energy, lamps[-1].data.color, lamps[-1].data.shadow_soft_size = 90 * level, colour, 0.1
    picture = truth.render(size, samples, denoise=False)
    bpy.data.batch_remove(lamps)
    return picture


def coloured_strokes(scene, at, size, count, seed, samples, factor=1.0):
    return painting_scene.coloured_from(
        factor * relit(scene, at, size, samples), strokes_around(scene, at, count, seed)
    )
