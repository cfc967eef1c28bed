"""A light plan's lamps and suns as Blender lights."""

import math
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array, tangents
from ...core.lighting.lamps import Lamp
from ...core.lighting.plan import LightPlan
from ...core.lighting.sources import Sun
from ...core.stage.calibration import Pose
from ..data import assign
from ..nodes import Graph


def make_lights(plan: LightPlan, pose: Pose) -> list[bpy.types.Object]:
    """Objects in the stage's frame, in no collection yet."""
    make = _point_light if plan.mode == "point" else _area_light
    lamps = [make(f"Stage Lamp {number}", lamp) for number, lamp in enumerate(plan.lamps, 1)]
    return lamps + [_sun("Stage Sun", sun, pose) for sun in plan.suns] + [_portal(portal) for portal in plan.portals]


def _light(name: str, kind: str, power: Array, position: Array, frame: Array, *, reflected: bool) -> bpy.types.Object:
    """A light that shines along the last row of `frame`."""
    data = bpy.data.lights.new(name, kind)
    assign(data, energy=float(power.max()), color=tuple(power / power.max()))
    light = bpy.data.objects.new(name, data)
    rotation = Matrix((frame * [[1], [-1], [-1]]).T.tolist()).to_quaternion().to_euler()
    assign(light, location=tuple(position), rotation_euler=rotation)
    assign(light, visible_camera=False, visible_glossy=reflected, visible_transmission=reflected)
    return light


def _area_light(name: str, lamp: Lamp) -> bpy.types.Object:
    light = _light(name, "AREA", math.pi * lamp.intensity, lamp.position, lamp.frame, reflected=lamp.is_bulb)
    assign(light.data, shape="RECTANGLE", size=float(lamp.size[0]), size_y=float(lamp.size[1]))
    return light


def _portal(portal: Lamp) -> bpy.types.Object:
    light = _area_light("Stage Portal", replace(portal, is_bulb=True))
    light.data.cycles.is_portal = True
    return light


def _point_light(name: str, lamp: Lamp) -> bpy.types.Object:
    light = _light(name, "POINT", 4 * math.pi * lamp.intensity, lamp.position, lamp.frame, reflected=False)
    light.data.shadow_soft_size = 0.0
    # A patch of surface sends less light sideways, and none backward. In a light, Normal is the ray in its own frame.
    graph = Graph(light.data)
    cosine = graph.vector("DOT_PRODUCT", *graph.read("TexCoord", "Normal"), (0, 0, -1))
    graph.finish("OutputLight", graph.shader("Emission", (1, 1, 1, 1), graph.math("MAXIMUM", cosine, 0.0)))
    return light


def _sun(name: str, sun: Sun, pose: Pose) -> bpy.types.Object:
    position = pose.capture_point + 3 * np.asarray(sun.direction)
    light = _light(name, "SUN", sun.irradiance, position, tangents(-sun.direction), reflected=True)
    light.data.angle = sun.angle
    return light
