"""A small scene to paint light on, and the pixels that a stroke covers. None of it uses the product."""

from __future__ import annotations

from itertools import pairwise

import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from . import truth

EYE, TARGET = (0.5, -6.5, 3.0), (0, 0, 0.7)
BALL = (1.3, -0.2, 0.8), 0.8


def principled(colour, roughness, **inputs):
    made = truth.material("Diffuse", colour)
    tree = made.node_tree
    shader = tree.nodes.new("ShaderNodeBsdfPrincipled")
    for name, value in {"Base Color": (*colour, 1), "Roughness": roughness, **inputs}.items():
        shader.inputs[name].default_value = value
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    return made


def build(size, roughness=0.25, metallic=0.0, head=True):
    """Build a glossy ball on a floor, beside a head. Return the scene and each pixel's ray."""
    scene = truth.empty_scene()
    scene.cycles.max_bounces = 4
    scene.render.resolution_x, scene.render.resolution_y = size
    corners = [(-4, -3, 0), (4, -3, 0), (4, 3, 0), (-4, 3, 0)]
    truth.add_face("Floor", corners, truth.material("Diffuse", (0.6, 0.55, 0.5)))
    truth.add_ball(*BALL, principled((0.25, 0.35, 0.6), roughness, Metallic=metallic)).name = "Ball"
    if head:
        bpy.ops.mesh.primitive_monkey_add(location=(-1.0, 0.2, 1.0), rotation=(0, 0, 0.4))
        bpy.context.object.modifiers.new("Smooth", "SUBSURF").render_levels = 1
        bpy.context.object.data.shade_smooth()
        bpy.context.object.data.materials.append(principled((0.8, 0.6, 0.45), 0.6))
    rays = truth.lens_camera(EYE, TARGET, 45, size)
    bpy.context.view_layer.update()
    return scene, rays


def light_with(scene, path, sampling):
    """Light the scene with a map in a plain Environment Texture."""
    scene.world = bpy.data.worlds.new("Map")
    if bpy.app.version < (5, 0):
        scene.world.use_nodes = True
    tree = scene.world.node_tree
    picture = tree.nodes.new("ShaderNodeTexEnvironment")
    picture.image = bpy.data.images.load(str(path))
    tree.links.new(picture.outputs[0], tree.nodes["Background"].inputs[0])
    scene.world.cycles.sampling_method, scene.world.cycles.sample_map_resolution = "MANUAL", sampling


def render_under(scene, path, samples, sampling=512):
    light_with(scene, path, sampling)
    size = scene.render.resolution_x, scene.render.resolution_y
    return truth.render(size, samples, denoise=False)


def frame_point(scene, position):
    return list(world_to_camera_view(scene, scene.camera, Vector(position))[:2])


def on_ball(scene, *normal):
    return frame_point(scene, BALL[0] + BALL[1] * np.divide(normal, np.linalg.norm(normal)))


def distances(points, size):
    """Return the distance from each pixel's centre to a line of frame coordinates, as a fraction of the width."""
    line = np.array(points, float) * size
    line = np.vstack([line[:1], *(np.linspace(a, b, 60) for a, b in pairwise(line))])
    x, y = np.meshgrid(np.arange(size[0]) + 0.5, size[1] - 0.5 - np.arange(size[1]))
    return np.hypot(x[..., None] - line[:, 0], y[..., None] - line[:, 1]).min(axis=-1) / size[0]


def mean_over(picture, stroke):
    """Return the mean of the pixels whose centres the stroke covers."""
    return picture[distances(stroke["points"], picture.shape[1::-1]) <= stroke["radius"]].mean(axis=0, dtype=float)


def stroke(points, color=(0, 0, 0), radius=0.02, brush="diffuse"):
    return {"brush": brush, "color": list(color), "radius": radius, "points": np.array(points, float).tolist()}


def coloured_from(picture, strokes):
    return [each | {"color": mean_over(picture, each).tolist()} for each in strokes]


def errors(picture, strokes):
    return np.array([np.abs(mean_over(picture, each) - each["color"]).sum() / sum(each["color"]) for each in strokes])


def random_strokes(scene, count, seed):
    """Make strokes that begin on an object, two in three of them off the floor, and may cross shadows and outlines."""
    random, strokes = np.random.default_rng(seed), []
    graph = bpy.context.evaluated_depsgraph_get()
    while len(strokes) < count:
        aim = random.uniform((-2.2, -1.8, 0), (2.4, 0.5, 2))
        hit, position, *_, obj, _ = scene.ray_cast(graph, EYE, aim - EYE)
        point = np.array(frame_point(scene, position))
        if hit and (obj.name == "Floor") == (len(strokes) % 3 == 0) and np.abs(point - 0.5).max() < 0.42:
            strokes.append(stroke(np.clip([point, point + random.normal(0, 0.03, 2)], 0.03, 0.97)))
    return strokes
