"""What a painting has done to a stage: the lamps that it added, its gains, and the record of what they were solved for.

A timer sets them between undo steps, where it must make no datablock. So spare lamps are made beforehand, and hidden.
"""

import json
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ...core.arrays import tangents
from ...core.light_painting.room_lamps import ADDED_PER_STROKE, MOST_ADDED, AddedLamp
from ..common.data import assign
from ..common.keys import PAINTED_IN_STAGE, SOLVED
from ..common.tool_collections import add_made, is_collection_shown, made_objects, remove_made, shown_collection
from ..stage.lamp_gains import gains_of, has_gains, set_gains
from ..stage.lamps.lights import aim, softbox
from ..stage.model import Stage

# The name under which a stage keeps this tool's gains.
TOOL = "paint_light"


def is_shown(scene: bpy.types.Scene) -> bool:
    return is_collection_shown(scene, PAINTED_IN_STAGE)


def most_lamps(strokes: int) -> int:
    return min(ADDED_PER_STROKE * strokes, MOST_ADDED)


def lights_of(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    return sorted(made_objects(scene, PAINTED_IN_STAGE), key=lambda light: (len(light.name), light.name))


def new_lamp(name: str) -> bpy.types.Object:
    return softbox(name, np.zeros(3), np.array([0.0, 0, -1]), np.ones(2), np.ones(3))


def make_spares(scene: bpy.types.Scene, count: int) -> None:
    """Make sure that the painting has so many lamps."""
    collection = shown_collection(scene, PAINTED_IN_STAGE, "Painted Stage Lamps")
    for number in range(len(lights_of(scene)), count):
        set_lamp(add_made(collection, PAINTED_IN_STAGE, new_lamp(f"Painted Lamp {number + 1}")), None)


def set_lamp(light: bpy.types.Object, lamp: AddedLamp | None) -> None:
    """Make a light that lamp, or hide it."""
    if light.hide_render != (lamp is None):
        assign(light, hide_render=lamp is None, hide_viewport=lamp is None)
    if lamp is not None:
        aim(light, lamp.position, tangents(lamp.toward))
        peak = max(float(lamp.radiance.max()), 1e-30)
        energy = np.pi * lamp.size**2 * peak
        assign(light.data, size=lamp.size, size_y=lamp.size, energy=energy, color=tuple(lamp.radiance / peak))


def show_lamps(scene: bpy.types.Scene, lamps: Sequence[AddedLamp]) -> None:
    for index, light in enumerate(lights_of(scene)):
        set_lamp(light, lamps[index] if index < len(lamps) else None)


def remove_all(scene: bpy.types.Scene) -> None:
    """Delete the painting's lamps, and take its gains off."""
    remove_made(scene, PAINTED_IN_STAGE)
    if collection := scene.get(PAINTED_IN_STAGE):
        collection.pop(SOLVED, None)
        del scene[PAINTED_IN_STAGE]
    for stage in Stage.all_in(scene):
        set_gains(stage, TOOL, None)


def keep_record(scene: bpy.types.Scene, key: str, warnings: dict[int, str], strokes: list[str]) -> None:
    """Store the `solve_key` that the lamps are for, each stroke's warning, and the digests of those that they light."""
    if collection := scene.get(PAINTED_IN_STAGE):
        record = {"version": 1, "key": key, "troubles": warnings, "strokes": strokes, "state": _state(scene)}
        collection[SOLVED] = json.dumps(record)


def record_of(scene: bpy.types.Scene) -> dict[str, Any]:
    collection = scene.get(PAINTED_IN_STAGE)
    return json.loads(collection.get(SOLVED, "{}")) if collection else {}


def check_record(scene: bpy.types.Scene) -> None:
    """Mark the light as out of date if an undo has taken back only a part of what a timer set."""
    record = record_of(scene)
    if record and record["state"] != _state(scene):
        keep_record(scene, "", {}, record["strokes"])


def _state(scene: bpy.types.Scene) -> list[float]:
    stage = Stage.find(scene)
    gains = gains_of(stage, TOOL).tolist() if stage and has_gains(stage, TOOL) else []
    return [light.data.energy for light in lights_of(scene) if not light.hide_render] + gains
