"""Changes to a stage that reach beyond its job."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from typing import Any

import bpy

from ...core.errors import InputError
from ...core.job.changes import with_layer_changed, with_shape_changed, with_source_edit, without_layer
from ...core.job.roles import SurfaceRole
from ..common.data import evaluate
from ..common.keys import GENERATED_ID
from .geometry import frozen
from .geometry.surfaces import evaluate_objects, join, leave, member_objects, reassign_stage_materials
from .lamps.edits import accept_lamp_changes, list_lamps
from .model import Stage, object_mode
from .roles import set_collider, store_role, surface_role_of
from .shading.update import update_shaders
from .status import is_built
from .sync import accept_edits, change_job


def edit_shape(stage: Stage, shape: str, /, **keys: Any) -> None:
    """Replace any of a shape's keys, as in a job: its `points`, `height`, `name` and so on."""
    change_job(stage, lambda job: with_shape_changed(job, shape, **keys), {f"shape:{shape}": keys.get("name")})


def edit_layer(stage: Stage, layer: str, /, **keys: Any) -> None:
    """Replace any of a layer's keys: `name`, `primitive`, `include`, `exclude`, `color` or `visible`."""
    change_job(stage, lambda job: with_layer_changed(job, layer, **keys), {f"layer:{layer}": keys.get("name")})


def edit_lamp(stage: Stage, lamp: str, /, **keys: Any) -> None:
    """Set the `gain`, `color` or `on` of the lamp that a light, given by its name, belongs to. It shows at once."""
    accept_lamp_changes(stage)
    found = next((each for each in list_lamps(stage) if lamp in (light.name for light in each.lights)), None)
    if found is None:
        raise InputError(f'the stage has no lamp named "{lamp}"', field="lamp")
    stage.job = with_source_edit(stage.job, found.edit.point, **keys)
    update_shaders(stage)


def role_of(stage: Stage, member: bpy.types.Object) -> SurfaceRole:
    """An object's `role`, `specular`, `roughness` and `collider`."""
    return surface_role_of(member) if member in member_objects(stage) else SurfaceRole("synthetic")


def set_role(stage: Stage, scene: bpy.types.Scene, objects: Iterable[bpy.types.Object], **keys: Any) -> list[str]:
    """Change those keys of the objects' finishes that are not None. Returns a line for each change to the scene."""
    finishes = {each: surface_role_of(each).changed(**keys) for each in objects}
    leaving = [each for each, finish in finishes.items() if finish.role == "synthetic"]
    members, changes = set(member_objects(stage)), []
    with object_mode():
        join(stage, (each for each in finishes if each not in leaving and each not in members))
        accept_edits(stage)
        for each, finish in finishes.items():
            kind, _, name = str(each.get(GENERATED_ID, "")).partition(":")
            if kind == "layer" and each in leaving:
                del each[GENERATED_ID]
                change_job(stage, partial(without_layer, layer=name))
            elif kind in ("shape", "layer") and each not in leaving:
                (edit_shape if kind == "shape" else edit_layer)(stage, name, **asdict(finish))
            changes += set_collider(scene, each, finish.collider and each not in leaving)
            if each not in leaving:
                store_role(each, finish)
        leave(stage, leaving)
        _show_at_once(stage, (each for each in finishes if each not in leaving))
    return changes


def _show_at_once(stage: Stage, members: Iterable[bpy.types.Object]) -> None:
    if is_built(stage):
        for member in members:
            reassign_stage_materials(stage, member)
        accept_lamp_changes(stage)
        update_shaders(stage)


def freeze(stage: Stage, scene: bpy.types.Scene, objects: Iterable[bpy.types.Object], relight: bool) -> None:
    """Store where the objects' vertices are now. One that is frozen already keeps what it has."""
    objects = list(objects)
    with object_mode():
        evaluate(scene)
        fresh = [each for each in objects if not frozen.is_frozen(each)]
        for each in (each for each in fresh if each.type != "MESH"):
            frozen.check_freezable(each, 0)
        found = evaluate_objects(stage, fresh, scene.frame_current)
        places = {member.source: member.surface.polygons.vertices for member in found}
        for each in fresh:
            frozen.check_freezable(each, len(places.get(each, ())))
        join(stage, set(objects) - set(member_objects(stage)))
        for each, rest in places.items():
            frozen.freeze(each, rest)
        set_role(stage, scene, objects, role="support" if relight else "environment")


def thaw(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Let frozen meshes take their picture from where they are again, as supports."""
    with object_mode():
        thawed = list(filter(frozen.is_frozen, objects))
        for each in thawed:
            frozen.thaw(each)
            store_role(each, surface_role_of(each).changed(role="support"))
        _show_at_once(stage, thawed)
