"""Lamps of the user's whose light the panorama holds already. They light added objects, and the stage no further."""

from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ....core.errors import InputError
from ...common.data import assign
from ...common.keys import GENERATED_ID, PHOTOGRAPHED_IN
from ..grade import read_grade
from ..model import Stage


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
    """The user's lamps that were declared present, by name."""
    found = (each for each in bpy.data.objects if each.type == "LIGHT" and each.get(PHOTOGRAPHED_IN) == stage.root)
    return [each for each in found if each.users_scene]


def accept_present(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Move the job's names onto the lamps, where they survive a renaming. Returns a warning for each missing one."""
    job = stage.job
    lamps = {each.name: each for each in scene.objects if each.type == "LIGHT" and GENERATED_ID not in each}
    declare_present(stage, (lamps[name] for name in job.lights.present if name in lamps))
    missing = tuple(name for name in job.lights.present if name not in lamps)
    if missing != job.lights.present:
        stage.job = replace(job, lights=replace(job.lights, present=missing))
    return [f'The scene has no lamp "{name}", which the job declares present.' for name in missing]


def copy_for_bake(stage: Stage, lamp: bpy.types.Object, shell: list[bpy.types.Object]) -> bpy.types.Object:
    """The lamp in the stage's frame and in the panorama's own units. `shell` stands for the stage's surfaces."""
    copy = lamp.copy()
    copy.data = lamp.data.copy()
    for each in (copy, copy.data):
        each.animation_data_clear()
    copy.constraints.clear()
    copy.parent = None
    copy.matrix_world = Matrix(np.linalg.solve(stage.matrix, np.array(lamp.matrix_world)).tolist())
    exposure, balance = read_grade(stage.root)
    colour = np.array(lamp.data.color) / np.maximum(balance, 1e-6)
    spread = 1.0 if lamp.data.type == "SUN" else stage.scale**2
    assign(copy.data, color=tuple(colour), energy=lamp.data.energy / spread / 2**exposure)
    blockers = lamp.light_linking.blocker_collection
    assign(copy.light_linking, receiver_collection=None, blocker_collection=None)
    if blockers and _lets_through(blockers, {*stage.objects(), stage.part("surfaces"), stage.part("collection")}):
        shine_through(copy, shell)
    return copy


def _lets_through(blockers: bpy.types.Collection, own: set[bpy.types.ID]) -> bool:
    states = [
        (each in own, link.light_linking.link_state)
        for items, links in (
            (blockers.objects, blockers.collection_objects),
            (blockers.children, blockers.collection_children),
        )
        for each, link in zip(items, links, strict=True)
    ]
    return (True, "EXCLUDE") in states or ((False, "INCLUDE") in states and (True, "INCLUDE") not in states)


def shine_through(lamp: bpy.types.Object, objects: Iterable[bpy.types.Object]) -> bpy.types.Collection:
    """Let a lamp's light pass through those objects, by shadow linking."""
    blockers = lamp.light_linking.blocker_collection = bpy.data.collections.new(f"{lamp.name} Shadow Linking")
    for each in objects:
        blockers.objects.link(each)
    for link in blockers.collection_objects:
        link.light_linking.link_state = "EXCLUDE"
    return blockers
