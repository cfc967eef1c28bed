"""Lamps of the user's whose light the panorama holds already. They light added objects, and the stage no further."""

from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ....core.errors import InputError
from ....core.job.schema import Job
from ...common.data import assign
from ...common.keys import GENERATED_ID, PHOTOGRAPHED_IN
from ...common.names import object_named
from ..model import Stage, read_grade


def declare_present(stage: Stage, lamps: Iterable[bpy.types.Object], present: bool = True) -> None:
    """Say that the light of these lamps is in the panorama already, or that it is not. The next rebuild follows."""
    lamps = list(lamps)
    for lamp in lamps:
        if lamp.type != "LIGHT" or GENERATED_ID in lamp or lamp.library:
            raise InputError("only a local lamp of your own can be declared present", field=f'object "{lamp.name}"')
    for lamp in lamps:
        if present:
            lamp[PHOTOGRAPHED_IN] = stage.root
        else:
            lamp.pop(PHOTOGRAPHED_IN, None)


def present_lamps(stage: Stage) -> list[bpy.types.Object]:
    """Return the user's lamps that were declared present, sorted by name."""
    lights = (obj for obj in bpy.data.objects if obj.type == "LIGHT")
    return [lamp for lamp in lights if lamp.get(PHOTOGRAPHED_IN) == stage.root and lamp.users_scene]


def take_named_lamps(stage: Stage, scene: bpy.types.Scene, job: Job) -> Job:
    """Declare present the lamps that the job names, so that they can be renamed. Return it with only the missing."""
    named = filter(None, (object_named(scene, name) for name in job.lights.present))
    lamps = {obj.name: obj for obj in named if obj.type == "LIGHT" and GENERATED_ID not in obj}
    declare_present(stage, lamps.values())
    missing = tuple(name for name in job.lights.present if name not in lamps)
    return replace(job, lights=replace(job.lights, present=missing))


def copy_for_bake(stage: Stage, lamp: bpy.types.Object, shell: list[bpy.types.Object]) -> bpy.types.Object:
    """Copy a lamp into the stage's frame and the panorama's own units. `shell` stands for the stage's surfaces."""
    copy = lamp.copy()
    copy.data = lamp.data.copy()
    copy.animation_data_clear()
    copy.data.animation_data_clear()
    copy.constraints.clear()
    copy.parent = None
    copy.matrix_world = Matrix(np.linalg.solve(stage.matrix, np.array(lamp.matrix_world)).tolist())
    exposure, balance = read_grade(stage.root)
    colour = np.array(lamp.data.color) / np.maximum(balance, 1e-6)
    spread = 1.0 if lamp.data.type == "SUN" else stage.scale**2
    assign(copy.data, color=tuple(colour), energy=lamp.data.energy / spread / 2**exposure)
    blockers = lamp.light_linking.blocker_collection
    copy.light_linking.receiver_collection = copy.light_linking.blocker_collection = None
    if blockers and _lets_through(blockers, {*stage.objects(), stage.part("surfaces"), stage.part("collection")}):
        shine_through(copy, shell)
    return copy


def _lets_through(blockers: bpy.types.Collection, own: set[bpy.types.ID | None]) -> bool:
    """Return whether shadow linking keeps the stage's `own` objects and collections from blocking a lamp."""
    blocks = (*blockers.objects, *blockers.children)
    links = (*blockers.collection_objects, *blockers.collection_children)
    states = {(block in own, link.light_linking.link_state) for block, link in zip(blocks, links, strict=True)}
    return (True, "EXCLUDE") in states or ((False, "INCLUDE") in states and (True, "INCLUDE") not in states)


def shine_through(lamp: bpy.types.Object, objects: Iterable[bpy.types.Object]) -> bpy.types.Collection:
    """Let a lamp's light pass through those objects, by shadow linking."""
    blockers = lamp.light_linking.blocker_collection = bpy.data.collections.new(f"{lamp.name} Shadow Linking")
    for obj in objects:
        blockers.objects.link(obj)
    for link in blockers.collection_objects:
        link.light_linking.link_state = "EXCLUDE"
    return blockers
