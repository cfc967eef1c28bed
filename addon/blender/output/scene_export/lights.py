"""A stage's light for other programs: its lamps as `Emitter`s, and what they leave to its surfaces and world."""

import math
from dataclasses import replace
from typing import cast

import bpy
import numpy as np

from ....core.arrays import Array, Image, length, unit
from ....core.lighting.beam_stand_ins import beam_spots
from ....core.lighting.emitters import Emitter
from ....core.sphere.resample import nearest_resize, rotate, unstacked
from ...common.colour import to_working
from ...common.data import assign, assign_known
from ...common.images import pixels_of
from ...common.keys import BEAM, COLOUR, POWER
from ...stage.lamps.edits import StageLamp
from ...stage.lamps.lights import Gobo, LightType, new_light
from ...stage.maps import MapName, is_sky_filled
from ...stage.model import Stage, read_grade

# Watts for each unit of intensity.
_WATTS = {"area": math.pi, "spot": 4 * math.pi, "point": 4 * math.pi, "sun": 1.0}
# The side in metres of the area that stands for a one-sided point. Chosen, not fitted.
POINT_SIDE = 0.02


def emitter_of(light: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Emitter:
    """Describe a light as an emitter, in the scene's frame, units and working colour space."""
    evaluated = light.evaluated_get(depsgraph)
    data = evaluated.data
    kind = data.type.lower()
    matrix = np.array(evaluated.matrix_world, np.float64)
    axes = matrix[:3, :3].T
    direction, side = -unit(axes[2]), unit(axes[0])
    power = np.array(data.color) * data.energy * 2 ** getattr(data, "exposure", 0)
    if getattr(data, "use_temperature", False):
        power *= np.array(data.temperature_color)
    frame = np.stack([side, np.cross(direction, side), direction])
    emitter = Emitter(light.name, kind, matrix[:3, 3], frame, power / _WATTS[kind])
    if kind == "sun":
        return replace(emitter, angle=data.angle)
    if kind != "area":
        bulb = replace(emitter, size=(2 * data.shadow_soft_size,) * 2)
        return replace(bulb, angle=data.spot_size, blend=data.spot_blend) if kind == "spot" else bulb
    width, height = length(axes[:2]) * (data.size, data.size_y if data.shape in ("RECTANGLE", "ELLIPSE") else data.size)
    spread = 1.0 if getattr(data, "normalize", True) else width * height
    return replace(emitter, size=(float(width), float(height)), intensity=emitter.intensity * spread)


def emitters_of(stage: Stage, lamp: StageLamp, depsgraph: bpy.types.Depsgraph) -> list[Emitter]:
    """Describe a lamp of the stage as plain emitters, without the nodes that points and a hidden sun rely on."""
    emitters = []
    for light in (light for light in lamp.lights if not light.hide_render):
        emitter = emitter_of(light, depsgraph)
        if BEAM in light:
            gobo = Gobo.of(light)
            spots = beam_spots(light.name, gobo.shafts, gobo.direction, beam_irradiance(stage, light, depsgraph))
            emitters += [moved(spot, stage.matrix) for spot in spots]
        elif emitter.kind == "point":
            emitters.append(replace(emitter, kind="area", size=(POINT_SIDE * stage.scale,) * 2))
        else:
            emitters.append(emitter)
    return emitters


def beam_irradiance(stage: Stage, light: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Array:
    """Return a hidden sun's irradiance in the working space, after the user's edits."""
    built = light[POWER] * np.maximum(light[COLOUR], 1e-9) / _WATTS["point"]
    return to_working(Gobo.of(light).irradiance) * emitter_of(light, depsgraph).intensity / built / stage.scale**2


def moved(emitter: Emitter, matrix: Array) -> Emitter:
    """Transform an emitter by a 4×4 matrix with a uniform scale, so that it lights what moves with it as before."""
    scale = float(abs(np.linalg.det(matrix)) ** (1 / 3))
    side, _, direction = unit(emitter.frame @ matrix[:3, :3].T)
    return replace(
        emitter,
        position=matrix[:3] @ np.append(emitter.position, 1),
        frame=np.stack([side, np.cross(direction, side), direction]),
        size=(emitter.size[0] * scale, emitter.size[1] * scale),
        intensity=emitter.intensity * (1 if emitter.kind == "sun" else scale**2),
    )


def light_from(emitter: Emitter) -> bpy.types.Object:
    """Make a Blender light of an emitter."""
    kind = cast(LightType, emitter.kind.upper())
    light = new_light(emitter.name, kind, np.ones(3), emitter.position, emitter.frame, reflected=True)
    power = emitter.intensity * _WATTS[emitter.kind]
    assign(light.data, energy=float(power.max()), color=tuple(power / power.max()))
    if emitter.kind == "area":
        assign(light.data, shape="RECTANGLE", size=emitter.size[0], size_y=emitter.size[1])
    elif emitter.kind == "sun":
        light.data.angle = emitter.angle
    else:
        light.data.shadow_soft_size = emitter.size[0] / 2
        assign_known(light.data, spot_size=emitter.angle, spot_blend=emitter.blend)
    return light


def stored_map(stage: Stage, name: MapName, like: Image) -> Image | None:
    """Read the first panorama's part of a lat-long map, at the size of `like`, top row first."""
    image = stage.part(name)
    if image is None or not image.size[0]:
        return None
    return nearest_resize(unstacked(pixels_of(image))[0][..., :3], like.shape[0], like.shape[1])


def residual_of(stage: Stage, rgb: Image) -> Image:
    """Return the panorama without its lamps."""
    cap = stored_map(stage, "diffuse_cap", rgb)
    return rgb if cap is None else np.minimum(rgb, cap)


def sky_of(stage: Stage, rgb: Image) -> Image:
    """Return what the world gives: no suns, and sky where something stood in front of it."""
    fill = stored_map(stage, "sky_fill", rgb)
    residual = residual_of(stage, rgb)
    return residual if fill is None else np.where(is_sky_filled(fill)[..., None], fill, residual)


def grade_of(stage: Stage) -> Array:
    """Return the stage's exposure and white balance as one RGB gain."""
    exposure, balance = read_grade(stage.root)
    return np.array(balance, np.float32) * np.float32(2**exposure)


def as_rendered(stage: Stage, rgb: Image) -> Image:
    """Convert a Rec. 709 map to the working colour space, and apply the stage's exposure and white balance."""
    return np.asarray(to_working(rgb) * grade_of(stage))


def in_scene_frame(stage: Stage, rgb: Image) -> Image:
    """Turn a map on the panorama's grid upright in the scene, `as_rendered`."""
    return as_rendered(stage, rotate(rgb, unit(stage.matrix[:3, :3].T).T @ stage.fit.pose.world_from_panorama))
