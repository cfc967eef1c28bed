"""Each object's role in a stage, the material that renders that role, and whether the object stops rigid bodies."""

import json
from contextlib import suppress
from typing import cast

import bpy

from ...core.errors import blame
from ...core.job.roles import ROLE_KEYS, SurfaceRole
from ...core.validate import Fields
from ...io.jsonfile import parse_json
from ..common.data import assign
from ..common.keys import COLLIDER, FROZEN, PARTS, ROLE
from .model import MaterialPart, Stage

_COLLISION_MARGIN = 0.002  # Metres; chosen.


def surface_role_of(owner: bpy.types.ID) -> SurfaceRole:
    with blame(field=f'object "{owner.name}".{ROLE}'):
        return SurfaceRole.from_fields(Fields(parse_json(str(owner.get(ROLE, "{}"))), ROLE_KEYS))


def store_role(owner: bpy.types.ID, role: SurfaceRole) -> None:
    if role == SurfaceRole():
        owner.pop(ROLE, None)
    elif owner.get(ROLE) != (text := json.dumps(role.to_json())):
        owner[ROLE] = text


def set_collider(scene: bpy.types.Scene, member: bpy.types.Object, collides: bool) -> list[str]:
    """Make a member a passive rigid body, or undo that, unless the user set it up. Returns a line for a change."""
    had_world = scene.rigidbody_world is not None
    with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0], object=member, active_object=member):
        if collides and member.type == "MESH" and member.rigid_body is None:
            # The operator evaluates the whole scene, so it is used only to make the world.
            bodies = scene.rigidbody_world.collection if scene.rigidbody_world else None
            if bodies and not bodies.library and bodies not in member.users_collection:
                bodies.objects.link(member)
            else:
                bpy.ops.rigidbody.object_add()
            # A room is hollow, so its hull would not do.
            assign(member.rigid_body, type="PASSIVE", collision_shape="MESH", mesh_source="FINAL", use_margin=True)
            assign(member.rigid_body, collision_margin=_COLLISION_MARGIN, kinematic=bool(member.animation_data))
            member[COLLIDER] = True
        elif not collides and member.pop(COLLIDER, False) and member.rigid_body:
            with suppress(RuntimeError):
                bpy.ops.rigidbody.object_remove()
    return ["Added a rigid-body world."] if scene.rigidbody_world and not had_world else []


def _material_parts(stage: Stage) -> dict[MaterialPart, bpy.types.Material]:
    parts = stage.root.get(PARTS, {})
    return {name: parts[name] for name in parts if name.partition(" ")[0] == "material" and parts[name]}


def surface_materials(stage: Stage) -> dict[bpy.types.Material, tuple[SurfaceRole, bool]]:
    """Return the materials, one for each role in use and another for frozen meshes, each with (role, is frozen)."""
    return {material: (surface_role_of(material), FROZEN in material) for material in _material_parts(stage).values()}


def material_for(stage: Stage, role: SurfaceRole, frozen: bool = False) -> bpy.types.Material:
    """Find or make the material for a role. A new one gets its nodes from `update_shaders`."""
    wanted = role.look, frozen
    for material, made_for in surface_materials(stage).items():
        if made_for == wanted:
            return material
    kind = "Environment" if role.role == "environment" else "Glossy Surface" if role.is_glossy else "Surface"
    material = bpy.data.materials.new(f"Stage Frozen {kind}" if frozen else f"Stage {kind}")
    store_role(material, role.look)
    if frozen:
        material[FROZEN] = True
    taken = _material_parts(stage)
    free = next(name for number in range(len(taken) + 1) if (name := f"material {number}") not in taken)
    stage.set_part("material" if wanted == (SurfaceRole(), False) else cast(MaterialPart, free), material)
    return material


def drop_unused_materials(stage: Stage) -> None:
    for name, material in _material_parts(stage).items():
        if name != "material" and material.users == 1:
            stage.replace_part(name, None)
