"""Stored environment coordinates (Felinto, Zang and Velho, section 6.4).

A frozen mesh holds, for each vertex, the position in the stage's frame where the panorama saw it. The stage is measured
and baked with the mesh at that position, and the mesh takes its picture from there wherever it goes.
"""

import bpy
import numpy as np

from ....core.arrays import Array
from ...common.keys import REST
from ...common.material_slots import uncover_slots
from ...common.meshes import polygons_of, set_rest
from ...common.uv_maps import remove_stage_uv


def is_frozen(member: bpy.types.Object) -> bool:
    """Return whether an object is a frozen mesh, which carries its picture along."""
    return member.type == "MESH" and REST in member.data.attributes


def store_rest(member: bpy.types.Object, rest: Array | None) -> None:
    """Freeze an object at those positions, or (None) remove them. Others that share its mesh are left alone."""
    if member.data.users > 1:
        member.data = member.data.copy()
    set_rest(member.data, rest)


def thaw(member: bpy.types.Object) -> None:
    if is_frozen(member):
        store_rest(member, None)
        uncover_slots(member)
        remove_stage_uv(member.data)


def identity(member: bpy.types.Object) -> bytes:
    """Return a key that a frozen mesh shares with its copies."""
    polygons = polygons_of(member.data)
    return np.asarray(polygons.rest).tobytes() + polygons.corners.tobytes()
