"""An object's thickness behind each pixel, from one render in which every surface adds its depth to the ray."""

import bpy
import numpy as np

from ...core.arrays import Array, Mask, Vectors, dot
from ...core.transport.recording import Surfaces
from ..common.data import assign, overridden
from ..common.nodes import Graph
from ..common.passes import render_copy, working_copy
from .geometry import depsgraph_of, makers_of

_MOST_CROSSINGS = 256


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
    """Return the length of each `mask` pixel's ray inside the object, in Blender units. A hollow does not count."""
    makers = makers_of(owner, depsgraph_of(scene))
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
