"""Ground-truth rooms with a table, and with a sun that the panorama does not show. None of it uses the product."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

from . import truth
from .files import cached
from .rooms import BOX, WALL_COLOURS, Panel

# Boxes, as the low and the high corner: a top and four legs.
TABLE = (
    ((1.3, -0.2, 0.70), (2.6, 0.9, 0.75)),
    *(((x, y, 0.0), (x + 0.07, y + 0.07, 0.70)) for x in (1.35, 2.48) for y in (-0.15, 0.78)),
)
TABLE_COLOUR = (0.42, 0.24, 0.12)
ON_TABLE, UNDER_TABLE = ((1.9, 0.4, 0.93), 0.18), ((1.75, 0.3, 0.2), 0.2)

# The sun comes through a hole in the wall at x = 3.6, from too high up for the capture point to see it.
SUNNY = replace(BOX, name="sunny", panels=(Panel((1.2, -0.6, 2.798), (0, 0.25, 0), (0.25, 0, 0), (20, 16, 11)),))
WINDOW_Y, WINDOW_Z = (0.0, 1.3), (0.9, 2.1)
TO_SUN = np.array([0.76, 0.16, 0.63]) / np.linalg.norm([0.76, 0.16, 0.63])
SUN, SKY = (12.0, 11.0, 9.5), (2.0, 2.6, 3.6)
WINDOW_CORNER = np.array([3.6, WINDOW_Y[0], WINDOW_Z[1]])
PATCH_CORNER = WINDOW_CORNER - TO_SUN * WINDOW_CORNER[2] / TO_SUN[2]
IN_BEAM = ((2.15, 0.35, 0.25), 0.25)

EYE, TARGET, LENS, SIZE = np.array([0.1, -0.7, 1.15]), (1.9, 0.35, 0.45), 32, (256, 192)


def table_shapes(room, **role_keys):
    return [
        {
            "type": "polygon",
            "name": f"Table {number}",
            "points": room.uv([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], z0),
            "z": z0,
            "height": z1 - z0,
            **(role_keys if number == 0 else {}),
        }
        for number, ((x0, y0, z0), (x1, y1, z1)) in enumerate(TABLE)
    ]


def room_with_table(roughness=None):
    """Build the box room with a table. With a `roughness`, its top is varnished."""
    scene = truth.build_room(BOX)
    for number, (low, high) in enumerate(np.array(TABLE)):
        bpy.ops.mesh.primitive_cube_add(size=1, location=(low + high) / 2, scale=high - low)
        material = truth.material("Diffuse", TABLE_COLOUR)
        if roughness is not None and number == 0:
            varnished = material.node_tree.nodes["Principled BSDF"]
            varnished.inputs["Base Color"].default_value = (*TABLE_COLOUR, 1)
            varnished.inputs["Roughness"].default_value = roughness
            material.node_tree.links.new(varnished.outputs[0], material.node_tree.nodes["Material Output"].inputs[0])
        bpy.context.object.data.materials.append(material)
    return scene


def sunny_room():
    scene = truth.build_room(SUNNY)
    wall = next(obj for obj in scene.objects if all(abs(v.co.x - 3.6) < 1e-4 for v in obj.data.vertices))
    bpy.data.objects.remove(wall)
    material, (left, right), (low, high) = truth.material("Diffuse", WALL_COLOURS[1]), WINDOW_Y, WINDOW_Z
    for y0, y1, z0, z1 in ((-1.7, left, 0, 2.8), (right, 2.6, 0, 2.8), (left, right, 0, low), (left, right, high, 2.8)):
        truth.add_face("Wall", [(3.6, y0, z0), (3.6, y0, z1), (3.6, y1, z1), (3.6, y1, z0)], material)
    # The sky is a glowing pane that lets the sun through.
    glow = truth.material("Emission", SKY)
    pane = truth.add_face("Sky", [(3.6, left, low), (3.6, left, high), (3.6, right, high), (3.6, right, low)], glow)
    pane.visible_shadow = False
    add_sun()
    return scene


def add_sun():
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.data.color, sun.data.angle = max(SUN), np.divide(SUN, max(SUN)), math.radians(0.526)
    sun.rotation_euler = Vector(TO_SUN).to_track_quat("Z", "Y").to_euler()
    bpy.context.scene.collection.objects.link(sun)
    return sun


def sunny_job(panorama):
    window, patch = SUNNY.uv([WINDOW_CORNER, PATCH_CORNER])
    return SUNNY.job(panorama, lights={"hidden_sun": {"window": window, "patch": patch}})


def shot(balls, samples=48, size=SIZE):
    """Add grey balls to the open scene, and render it."""
    for ball in balls:
        truth.add_ball(*ball, truth.material("Diffuse", (0.7, 0.7, 0.7)))
    truth.lens_camera(EYE, TARGET, LENS, size)
    return truth.render(size, samples)


def ball_mask(ball, size=SIZE, grown=1.0):
    rays = truth.lens_camera(EYE, TARGET, LENS, size)
    return np.isfinite(truth.ball_distance(EYE, rays, ball[0], ball[1] * grown))


def _cached(key, build, render):
    """Render a room, unless that was done since this file last changed."""

    def make():
        build()
        return render()

    return cached((key, Path(__file__).read_text(encoding="utf-8")), make)


def true_shot(name, build, balls, samples=256, size=SIZE):
    return _cached((name, balls, samples, size), build, lambda: shot(balls, samples, size))


def true_panorama(name, build, room, width=1024, samples=48):
    def render():
        truth.equirect_camera(room.capture_point, room.world_from_panorama)
        return truth.render((width, width // 2), samples, sharp=True)

    return _cached((name, width, samples), build, render)
