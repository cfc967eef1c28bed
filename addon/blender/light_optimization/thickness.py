"""How much of an object lies behind each pixel, from one render in which every surface adds its depth and lets the
ray go on."""

import bpy
import numpy as np

from ...core.arrays import Array, dot
from ...core.transport.recording import Surfaces
from ..common.data import assign, overridden
from ..common.nodes import Graph
from ..common.passes import render_copy, working_copy
from .geometry import depsgraph_of, makers_of

_MOST_CROSSINGS = 256


def _counter(origin: Array) -> bpy.types.Material:
    """Red and green sum the depths of entries and of exits. Blue counts entries, and exits in _MOST_CROSSINGS."""
    material = bpy.data.materials.new("PanoStage thickness")
    material.cycles.emission_sampling = "NONE"
    graph = Graph(material)
    position, incoming, is_exit = graph.read("NewGeometry", "Position", "Incoming", "Backfacing")
    depth = graph.vector("DOT_PRODUCT", graph.vector("SUBTRACT", origin.tolist(), position), incoming)
    entering = graph.node("CombineXYZ", {0: depth, 2: 1.0}).outputs[0]
    leaving = graph.node("CombineXYZ", {1: depth, 2: _MOST_CROSSINGS}).outputs[0]
    glow = graph.shader("Emission", graph.mix(is_exit, entering, leaving), 1.0)
    graph.connect_output(
        "OutputMaterial", graph.shader("AddShader", glow, graph.shader("BsdfTransparent", (1, 1, 1, 1)))
    )
    return material


def thickness(scene: bpy.types.Scene, owner: bpy.types.Object, surfaces: Surfaces, mask: Array) -> Array:
    """In Blender units, for each of the object's pixels in `mask`. A hollow does not count."""
    makers, origin = makers_of(owner, depsgraph_of(scene)), np.array(scene.camera.matrix_world.translation)
    height, width = mask.shape
    with overridden(scene.camera.data.dof, use_dof=False), working_copy(scene, (width, height), 1) as copy:
        for linked in (copy.collection.children, copy.collection.objects):
            for each in list(linked):
                linked.unlink(each)
        for each in makers:
            copy.collection.objects.link(each)
        copy.world, copy.view_layers[0].material_override = None, _counter(origin)
        assign(copy.cycles, transparent_max_bounces=_MOST_CROSSINGS - 1, film_exposure=1)
        assign(copy.cycles, pixel_filter_type="GAUSSIAN", filter_width=0.01)
        entered, left, counts = render_copy(copy).passes["combined"][mask].astype(np.float64).T
    exits, entries = np.divmod(np.rint(counts), _MOST_CROSSINGS)
    # An open mesh, or one with some normals flipped, has no inside: its surfaces count as spread evenly.
    first = dot(origin - surfaces.position[mask], surfaces.view[mask])
    spread = 2 * ((entered + left) / np.maximum(entries + exits, 1) - first) * (entries + exits > 1)
    return np.asarray(np.abs(np.where(entries == exits, left - entered, spread)))
