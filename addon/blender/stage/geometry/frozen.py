"""Stored environment coordinates (Felinto, Zang and Velho, section 6.4).

A frozen mesh holds, for each vertex, the position in the stage's frame where the panorama saw it. The stage is measured
and baked with the mesh at that position, and the mesh takes its picture from there wherever it goes.
"""

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ...common.keys import REST
from ...common.material_slots import uncover_slots
from ...common.meshes import polygons_of, set_rest


def is_frozen(member: bpy.types.Object) -> bool:
    """Return whether an object is a frozen mesh, which carries its picture along."""
    return bool(member.type == "MESH" and REST in member.data.attributes)


def check_freezable(member: bpy.types.Object, vertices: int) -> None:
    """Raise `InputError` unless it is a local mesh with as many `vertices` after its modifiers as before."""
    field = f'object "{member.name}"'
    if member.type != "MESH" or member.data.library:
        raise InputError("only a local mesh can be frozen; convert it to one first", field=field)
    if vertices != len(member.data.vertices):
        raise InputError("its modifiers add or remove vertices; apply them, or add them after freezing", field=field)


def freeze(member: bpy.types.Object, rest: Array) -> None:
    if member.data.users > 1:
        member.data = member.data.copy()
    set_rest(member.data, rest)


def thaw(member: bpy.types.Object) -> None:
    if not is_frozen(member):
        return
    if member.data.users > 1:
        member.data = member.data.copy()
    set_rest(member.data, None)
    uncover_slots(member)


def identity(member: bpy.types.Object) -> bytes:
    """Return a key that a frozen mesh shares with its copies."""
    polygons = polygons_of(member.data)
    return bytes(np.asarray(polygons.rest).tobytes() + polygons.corners.tobytes())
