"""Stored environment coordinates (Felinto, Zang and Velho, section 6.4).

A frozen mesh holds, for each vertex, the place in the stage's frame where the panorama saw it. The stage is measured
and baked with the mesh in that place, and the mesh takes its picture from there wherever it goes.
"""

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ...common.meshes import REST, polygons_of, set_rest

# On an object that wears a stage's material over its own: for each slot that the object itself filled, its material.
_OWN_SLOTS = "panostage_own_slots"
_ADDED_SLOT = "panostage_added_slot"


def is_frozen(member: bpy.types.Object) -> bool:
    """Whether it is a mesh that carries its picture along."""
    return bool(member.type == "MESH" and REST in member.data.attributes)


def check_freezable(member: bpy.types.Object, vertices: int) -> None:
    """`vertices` is how many its evaluated mesh has."""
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
    restore_slots(member)


def assign_material(member: bpy.types.Object, material: bpy.types.Material) -> None:
    """The mesh keeps its own materials; the object's slots cover them."""
    if _OWN_SLOTS not in member:
        own = {str(index): slot.material for index, slot in enumerate(member.material_slots) if slot.link == "OBJECT"}
        member[_OWN_SLOTS] = {index: each or 0 for index, each in own.items()}
    if not member.material_slots:
        member.data.materials.append(None)
        member[_ADDED_SLOT] = True
    for slot in member.material_slots:
        slot.link, slot.material = "OBJECT", material


def restore_slots(member: bpy.types.Object) -> None:
    if _OWN_SLOTS not in member:
        return
    own = member[_OWN_SLOTS]
    for index, slot in enumerate(member.material_slots):
        slot.material = own.get(str(index)) or None
        slot.link = "OBJECT" if str(index) in own else "DATA"
    del member[_OWN_SLOTS]
    if member.pop(_ADDED_SLOT, False) and list(member.data.materials) == [None]:
        member.data.materials.clear()


def identity(member: bpy.types.Object) -> bytes:
    """The same for a frozen mesh and its copies."""
    polygons = polygons_of(member.data)
    return bytes(np.asarray(polygons.rest).tobytes() + polygons.corners.tobytes())
