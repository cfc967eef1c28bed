"""Cycles light groups for a stage's lamps."""

import bpy

from ..model import Stage
from ..surface_materials import surface_materials
from .edits import list_lamps

PREFIX = "stage_"
ROOM = f"{PREFIX}room"
# Chosen. Every group is a render pass, so the weaker lamps share one.
MOST_GROUPS = 8


def assign_light_groups(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Give each of the strongest lamps a group, and the surfaces and the world another. Returns a line for a change."""
    lamps = sorted(list_lamps(stage), key=lambda lamp: lamp.lights[0].data.type != "SUN")
    for number, lamp in enumerate(lamps, 1):
        for light in lamp.lights:
            light.lightgroup = f"{PREFIX}lamp_{number}" if number <= MOST_GROUPS else f"{PREFIX}other_lamps"
    materials = {*surface_materials(stage), stage.part("dome_material")} - {None}
    for obj in stage.objects():
        if not obj.lightgroup and any(slot.material in materials for slot in obj.material_slots):
            obj.lightgroup = ROOM
    if world := stage.part("world"):
        world.lightgroup = ROOM

    used = {ROOM, *(obj.lightgroup for obj in scene.objects if obj.lightgroup.startswith(PREFIX))}
    added = set()
    for layer in scene.view_layers:
        for name in [group.name for group in layer.lightgroups if group.name.startswith(PREFIX)]:
            if name not in used:
                layer.active_lightgroup_index = layer.lightgroups.find(name)
                with bpy.context.temp_override(scene=scene, view_layer=layer):
                    bpy.ops.scene.view_layer_remove_lightgroup()
        for name in sorted(used - set(layer.lightgroups.keys())):
            added.add(layer.lightgroups.add(name=name).name)
    return [f"Added the light groups {', '.join(sorted(added))}."] if added else []
