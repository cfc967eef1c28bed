"""Which objects get their materials recovered, as numbered parts."""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import Array, Indices
from ...core.material_recovery.layouts import is_one_to_one, planes_of, unwrapped, uv_bounds
from ..common.checks import rendered_objects
from ..common.keys import GENERATED_ID
from ..common.material_slots import SlotLayout, face_slots, own_material
from ..common.meshes import surface_of
from ..common.shader_reading import emits
from ..common.uv_maps import added_albedo_uv, free_albedo_uv
from ..stage.model import Stage

_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")
_MOST_UV_MAPS = 8


class Part(NamedTuple):
    """One material slot of one object. `name` tells it from the object's other slots, and `bounds` are its UVs'."""

    obj: bpy.types.Object
    slot: int
    name: str
    bounds: Array
    layout: SlotLayout

    @property
    def title(self) -> str:
        return f'"{self.obj.name}"' + (f' (slot "{self.name}")' if self.name else "")


class RecoveryParts(NamedTuple):
    """The parts to recover, and for each object that is `kept` as it is, the reason."""

    parts: list[Part]
    kept: dict[bpy.types.Object, str]


def stage_objects(scene: bpy.types.Scene) -> set[bpy.types.Object]:
    """Return the surfaces and lamps of the scene's stages."""
    objects = set()
    for stage in Stage.all_in(scene):
        objects |= {obj for obj in stage.objects() if GENERATED_ID in obj}
        if surfaces := stage.part("surfaces"):
            objects.update(surfaces.all_objects)
    return objects


def _with_instances(objects: list[bpy.types.Object]) -> Iterator[bpy.types.Object]:
    for obj in objects:
        yield obj
        if obj.instance_type == "COLLECTION" and obj.instance_collection:
            members = obj.instance_collection.all_objects
            yield from _with_instances([member for member in members if not member.hide_render])


def find_objects(scene: bpy.types.Scene) -> RecoveryParts:
    """Find the parts of everything that renders, but for the stages, which are light."""
    selection = RecoveryParts([], {})
    of_stages = stage_objects(scene)
    for obj in dict.fromkeys(_with_instances(rendered_objects(scene))):
        if obj.type not in _TYPES or obj in of_stages:
            continue
        if any(block.library or block.override_library for block in (obj, obj.data)):
            selection.kept[obj] = "is linked from another file"
            continue
        parts = _parts_of(obj, split=False)
        reflecting = [part for part in parts if not emits(own_material(obj, part.slot))]
        selection.parts.extend(reflecting)
        if parts and not reflecting:
            selection.kept[obj] = "gives light"
    return selection


def find_room(scene: bpy.types.Scene, stage: Stage) -> RecoveryParts:
    """Make a part of each plane of the stage's surfaces."""
    own = (stage_objects(scene) & set(stage.objects())) - set(stage.generated("dome").values())
    meshes = [obj for obj in rendered_objects(scene) if obj in own and obj.type == "MESH" and own_material(obj, 0)]
    return RecoveryParts([part for obj in meshes for part in _parts_of(obj, split=True)], {})


def _parts_of(obj: bpy.types.Object, split: bool) -> list[Part]:
    """Return a part for each slot that the object uses or, with `split`, for each of its planes."""
    count = max(1, len(obj.material_slots))
    names = [getattr(own_material(obj, slot), "name", str(slot + 1)) if count > 1 else "" for slot in range(count)]
    mesh = obj.data
    if obj.type != "MESH" or not len(mesh.polygons):
        return [Part(obj, slot, names[slot], uv_bounds(np.empty((0, 2))), SlotLayout(count)) for slot in range(count)]
    scale = np.diag([*np.maximum(np.abs(obj.matrix_world.to_scale()), 1e-9), 1])
    surface = surface_of(mesh, scale)
    slots = np.minimum(face_slots(mesh), count - 1)
    if split:
        slots, names = planes_of(surface.polygons.transformed(np.array(obj.matrix_world.normalized())))
        count = len(names)
        names = names if count > 1 else [""]
    uv_map, uv = _usable_uv_map(mesh, surface.triangles)
    is_new = uv is None and len(mesh.uv_layers) < _MOST_UV_MAPS
    if uv is None:
        uv_map, uv = (free_albedo_uv(mesh), unwrapped(surface)) if is_new else ("", np.zeros((len(mesh.loops), 2)))
    layout = SlotLayout(count, uv_map, uv if is_new else None, slots if split else None)
    corner_slots = slots[surface.polygons.face_of_corner]
    # A modifier may use a slot that no face of the mesh has.
    used = range(count) if obj.modifiers else np.unique(slots).tolist()
    return [Part(obj, slot, names[slot], uv_bounds(uv[corner_slots == slot]), layout) for slot in used]


def _usable_uv_map(mesh: bpy.types.Mesh, triangles: Indices) -> tuple[str, Array | None]:
    """Return the name and the UVs of a map without overlaps, if there is one; by preference the one that renders."""
    for layer in sorted(mesh.uv_layers, key=lambda layer: not layer.active_render):
        uv = np.empty((len(mesh.loops), 2), np.float32)
        layer.data.foreach_get("uv", uv.ravel())
        if layer.name == added_albedo_uv(mesh) or is_one_to_one(uv[triangles]):
            return layer.name, uv
    return "", None
