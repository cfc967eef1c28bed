"""A light plan's lamps and suns as Blender lights."""

import math
from dataclasses import replace
from typing import Literal

import bpy
import numpy as np
from mathutils import Matrix

from ....core.arrays import Array, tangents
from ....core.geometry.calibration import Pose
from ....core.lighting.lamps import AreaLamp
from ....core.lighting.plan import LightPlan
from ....core.lighting.sources import Sun
from ...common.colour import to_working
from ...common.data import assign
from ...common.keys import ANCHOR, BOUNCE_SHARE, COLOUR, ENERGY, POWER
from ...common.nodes import Graph

LightType = Literal["POINT", "SUN", "SPOT", "AREA"]


def make_lights(plan: LightPlan, pose: Pose) -> list[bpy.types.Object]:
    """Make the plan's lights, in the stage's frame and in no collection yet, in the order of its source map."""
    make = _point_light if plan.mode == "point" else _area_light
    lights = []
    for number, (source, lamps) in enumerate(plan.lamps_by_source(), 1):
        centre = np.average([lamp.position for lamp in lamps], axis=0, weights=[lamp.intensity.sum() for lamp in lamps])
        for part, lamp in enumerate(lamps, 1):
            light = make(f"Stage Lamp {number}" if part == 1 else f"Stage Lamp {number} ({part})", lamp)
            lights.append(anchored(light, pose.uv(centre), plan.bounce_share(lamp) if source else -1.0))
    for sun in plan.suns:
        lights.append(anchored(_sun(sun, pose), pose.uv(pose.capture_point + sun.direction), 0.0))
    return lights + [_portal(portal) for portal in plan.portals]


def anchored(light: bpy.types.Object, anchor: Array, bounce_share: float) -> bpy.types.Object:
    """Store on a light the [u, v] of its source, and the power and colour that the user's edits start from."""
    light[ANCHOR] = anchor.round(7).tolist()
    light[BOUNCE_SHARE] = bounce_share
    light[POWER] = light[ENERGY] = light.data.energy
    light[COLOUR] = tuple(light.data.color)
    return light


def new_light(
    name: str, kind: LightType, power: Array, position: Array, frame: Array, *, reflected: bool
) -> bpy.types.Object:
    """Make a light of a Rec. 709 `power` that shines along the last row of `frame`. Mirrors show it if `reflected`."""
    data = bpy.data.lights.new(name, kind)
    power = to_working(power)
    assign(data, energy=float(power.max()), color=tuple(power / power.max()))
    light = bpy.data.objects.new(name, data)
    rotation = Matrix((frame * [[1], [-1], [-1]]).T.tolist()).to_quaternion().to_euler()
    assign(light, location=tuple(position), rotation_euler=rotation)
    assign(light, visible_camera=False, visible_glossy=reflected, visible_transmission=reflected)
    return light


def _area_light(name: str, lamp: AreaLamp) -> bpy.types.Object:
    light = new_light(name, "AREA", math.pi * lamp.intensity, lamp.position, lamp.frame, reflected=lamp.is_bulb)
    assign(light.data, shape="RECTANGLE", size=float(lamp.size[0]), size_y=float(lamp.size[1]))
    return light


def _portal(portal: AreaLamp) -> bpy.types.Object:
    light = _area_light("Stage Portal", replace(portal, is_bulb=True))
    light.data.cycles.is_portal = True
    return light


def _point_light(name: str, lamp: AreaLamp) -> bpy.types.Object:
    light = new_light(name, "POINT", 4 * math.pi * lamp.intensity, lamp.position, lamp.frame, reflected=False)
    light.data.shadow_soft_size = 0.0
    # A patch of surface sends less light sideways, and none backward. In a light, Normal is the ray in its own frame.
    graph = Graph(light.data)
    cosine = graph.vector("DOT_PRODUCT", *graph.read("TexCoord", "Normal"), (0, 0, -1))
    graph.connect_output("OutputLight", graph.shader("Emission", (1, 1, 1, 1), graph.math("MAXIMUM", cosine, 0.0)))
    return light


def _sun(sun: Sun, pose: Pose) -> bpy.types.Object:
    position = pose.capture_point + 3 * np.asarray(sun.direction)
    light = new_light("Stage Sun", "SUN", sun.irradiance, position, tangents(-sun.direction), reflected=True)
    light.data.angle = sun.angle
    return light
