"""Replacing an object's materials so that its own can be put back.

A stage's material covers every slot, and `obj[OWN_SLOTS]` holds {slot: material or 0} for those that were linked to the
object. Recovered materials replace single slots, and `obj[OWN_MATERIALS]` holds {"version": 1, "slots": their number,
"worn": {slot: {"link", "target", "material"}}}, where "target" is the link that was written to. A mesh whose faces
were given new slots holds their old indices in the attribute `OWN_FACE_SLOTS`.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array, Indices
from .data import overridden
from .keys import ADDED_SLOT, ALBEDO_UV, MATERIAL_FIT, OWN_FACE_SLOTS, OWN_MATERIALS, OWN_SLOTS
from .meshes import read_array, set_uv
from .uv_maps import added_albedo_uv


@dataclass(frozen=True, eq=False)
class SlotLayout:
    """The number of slots that an object needs and the UV map that its textures use.

    `uv` holds that map if it is new, and `face_slots` each face's slot if that is to change.
    """

    slots: int
    uv_map: str = ""
    uv: Array | None = None
    face_slots: Indices | None = None


def face_slots(mesh: bpy.types.Mesh) -> Indices:
    return read_array(mesh.polygons, "material_index", np.int32)


def _set_face_slots(mesh: bpy.types.Mesh, indices: Indices) -> None:
    mesh.polygons.foreach_set("material_index", indices.astype(np.int32))
    mesh.update()


def _set_slot_count(data: bpy.types.Mesh | bpy.types.Curve, count: int) -> None:
    """Add or remove slots at the end. New ones repeat the last, which faces with too high an index were showing."""
    while len(data.materials) < count:
        data.materials.append(data.materials[-1] if len(data.materials) else None)
    if not count:
        # Popping the last one would leave the objects a slot that their data lacks.
        data.materials.clear()
    while len(data.materials) > count:
        data.materials.pop()


def cover_slots(obj: bpy.types.Object, material: bpy.types.Material) -> None:
    """Show one material in every slot until `uncover_slots`. It is linked to the object, so the mesh keeps its own."""
    if OWN_SLOTS not in obj:
        slots = enumerate(obj.material_slots)
        obj[OWN_SLOTS] = {str(index): slot.material or 0 for index, slot in slots if slot.link == "OBJECT"}
    if not obj.material_slots:
        _set_slot_count(obj.data, 1)
        obj[ADDED_SLOT] = True
    for slot in obj.material_slots:
        slot.link, slot.material = "OBJECT", material


def uncover_slots(obj: bpy.types.Object) -> None:
    if OWN_SLOTS not in obj:
        return
    own = obj[OWN_SLOTS]
    for index, slot in enumerate(obj.material_slots):
        slot.material = own.get(str(index)) or None
        slot.link = "OBJECT" if str(index) in own else "DATA"
    del obj[OWN_SLOTS]
    if obj.pop(ADDED_SLOT, False) and list(obj.data.materials) == [None]:
        _set_slot_count(obj.data, 0)


@contextmanager
def override_materials(
    obj: bpy.types.Object, layout: SlotLayout, materials: dict[int, bpy.types.Material]
) -> Iterator[None]:
    """Give the object that layout and those materials, by slot, inside the block."""
    data = obj.data
    with ExitStack() as stack:
        if layout.face_slots is not None:
            stack.callback(_set_face_slots, data, face_slots(data))
            _set_face_slots(data, layout.face_slots)
        if len(data.materials) < layout.slots:
            stack.callback(_set_slot_count, data, len(data.materials))
            _set_slot_count(data, layout.slots)
        if layout.uv is not None and layout.uv_map not in data.uv_layers:
            set_uv(data, layout.uv_map, layout.uv)
            stack.callback(lambda: data.uv_layers.remove(data.uv_layers[layout.uv_map]))
        for index, material in materials.items():
            stack.enter_context(overridden(obj.material_slots[index], link="OBJECT"))
            stack.enter_context(overridden(obj.material_slots[index], material=material))
        yield


def assign_materials(
    obj: bpy.types.Object, layout: SlotLayout, materials: dict[int, bpy.types.Material], needs_uv: bool
) -> None:
    """Put recovered materials in slots until `restore_slots`. Objects that share a mesh each get their own."""
    data = obj.data
    if obj.type == "MESH":
        data[ALBEDO_UV] = added_albedo_uv(data)
    if OWN_MATERIALS not in obj:
        obj[OWN_MATERIALS] = {"version": 1, "slots": len(data.materials), "worn": {}}
    if layout.face_slots is not None:
        if OWN_FACE_SLOTS not in data.attributes:
            indices = face_slots(data)
            data.attributes.new(OWN_FACE_SLOTS, "INT", "FACE").data.foreach_set("value", indices)
        _set_face_slots(data, layout.face_slots)
    _set_slot_count(data, max(layout.slots, len(data.materials)))
    if needs_uv and layout.uv is not None:
        set_uv(data, layout.uv_map, layout.uv)
        data[ALBEDO_UV] = layout.uv_map
    entries = obj[OWN_MATERIALS]["worn"]
    for index, material in materials.items():
        slot = obj.material_slots[index]
        entry = {"link": slot.link, "target": "OBJECT" if data.users - data.use_fake_user > 1 else slot.link}
        slot.link = entry["target"]
        old, slot.material = slot.material, material
        if str(index) not in entries or not _is_recovered(old):
            entries[str(index)] = entry | ({"material": old} if old else {})
        else:
            _discard([old])


def restore_slots(obj: bpy.types.Object) -> None:
    """Undo `assign_materials`. A slot to which the user has given another material since keeps that."""
    data = obj.data
    recovered = []
    for index, entry in obj[OWN_MATERIALS]["worn"].items():
        slot = obj.material_slots[int(index)] if int(index) < len(obj.material_slots) else None
        if slot and _is_recovered(slot.material):
            recovered.append(slot.material)
            slot.material = entry.get("material")
            slot.link = entry["link"]
    if obj.type == "MESH" and OWN_FACE_SLOTS in data.attributes:
        indices = read_array(data.attributes[OWN_FACE_SLOTS].data, "value", np.int32)
        data.attributes.remove(data.attributes[OWN_FACE_SLOTS])
        _set_face_slots(data, indices)
    count = obj[OWN_MATERIALS]["slots"]
    added_uv = added_albedo_uv(data) if obj.type == "MESH" else ""
    del obj[OWN_MATERIALS]
    if not any(OWN_MATERIALS in other for other in bpy.data.objects if other.data == data):
        if set(data.materials[count:]) <= {None, *data.materials[:count]}:
            _set_slot_count(data, min(count, len(data.materials)))
        if added_uv:
            data.uv_layers.remove(data.uv_layers[added_uv])
        data.pop(ALBEDO_UV, None)
    _discard(recovered)


def own_material(obj: bpy.types.Object, index: int) -> bpy.types.Material | None:
    """Return the user's material of a slot, even if a recovered one has replaced it."""
    slots = obj.material_slots
    material = slots[min(index, len(slots) - 1)].material if len(slots) else None
    if _is_recovered(material):
        material = obj.get(OWN_MATERIALS, {}).get("worn", {}).get(str(index), {}).get("material")
    return material


def _is_recovered(material: bpy.types.Material | None) -> bool:
    return material is not None and MATERIAL_FIT in material


def _discard(materials: Sequence[bpy.types.Material]) -> None:
    """Delete those of the recovered materials that nothing uses, and their textures."""
    unused = {material for material in materials if not material.users}
    images = {node.image for material in unused for node in material.node_tree.nodes if getattr(node, "image", None)}
    bpy.data.batch_remove(unused)
    bpy.data.batch_remove([image for image in images if not image.users])
