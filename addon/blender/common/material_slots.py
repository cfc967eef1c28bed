"""Putting materials on objects so that they can be taken off again.

An object that wears recovered materials holds, in `OWN`, what it needs to get its own back: {"version": 1, "slots":
its number of slots, "worn": {slot: {"link", "target", "material"}}}, where "target" is the link that was written to.
A mesh whose faces were given slots of their own holds their old indices in the attribute `OWN_SLOTS`.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array
from .data import overridden
from .keys import ADDED_SLOT, MATERIAL_FIT, OWN_FACE_SLOTS, OWN_MATERIALS, OWN_SLOTS
from .meshes import set_uv

UV_NAME = "PanoStage Albedo"


@dataclass(frozen=True, eq=False)
class SlotLayout:
    """What an object's data lacks: a number of slots, each face's slot if that is to change, and UVs if it needs new
    ones. `uv_map` names the UV map that its textures use."""

    slots: int
    uv_map: str = ""
    uv: Array | None = None
    face_slots: Array | None = None


def face_slots(mesh: bpy.types.Mesh) -> Array:
    indices = np.zeros(len(mesh.polygons), np.int32)
    mesh.polygons.foreach_get("material_index", indices)
    return indices


def _set_face_slots(mesh: bpy.types.Mesh, indices: Array) -> None:
    mesh.polygons.foreach_set("material_index", indices.astype(np.int32))
    mesh.update()


def _set_slot_count(data: bpy.types.Mesh | bpy.types.Curve, count: int) -> None:
    """New slots repeat the last one, which is what faces with too high an index were showing."""
    while len(data.materials) < count:
        data.materials.append(data.materials[-1] if len(data.materials) else None)
    if not count:
        # Popping the last one would leave the objects a slot that their data lacks.
        data.materials.clear()
    while len(data.materials) > count:
        data.materials.pop()


@contextmanager
def override_materials(
    wearer: bpy.types.Object, tailoring: SlotLayout, materials: dict[int, bpy.types.Material]
) -> Iterator[None]:
    """Meanwhile the object has those materials in those slots."""
    data = wearer.data
    with ExitStack() as stack:
        if tailoring.face_slots is not None:
            stack.callback(_set_face_slots, data, face_slots(data))
            _set_face_slots(data, tailoring.face_slots)
        if len(data.materials) < tailoring.slots:
            stack.callback(_set_slot_count, data, len(data.materials))
            _set_slot_count(data, tailoring.slots)
        if tailoring.uv is not None and UV_NAME not in data.uv_layers:
            set_uv(data, UV_NAME, tailoring.uv)
            stack.callback(lambda: data.uv_layers.remove(data.uv_layers[UV_NAME]))
        for index, material in materials.items():
            stack.enter_context(overridden(wearer.material_slots[index], link="OBJECT"))
            stack.enter_context(overridden(wearer.material_slots[index], material=material))
        yield


def assign_materials(
    wearer: bpy.types.Object, tailoring: SlotLayout, materials: dict[int, bpy.types.Material], needs_uv: bool
) -> None:
    """For good, until `take_off`. Objects that share a mesh each get their own materials."""
    data = wearer.data
    if OWN_MATERIALS not in wearer:
        wearer[OWN_MATERIALS] = {"version": 1, "slots": len(data.materials), "worn": {}}
    if tailoring.face_slots is not None:
        if OWN_FACE_SLOTS not in data.attributes:
            indices = face_slots(data)
            data.attributes.new(OWN_FACE_SLOTS, "INT", "FACE").data.foreach_set("value", indices)
        _set_face_slots(data, tailoring.face_slots)
    _set_slot_count(data, max(tailoring.slots, len(data.materials)))
    if needs_uv and tailoring.uv is not None:
        set_uv(data, UV_NAME, tailoring.uv)
    for index, material in materials.items():
        slot, worn = wearer.material_slots[index], wearer[OWN_MATERIALS]["worn"]
        entry = {"link": slot.link, "target": "OBJECT" if data.users - data.use_fake_user > 1 else slot.link}
        slot.link = entry["target"]
        old, slot.material = slot.material, material
        if str(index) not in worn or not (old and MATERIAL_FIT in old):
            worn[str(index)] = entry | ({"material": old} if old else {})
        else:
            _discard([old])


def restore_slots(wearer: bpy.types.Object) -> None:
    """A slot to which the user has given another material since keeps that."""
    own, data, recovered = wearer[OWN_MATERIALS], wearer.data, []
    for index, entry in own["worn"].items():
        slot = wearer.material_slots[int(index)] if int(index) < len(wearer.material_slots) else None
        if slot and slot.material and MATERIAL_FIT in slot.material:
            recovered.append(slot.material)
            slot.material = entry.get("material")
            slot.link = entry["link"]
    if wearer.type == "MESH" and OWN_FACE_SLOTS in data.attributes:
        indices = np.zeros(len(data.polygons), np.int32)
        data.attributes[OWN_FACE_SLOTS].data.foreach_get("value", indices)
        data.attributes.remove(data.attributes[OWN_FACE_SLOTS])
        _set_face_slots(data, indices)
    count = own["slots"]
    del wearer[OWN_MATERIALS]
    if not any(OWN_MATERIALS in other for other in bpy.data.objects if other.data == data):
        if set(data.materials[count:]) <= {None, *data.materials[:count]}:
            _set_slot_count(data, min(count, len(data.materials)))
        if wearer.type == "MESH" and UV_NAME in data.uv_layers:
            data.uv_layers.remove(data.uv_layers[UV_NAME])
    _discard(recovered)


def own_material(wearer: bpy.types.Object, index: int) -> bpy.types.Material | None:
    """What the user had in a slot, whether it is worn or kept."""
    slots = wearer.material_slots
    material: bpy.types.Material | None = slots[min(index, len(slots) - 1)].material if len(slots) else None
    if material and MATERIAL_FIT in material:
        material = wearer.get(OWN_MATERIALS, {}).get("worn", {}).get(str(index), {}).get("material")
    return material


def _discard(materials: Sequence[bpy.types.Material]) -> None:
    """Delete the recovered materials that nothing wears, and their textures."""
    unused = {each for each in materials if not each.users}
    images = {node.image for each in unused for node in each.node_tree.nodes if getattr(node, "image", None)}
    bpy.data.batch_remove(unused)
    bpy.data.batch_remove([image for image in images if not image.users])


def cover_slots(member: bpy.types.Object, material: bpy.types.Material) -> None:
    """The mesh keeps its own materials; the object's slots cover them."""
    if OWN_SLOTS not in member:
        own = {str(index): slot.material for index, slot in enumerate(member.material_slots) if slot.link == "OBJECT"}
        member[OWN_SLOTS] = {index: each or 0 for index, each in own.items()}
    if not member.material_slots:
        member.data.materials.append(None)
        member[ADDED_SLOT] = True
    for slot in member.material_slots:
        slot.link, slot.material = "OBJECT", material


def uncover_slots(member: bpy.types.Object) -> None:
    if OWN_SLOTS not in member:
        return
    own = member[OWN_SLOTS]
    for index, slot in enumerate(member.material_slots):
        slot.material = own.get(str(index)) or None
        slot.link = "OBJECT" if str(index) in own else "DATA"
    del member[OWN_SLOTS]
    if member.pop(ADDED_SLOT, False) and list(member.data.materials) == [None]:
        member.data.materials.clear()
