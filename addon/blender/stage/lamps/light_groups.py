"""Cycles light groups for a stage's lamps, surfaces and world, beside the user's own groups and assignments.

A group can hold no tag, so the scene lists those that stages made. Each member is tagged with the group that it was
given; one that is found in another group was put there by the user.
"""

import re
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

import bpy

from ....core.job.lights import SourceEdit
from ....core.lighting.sources import match_edits
from ....core.validate import Point
from ...common.keys import GIVEN_LIGHT_GROUP, LIGHT_GROUPS
from ..geometry.surfaces import source_of
from ..model import Stage
from ..roles import surface_materials
from .edits import list_lamps, stored_source_map

_Member: TypeAlias = bpy.types.Object | bpy.types.World
# Chosen. Every Cycles light group is a render pass, so the weaker lamps share one.
_MOST_LAMP_GROUPS = 8
# The groups of release 0.1.0, which tagged nothing.
_UNTAGGED = re.compile(r"stage_(lamp_[1-8]|other_lamps|room)")


@dataclass(frozen=True)
class UserAssignments:
    """The groups that the user chose for what a build replaces: lamps by anchor, stand-ins and the dome by parent."""

    lamps: dict[Point, str]
    children: dict[bpy.types.Object, str]


def user_assignments(stage: Stage, scene: bpy.types.Scene) -> UserAssignments:
    """Read the user's assignments, before a build replaces the generated objects."""
    if LIGHT_GROUPS not in scene:
        _tag_released_groups(scene)
    lights = ((lamp.edit.point, light) for lamp in list_lamps(stage) for light in lamp.lights)
    return UserAssignments(
        {anchor: light.lightgroup for anchor, light in lights if _is_user_assigned(light)},
        {source: obj.lightgroup for obj, source in _replaced_surfaces(stage).items() if _is_user_assigned(obj)},
    )


def assign_light_groups(stage: Stage, scene: bpy.types.Scene, chosen: UserAssignments) -> list[str]:
    """Give the strongest lamps a light group each, the surfaces and world another. Returns a line for a change."""
    lamps = sorted(list_lamps(stage), key=lambda lamp: lamp.lights[0].data.type != "SUN")
    members: dict[str, list[_Member]] = {"room": _room_members(stage)}
    for number, lamp in enumerate(lamps, 1):
        members.setdefault(f"lamp_{number}" if number <= _MOST_LAMP_GROUPS else "other_lamps", []).extend(lamp.lights)

    made: dict[str, str] = dict(scene[LIGHT_GROUPS]["made"])
    taken = {group.name for layer in scene.view_layers for group in layer.lightgroups}
    taken |= {member.lightgroup for member in _members_in(scene) if _is_user_assigned(member)}
    for purpose, own in members.items():
        name = made.setdefault(purpose, _free_name(f"stage_{purpose}", taken))
        for member in own:
            if not _is_user_assigned(member):
                member.lightgroup = member[GIVEN_LIGHT_GROUP] = name
    _restore(stage, chosen)

    used = {member.lightgroup for member in (*_members_in(scene), *members["room"])}
    scene[LIGHT_GROUPS]["made"] = {purpose: name for purpose, name in made.items() if name in used}
    added = _update_view_layers(scene, wanted=set(made.values()) & used, unwanted=set(made.values()) - used)
    return [f"Added the light groups {', '.join(sorted(added))}."] if added else []


def _is_user_assigned(member: _Member) -> bool:
    return bool(member.lightgroup != member.get(GIVEN_LIGHT_GROUP, ""))


def _members_in(scene: bpy.types.Scene) -> list[_Member]:
    """Return all that can be in one of the scene's groups, the objects of instanced collections among it."""
    collections = {obj.instance_collection for obj in scene.objects if obj.instance_collection}
    instanced = (obj for collection in collections for obj in collection.all_objects)
    return [*scene.objects, *instanced, *filter(None, [scene.world])]


def _room_members(stage: Stage) -> list[_Member]:
    materials = {*surface_materials(stage), stage.part("dome_material")} - {None}
    surfaces = (obj for obj in stage.objects() if any(slot.material in materials for slot in obj.material_slots))
    return [*surfaces, *filter(None, [stage.part("world")])]


def _replaced_surfaces(stage: Stage) -> dict[bpy.types.Object, bpy.types.Object]:
    replaced = (*stage.generated("stand-in").values(), *stage.generated("dome").values())
    return {obj: source for obj in replaced if (source := source_of(obj))}


def _free_name(wanted: str, taken: set[str]) -> str:
    names = (f"{wanted}_{number:03}" if number else wanted for number in count())
    return next(name for name in names if name not in taken)


def _tag_released_groups(scene: bpy.types.Scene) -> None:
    """Start the scene's list, with the groups that the untagged members of its stages are in."""
    made = {}
    for stage in Stage.all_in(scene):
        for member in (*_room_members(stage), *stage.generated("lamp").values()):
            if GIVEN_LIGHT_GROUP not in member and (match := _UNTAGGED.fullmatch(member.lightgroup)):
                made[match[1]] = member[GIVEN_LIGHT_GROUP] = member.lightgroup
    scene[LIGHT_GROUPS] = {"version": 1, "made": made}


def _restore(stage: Stage, chosen: UserAssignments) -> None:
    """Put the new objects into the groups of those that they replace. A stand-in follows the user's mesh."""
    lamps = list_lamps(stage)
    old = [SourceEdit(anchor) for anchor in chosen.lamps]
    source_map = stored_source_map(stage) if old else None
    for index, edit in match_edits(old, [lamp.edit.point for lamp in lamps], source_map).items():
        for light in lamps[index].lights:
            light.lightgroup = chosen.lamps[edit.point]
    for obj, source in _replaced_surfaces(stage).items():
        if _is_user_assigned(source):
            obj.lightgroup = obj[GIVEN_LIGHT_GROUP] = source.lightgroup
        elif source in chosen.children:
            obj.lightgroup = chosen.children[source]


def _update_view_layers(scene: bpy.types.Scene, wanted: set[str], unwanted: set[str]) -> set[str]:
    """Add and remove groups in every view layer. Returns those that were added."""
    added = set()
    for layer in scene.view_layers:
        names = set(layer.lightgroups.keys())
        for name in names & unwanted:
            layer.active_lightgroup_index = layer.lightgroups.find(name)
            with bpy.context.temp_override(scene=scene, view_layer=layer):
                bpy.ops.scene.view_layer_remove_lightgroup()
        added |= {layer.lightgroups.add(name=name).name for name in sorted(wanted - names)}
    return added
