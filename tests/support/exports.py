"""Reading exports back without the product, and a ball by which to compare their light."""

import json

import bpy
import numpy as np
from mathutils import Matrix
from scipy.ndimage import binary_erosion

from . import truth

ALBEDO = 0.7
BALL, IN_AIR = ((1.5, 0.4, 0.35), 0.35), ((1.5, 0.4, 1.1), 0.12)
EYE, SIZE = np.array([0.2, -0.9, 1.3]), (96, 96)


def ball_view(ball=BALL, lens=30, size=SIZE, samples=48):
    """Add a matte ball and render it. Returns the picture and the mask of the ball's pixels."""
    truth.add_ball(*ball, truth.material("Diffuse", (ALBEDO,) * 3))
    rays = truth.lens_camera(EYE, ball[0], lens, size)
    return truth.render(size, samples), binary_erosion(np.isfinite(truth.ball_distance(EYE, rays, *ball)))


def smoothstep(t):
    t = np.clip(t, 0, 1)
    return t * t * (3 - 2 * t)


def gltf_falloff(spot):
    """Return a spot's share of its intensity by the angle off its axis, as the code of KHR_lights_punctual has it."""
    inner, outer = np.cos(spot.get("innerConeAngle", 0)), np.cos(spot["outerConeAngle"])
    return lambda angle: np.clip((np.cos(angle) - outer) / max(inner - outer, 0.001), 0, 1) ** 2


def import_again(path):
    if path.suffix == ".blend":
        return truth.open_scene(path)
    scene = truth.empty_scene()
    if path.suffix.startswith(".usd"):
        # The importer puts a dome light into the scene's world, but makes none.
        scene.world = bpy.data.worlds.new("World")
        scene.world.color = (0, 0, 0)
        bpy.ops.wm.usd_import(filepath=str(path))
        # It takes a sun's irradiance for a quarter of that, and its diameter for the radius.
        for sun in (light for light in bpy.data.lights if light.type == "SUN"):
            sun.energy, sun.angle = sun.energy / 4, sun.angle / 2
    else:
        bpy.ops.import_scene.gltf(filepath=str(path), export_import_convert_lighting_mode="COMPAT")
    return scene


def scene_of_lights(path):
    """Read `lights.json` into a new scene, as the manual describes it."""
    data = json.loads(path.read_text())
    scene = truth.plain_hdri(path.parent / data["environment"], np.eye(3))
    for light in data["lights"]:
        lamp = bpy.data.objects.new(light["name"], bpy.data.lights.new(light["name"], light["type"].upper()))
        scene.collection.objects.link(lamp)
        lamp.location = light.get("position", (0, 0, 0))
        back = -np.array(light["direction"])
        side = light["axes"][0] if "axes" in light else np.cross(back, (0.3, 0.5, 0.81))
        lamp.rotation_euler = Matrix(np.transpose([side, np.cross(back, side), back]).tolist()).normalized().to_euler()
        if light["type"] == "area":
            lamp.data.shape, (lamp.data.size, lamp.data.size_y) = "RECTANGLE", light["size"]
            power = np.pi * np.prod(light["size"]) * np.array(light["radiance"])
        elif light["type"] == "spot":
            lamp.data.spot_size, lamp.data.spot_blend = np.radians(light["angle"]), light["blend"]
            power = 4 * np.pi * np.array(light["intensity"])
        else:
            lamp.data.angle, power = np.radians(light["angle"]), np.array(light["irradiance"])
        lamp.data.energy, lamp.data.color = power.max(), power / power.max()
    return scene
