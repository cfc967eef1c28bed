"""Each object's part in a stage: its role, and whether it stops rigid bodies."""

import json
from contextlib import suppress

import bpy

from ...core.errors import blame
from ...core.job.roles import FINISH_KEYS, SurfaceRole
from ...core.validate import Fields
from ...io.jsonfile import parse_json
from ..common.data import assign
from ..common.keys import COLLIDER, ROLE

MARGIN = 0.002  # Metres of collision margin; chosen.


def surface_role_of(owner: bpy.types.ID) -> SurfaceRole:
    with blame(field=f'object "{owner.name}".{ROLE}'):
        return SurfaceRole.from_fields(Fields(parse_json(str(owner.get(ROLE, "{}"))), FINISH_KEYS))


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
            bpy.ops.rigidbody.object_add(type="PASSIVE")
            # A room is hollow, so its hull would not do.
            assign(member.rigid_body, collision_shape="MESH", mesh_source="FINAL", use_margin=True)
            assign(member.rigid_body, collision_margin=MARGIN, kinematic=bool(member.animation_data))
            member[COLLIDER] = True
        elif not collides and member.pop(COLLIDER, False) and member.rigid_body:
            with suppress(RuntimeError):
                bpy.ops.rigidbody.object_remove()
    return ["Added a rigid-body world."] if scene.rigidbody_world and not had_world else []
