"""What a goal's object consists of: its parts, and its materials by area."""

from collections import Counter
from collections.abc import Iterator

import bpy
import numpy as np

from ...core.arrays import Array, Mask
from ...core.transport.recording import Surfaces
from ..common.checks import has_surface, view_layer_of


def depsgraph_of(scene: bpy.types.Scene) -> bpy.types.Depsgraph:
    with bpy.context.temp_override(scene=scene, view_layer=view_layer_of(scene)):
        return bpy.context.evaluated_depsgraph_get()


def members_of(owner: bpy.types.Object) -> set[bpy.types.Object]:
    """Return the object and, if it is an empty, as at the top of an imported model, its descendants."""
    return {owner} if has_surface(owner) else {owner, *owner.children_recursive}


def _instances(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Iterator[bpy.types.DepsgraphObjectInstance]:
    """Yield the object, its instances, and all that it instances. Each is valid only until the next is asked for."""
    members = members_of(owner)
    for instance in depsgraph.object_instances:
        instancer = instance.parent and instance.parent.original
        if instance.show_self and (instance.object.original in members or instancer in members):
            yield instance


def part_names(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> set[str]:
    """Return the names under which Cycles renders an object."""
    return {obj.name for obj in members_of(owner)} | {instance.object.name for instance in _instances(owner, depsgraph)}


def mask_of(surfaces: Surfaces, names: set[str]) -> Mask:
    return np.isin(surfaces.object_index, [index for index, name in enumerate(surfaces.object_names) if name in names])


def makers_of(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> set[bpy.types.Object]:
    """Return what a scene needs to show an object: its members or, if it is only instanced, its instancers."""
    if owner.name in depsgraph.scene.objects:
        return members_of(owner)
    return {instance.parent.original for instance in _instances(owner, depsgraph) if instance.parent}


def objects_by_name(scene: bpy.types.Scene) -> dict[str, bpy.types.Object]:
    """Return the scene's objects, and those that it only instances."""
    instanced = {instance.object.original for instance in depsgraph_of(scene).object_instances if instance.is_instance}
    return {obj.name: obj for obj in (*instanced, *scene.objects)}


def _meshes(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Iterator[tuple[bpy.types.Object, Array]]:
    """Yield the evaluated mesh objects, instance with its 4×4 transform."""
    is_evaluated = False
    for instance in _instances(owner, depsgraph):
        if instance.object.type == "MESH":
            is_evaluated = True
            yield instance.object, np.array(instance.matrix_world)
    # What is hidden in the viewport is not evaluated, though it renders.
    if not is_evaluated and owner.type == "MESH":
        yield owner, np.array(owner.matrix_world)


def materials_by_area(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> list[bpy.types.Material | None]:
    """Return the materials that an object's faces use, the one with the largest area first."""
    areas: Counter[bpy.types.Material | None] = Counter()
    for part, matrix in _meshes(owner, depsgraph):
        polygons = part.data.polygons
        area, slots = np.empty(len(polygons), np.float32), np.empty(len(polygons), np.int32)
        polygons.foreach_get("area", area)
        polygons.foreach_get("material_index", slots)
        materials = [slot.material and slot.material.original for slot in part.material_slots] or [None]
        sums = np.bincount(np.clip(slots, 0, len(materials) - 1), area) * abs(np.linalg.det(matrix[:3, :3])) ** (2 / 3)
        for material, total in zip(materials, sums.tolist(), strict=False):
            areas[material] += total
    used = [material for material, total in areas.most_common() if total > 0]
    return used or [slot.material for slot in owner.material_slots]
