"""What a goal's object consists of: its parts, and its materials by area."""

from collections import Counter
from collections.abc import Iterator

import bpy
import numpy as np

from ...core.arrays import Array
from ..common.checks import has_surface, view_layer_of


def depsgraph_of(scene: bpy.types.Scene) -> bpy.types.Depsgraph:
    layer = view_layer_of(scene)
    with bpy.context.temp_override(scene=scene, view_layer=layer):
        return bpy.context.evaluated_depsgraph_get()


def members_of(owner: bpy.types.Object) -> set[bpy.types.Object]:
    """An empty stands for its children, as at the top of an imported model."""
    return {owner} if has_surface(owner) else {owner, *owner.children_recursive}


def _instances(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Iterator[bpy.types.DepsgraphObjectInstance]:
    """The object, its instances, and all that it instances. Each is valid only until the next is asked for."""
    members = members_of(owner)
    for each in depsgraph.object_instances:
        if each.show_self and (each.object.original in members or (each.parent and each.parent.original in members)):
            yield each


def part_names(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> set[str]:
    """The names under which Cycles renders it."""
    return {each.name for each in members_of(owner)} | {each.object.name for each in _instances(owner, depsgraph)}


def makers_of(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> set[bpy.types.Object]:
    """The objects that a scene needs to show it: its members or, if it is only instanced, those that instance it."""
    if owner.name in depsgraph.scene.objects:
        return members_of(owner)
    return {each.parent.original for each in _instances(owner, depsgraph) if each.parent}


def objects_by_name(scene: bpy.types.Scene) -> dict[str, bpy.types.Object]:
    """The scene's objects, and those that it only instances."""
    instanced = {each.object.original for each in depsgraph_of(scene).object_instances if each.is_instance}
    return {each.name: each for each in (*instanced, *scene.objects)}


def _meshes(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Iterator[tuple[bpy.types.Object, Array]]:
    """Evaluated mesh objects, each with its 4×4 transform."""
    found = False
    for each in _instances(owner, depsgraph):
        if each.object.type == "MESH":
            found = True
            yield each.object, np.array(each.matrix_world)
    # What is hidden in the viewport is not evaluated, though it renders.
    if not found and owner.type == "MESH":
        yield owner, np.array(owner.matrix_world)


def materials_by_area(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> list[bpy.types.Material | None]:
    """The materials that its faces use, the one with the largest area first."""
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
