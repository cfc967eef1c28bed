"""Which objects get their materials recovered, as numbered parts."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.material_recovery.layouts import is_one_to_one, planes_of, unwrapped, uv_bounds
from ..common.checks import rendered_objects
from ..common.keys import GENERATED_ID
from ..common.material_slots import UV_NAME, SlotLayout, face_slots, own_material
from ..common.meshes import surface_of
from ..stage.model import Stage

_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")
_MOST_UV_MAPS = 8


@dataclass(frozen=True, eq=False)
class Part:
    """One material slot of one object. `name` tells it from the object's other slots, and `bounds` are its UVs'."""

    wearer: bpy.types.Object
    slot: int
    name: str
    bounds: Array
    tailoring: SlotLayout

    @property
    def title(self) -> str:
        return f'"{self.wearer.name}"' + (f' (slot "{self.name}")' if self.name else "")


@dataclass(eq=False)
class RecoveryParts:
    """`kept` gives, for an object that cannot be a part, the reason."""

    parts: list[Part] = field(default_factory=list)
    kept: dict[bpy.types.Object, str] = field(default_factory=dict)


def stage_objects(scene: bpy.types.Scene) -> set[bpy.types.Object]:
    """The surfaces and lamps of the scene's stages."""
    found = set()
    for stage in Stage.all_in(scene):
        surfaces = stage.part("surfaces")
        found |= {each for each in stage.objects() if GENERATED_ID in each} | set(
            surfaces.all_objects if surfaces else ()
        )
    return found


def _with_instances(objects: list[bpy.types.Object]) -> Iterator[bpy.types.Object]:
    for each in objects:
        yield each
        if each.instance_type == "COLLECTION" and each.instance_collection:
            yield from _with_instances(
                [inner for inner in each.instance_collection.all_objects if not inner.hide_render]
            )


def find_objects(scene: bpy.types.Scene) -> RecoveryParts:
    """Everything that renders, but for the stages, which are light."""
    subjects, of_stages = RecoveryParts(), stage_objects(scene)
    for each in dict.fromkeys(_with_instances(rendered_objects(scene))):
        if each.type not in _TYPES or each in of_stages:
            continue
        if any(block.library or block.override_library for block in (each, each.data)):
            subjects.kept[each] = "is linked from another file"
            continue
        parts = _parts_of(each, split=False)
        lit = [part for part in parts if not _emits(own_material(each, part.slot))]
        subjects.parts += lit
        if parts and not lit:
            subjects.kept[each] = "gives light"
    return subjects


def find_room(scene: bpy.types.Scene, stage: Stage) -> RecoveryParts:
    """Each plane of the stage's surfaces."""
    own = (stage_objects(scene) & set(stage.objects())) - set(stage.generated("dome").values())
    meshes = [each for each in rendered_objects(scene) if each in own and each.type == "MESH" and own_material(each, 0)]
    return RecoveryParts([part for each in meshes for part in _parts_of(each, split=True)])


def _parts_of(wearer: bpy.types.Object, split: bool) -> list[Part]:
    count = max(1, len(wearer.material_slots))
    names = [getattr(own_material(wearer, slot), "name", str(slot + 1)) if count > 1 else "" for slot in range(count)]
    mesh = wearer.data
    if wearer.type != "MESH" or not len(mesh.polygons):
        return [
            Part(wearer, slot, names[slot], uv_bounds(np.empty((0, 2))), SlotLayout(count)) for slot in range(count)
        ]
    scale = np.diag([*np.maximum(np.abs(wearer.matrix_world.to_scale()), 1e-9), 1])
    surface, slots = surface_of(mesh, scale), np.minimum(face_slots(mesh), count - 1)
    if split:
        slots, names = planes_of(surface.polygons.transformed(np.array(wearer.matrix_world.normalized())))
        count, names = len(names), names if len(names) > 1 else [""]
    uv_map, uv = _usable_uv_map(mesh, surface.triangles)
    is_new = uv is None and len(mesh.uv_layers) < _MOST_UV_MAPS
    if uv is None:
        uv_map, uv = (UV_NAME, unwrapped(surface)) if is_new else ("", np.zeros((len(mesh.loops), 2)))
    tailoring = SlotLayout(count, uv_map, uv if is_new else None, slots if split else None)
    corner_slots = slots[surface.polygons.face_of_corner]
    # A modifier may use a slot that no face of the mesh has.
    used = range(count) if wearer.modifiers else np.unique(slots).tolist()
    return [Part(wearer, slot, names[slot], uv_bounds(uv[corner_slots == slot]), tailoring) for slot in used]


def _usable_uv_map(mesh: bpy.types.Mesh, triangles: Array) -> tuple[str, Array | None]:
    for layer in sorted(mesh.uv_layers, key=lambda each: not each.active_render):
        uv = np.empty((len(mesh.loops), 2), np.float32)
        layer.data.foreach_get("uv", uv.ravel())
        if layer.name == UV_NAME or is_one_to_one(uv[triangles]):
            return layer.name, uv
    return "", None


def _emits(material: bpy.types.Material | None) -> bool:
    has_nodes = material and material.node_tree and (bpy.app.version >= (5, 0) or material.use_nodes)
    return bool(material and has_nodes and _tree_emits(material.node_tree))


def _tree_emits(tree: bpy.types.NodeTree) -> bool:
    for node in tree.nodes:
        if node.mute or not any(output.is_linked for output in node.outputs):
            continue
        if node.type == "GROUP" and node.node_tree and _tree_emits(node.node_tree):
            return True
        prefix = {"EMISSION": "", "BSDF_PRINCIPLED": "Emission "}.get(node.type)
        sockets = [each for each in node.inputs if each.identifier in (f"{prefix}Color", f"{prefix}Strength")]
        if sockets and all(each.is_linked or np.ravel(each.default_value)[:3].max() > 0 for each in sockets):
            return True
    return False
