"""A stage's lamps and suns as Blender lights.

A hidden sun, which the panorama does not show, is a distant spot that ignores the shell and projects the beam's
mask, since a sun lamp can project nothing.
"""

import json
import math
from dataclasses import dataclass, replace
from typing import Literal

import bpy
import numpy as np
from mathutils import Matrix

from ....core.arrays import Array, tangents
from ....core.geometry.calibration import Pose
from ....core.job.lights import LightMode
from ....core.lighting.lamps import AreaLamp
from ....core.lighting.plan import LightPlan
from ....core.stage.hidden_sun import Beam
from ...common.colour import to_working
from ...common.data import assign, assign_known
from ...common.keys import ANCHOR, BEAM, BOUNCE_SHARE, COLOUR, ENERGY, PATTERN, POWER
from ...common.nodes import Graph, Socket, Value
from .patterns import pattern_gain

LightType = Literal["POINT", "SUN", "SPOT", "AREA"]
# Both chosen. A hidden sun is so many times its beam's radius away, which makes its rays parallel within 1°.
SUN_DISTANCE = 60.0
# Cycles picks a lamp by its power, not knowing how little gets through the gobo. So the gobo has the rest of the sun's.
SUN_POWER = 0.3
# Chosen. Cycles tests every ray against each lamp that rays can hit. So many lamps are small, and need not be hit.
MOST_HIT_LAMPS = 128


@dataclass(frozen=True, eq=False)
class Gobo:
    """A hidden sun's projection of the map "beam", whose red is the beam's mask and whose green is where it ends."""

    matrix: Array  # 3×4, from a position of the stage to its u, its v and its metres toward the sun.
    irradiance: Array
    shafts: Array  # See `Beam.shafts`.

    @classmethod
    def of(cls, light: bpy.types.Object) -> "Gobo":
        return cls(*map(np.array, json.loads(light[BEAM])))

    @property
    def direction(self) -> Array:
        return self.matrix[2, :3]

    def transmission(self, graph: Graph, image: bpy.types.Image, position: Socket) -> Socket:
        """Add nodes for the fraction of the sun that reaches a position of the stage's frame."""
        u, v, depth = (
            graph.math("ADD", graph.vector("DOT_PRODUCT", position, tuple(row[:3])), row[3])
            for row in self.matrix.tolist()
        )
        uv = graph.shader("CombineXYZ", u, v)
        mask, end, _ = graph.split(graph.shader("TexImage", uv, image=image, extension="EXTEND", label=image.name))
        return graph.math("MULTIPLY", mask, graph.math("GREATER_THAN", depth, end))


def make_lights(plan: LightPlan, pose: Pose) -> list[bpy.types.Object]:
    """Make the plan's lights, in the stage's frame and in no collection yet, in the order of its source map."""
    lights = []
    for number, (source, lamps) in enumerate(plan.lamps_by_source(), 1):
        centre = np.average([lamp.position for lamp in lamps], axis=0, weights=[lamp.intensity.sum() for lamp in lamps])
        for part, lamp in enumerate(lamps, 1):
            light = _light_of(
                f"Stage Lamp {number}" if part == 1 else f"Stage Lamp {number} ({part})", lamp, plan.mode, number - 1
            )
            lights.append(_anchored(light, pose.uv(centre), plan.bounce_share(lamp) if source else -1.0))
    if len(lights) > MOST_HIT_LAMPS:
        for light in lights:
            light.data.cycles.use_multiple_importance_sampling = light.visible_glossy
    for sun in plan.suns:
        position = pose.capture_point + 3 * np.asarray(sun.direction)
        light = new_light("Stage Sun", "SUN", sun.irradiance, position, tangents(-sun.direction), reflected=True)
        light.data.angle = sun.angle
        lights.append(_anchored(light, pose.uv(pose.capture_point + sun.direction), 0.0))
    for portal in plan.portals:
        lights.append(_area_light("Stage Portal", replace(portal, is_bulb=True)))
        lights[-1].data.cycles.is_portal = True
    return lights


def _light_of(name: str, lamp: AreaLamp, mode: LightMode, tile: int) -> bpy.types.Object:
    """Make a lamp's light. Its power is all that it gives under its pattern, for whatever reads no nodes."""
    light = (_point_light if mode == "point" else _area_light)(name, replace(lamp, intensity=lamp.mean_intensity))
    if lamp.pattern is not None:
        light[PATTERN] = [tile, *lamp.mean_gain.tolist()]
    return light


def build_light(light: bpy.types.Object, patterns: bpy.types.Image | None, root: bpy.types.Object | None) -> None:
    """Give a lamp's light the nodes that it needs, in the frame of `root` or else the scene's."""
    is_point, has_pattern = light.data.type == "POINT", patterns is not None and PATTERN in light
    if BEAM in light or not (is_point or has_pattern):
        return
    graph = Graph(light.data)
    colour: Value = (1, 1, 1, 1)
    strength: Value = 1.0
    if patterns and has_pattern:
        tile, *mean = light[PATTERN]
        (ray,) = graph.read("NewGeometry", "Incoming")
        ray = graph.into_frame_of(root, ray, ("ROT",)) if root else ray
        colour = graph.vector("DIVIDE", pattern_gain(graph, patterns, tile, ray), mean)
    if is_point:
        # A patch of surface sends less light sideways, and none backward. Here Normal is the ray in the light's frame.
        strength = graph.math(
            "MAXIMUM", graph.vector("DOT_PRODUCT", *graph.read("TexCoord", "Normal"), (0, 0, -1)), 0.0
        )
    graph.connect_output("OutputLight", graph.shader("Emission", colour, strength))


def _anchored(light: bpy.types.Object, anchor: Array, bounce_share: float) -> bpy.types.Object:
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
    aim(light, position, frame)
    assign(light, visible_camera=False, visible_glossy=reflected, visible_transmission=reflected)
    return light


def aim(obj: bpy.types.Object, position: Array, frame: Array) -> None:
    """Place an object so that its -Z, along which a light shines, is the last row of `frame`."""
    rotation = Matrix((frame * [[1], [-1], [-1]]).T.tolist()).to_quaternion().to_euler()
    assign(obj, location=tuple(position), rotation_euler=rotation)


def softbox(name: str, position: Array, toward: Array, size: Array, radiance: Array) -> bpy.types.Object:
    """Make an upright area light of (width, height) and a Rec. 709 radiance, which mirrors show."""
    light = new_light(name, "AREA", math.pi * size.prod() * radiance, position, tangents(toward), reflected=True)
    assign(light.data, shape="RECTANGLE", size=float(size[0]), size_y=float(size[1]))
    return light


def _area_light(name: str, lamp: AreaLamp) -> bpy.types.Object:
    light = new_light(name, "AREA", math.pi * lamp.intensity, lamp.position, lamp.frame, reflected=lamp.is_bulb)
    assign(light.data, shape="RECTANGLE", size=float(lamp.size[0]), size_y=float(lamp.size[1]))
    return light


def _point_light(name: str, lamp: AreaLamp) -> bpy.types.Object:
    light = new_light(name, "POINT", 4 * math.pi * lamp.intensity, lamp.position, lamp.frame, reflected=False)
    light.data.shadow_soft_size = 0.0
    return light


def make_hidden_sun(beam: Beam, pose: Pose) -> bpy.types.Object:
    """Make a hidden sun's light, in the stage's frame. `build_projector` gives it its nodes."""
    matrix = np.column_stack([beam.frame, [*-beam.corner, 0]]) / np.append(beam.size, 1)[:, None]
    shafts = beam.shafts()
    middle = np.average(shafts[:, :3] - shafts[:, 3:4] * beam.frame[2], axis=0, weights=shafts[:, 4])
    centre, radius = beam.circle()
    distance = SUN_DISTANCE * max(radius, 2.0)
    power = SUN_POWER * 4 * math.pi * distance**2 * np.maximum(beam.irradiance, 1e-12)
    position = np.append(centre, middle @ beam.frame[2] + distance) @ beam.frame
    light = new_light("Stage Hidden Sun", "SPOT", power, position, beam.frame * [[1], [-1], [-1]], reflected=True)
    # Outside its cone it takes no samples from the other lamps.
    cone = 2.2 * radius / distance + beam.angle
    assign(light.data, shadow_soft_size=distance * math.tan(beam.angle / 2), spot_size=cone, spot_blend=0.0)
    # EEVEE would flood the room, since it reads no nodes of a light.
    assign_known(light.data, use_soft_falloff=False, diffuse_factor=0, specular_factor=0, volume_factor=0)
    assign_known(light.data, transmission_factor=0)
    light[BEAM] = json.dumps([values.tolist() for values in (matrix, beam.irradiance, shafts.round(5))])
    return _anchored(light, pose.uv(middle), 0.0)


def build_projector(light: bpy.types.Object, image: bpy.types.Image, root: bpy.types.Object | None) -> None:
    """Make a hidden sun shine through its gobo, in the frame of `root` or else the scene's."""
    graph = Graph(light.data)
    on_lamp, ray = graph.read("NewGeometry", "Position", "Incoming")
    lit = graph.vector("ADD", on_lamp, graph.scale(ray, *graph.read("LightPath", "Ray Length")))
    if root:
        lit = graph.into_frame_of(root, lit, ("LOC", "ROT", "SCALE"))
    # The point light of release 0.1.0 has all its power.
    share = SUN_POWER if light.data.type == "SPOT" else 1.0
    passed = graph.math("DIVIDE", Gobo.of(light).transmission(graph, image, lit), share)
    graph.connect_output("OutputLight", graph.shader("Emission", passed, 1.0))
