"""The geometry of a goal's object: its parts, its materials by area, and its thickness."""

from collections import Counter
from collections.abc import Iterator

import bpy
import numpy as np

from ...core.arrays import Array, Mask, Vectors, dot
from ...core.transport.recording import Surfaces
from ..common.checks import has_surface, view_layer_of
from ..common.data import assign, overridden
from ..common.nodes import Graph
from ..common.passes import render_copy, working_copy

_MOST_CROSSINGS = 256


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


def objects_by_name(scene: bpy.types.Scene) -> dict[str, bpy.types.Object]:
    """Return the scene's objects, and those that it only instances."""
    instanced = {instance.object.original for instance in depsgraph_of(scene).object_instances if instance.is_instance}
    return {obj.name: obj for obj in (*instanced, *scene.objects)}


def _meshes(owner: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Iterator[tuple[bpy.types.Object, Array]]:
    """Yield the evaluated mesh objects, each with its 4×4 transform."""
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


def _counter(origin: Vectors) -> bpy.types.Material:
    """Make a clear material that emits an entry's depth as red, an exit's as green, and a count of both as blue."""
    material = bpy.data.materials.new("PanoStage thickness")
    material.cycles.emission_sampling = "NONE"
    graph = Graph(material)
    position, incoming, is_exit = graph.read("NewGeometry", "Position", "Incoming", "Backfacing")
    depth = graph.vector("DOT_PRODUCT", graph.vector("SUBTRACT", origin.tolist(), position), incoming)
    entering = graph.node("CombineXYZ", {0: depth, 2: 1.0}).outputs[0]
    # Exits count in units of _MOST_CROSSINGS, so that one channel holds both counts.
    leaving = graph.node("CombineXYZ", {1: depth, 2: _MOST_CROSSINGS}).outputs[0]
    glow = graph.shader("Emission", graph.mix(is_exit, entering, leaving), 1.0)
    clear = graph.shader("BsdfTransparent", (1, 1, 1, 1))
    graph.connect_output("OutputMaterial", graph.shader("AddShader", glow, clear))
    return material


def thickness(scene: bpy.types.Scene, owner: bpy.types.Object, surfaces: Surfaces, mask: Mask) -> Array:
    """Return the length of each `mask` pixel's ray inside the object, in Blender units. A hollow does not count.

    It takes one render, in which every surface adds its depth and lets the ray go on.
    """
    depsgraph = depsgraph_of(scene)
    instancers = (instance.parent.original for instance in _instances(owner, depsgraph) if instance.parent)
    # An object that is only instanced is shown by its instancers.
    makers = members_of(owner) if owner.name in scene.objects else set(instancers)
    origin = np.array(scene.camera.matrix_world.translation)
    height, width = mask.shape
    with overridden(scene.camera.data.dof, use_dof=False), working_copy(scene, (width, height), 1) as copy:
        for collection in list(copy.collection.children):
            copy.collection.children.unlink(collection)
        for obj in list(copy.collection.objects):
            copy.collection.objects.unlink(obj)
        for obj in makers:
            copy.collection.objects.link(obj)
        copy.world = None
        copy.view_layers[0].material_override = _counter(origin)
        assign(copy.cycles, transparent_max_bounces=_MOST_CROSSINGS - 1, film_exposure=1)
        assign(copy.cycles, pixel_filter_type="GAUSSIAN", filter_width=0.01)
        entered, left, counts = render_copy(copy).passes["combined"][mask].astype(np.float64).T
    exits, entries = np.divmod(np.rint(counts), _MOST_CROSSINGS)
    # An open mesh, or one with some normals flipped, has no inside: its surfaces count as spread evenly.
    first = dot(origin - surfaces.position[mask], surfaces.view[mask])
    crossings = entries + exits
    spread = np.where(crossings > 1, 2 * ((entered + left) / np.maximum(crossings, 1) - first), 0)
    return np.abs(np.where(entries == exits, left - entered, spread))
