"""Layers as meshes. Strokes drive a layer's mesh until the user edits it; deleting the mesh goes back to them."""

from collections.abc import Sequence

import bpy
import numpy as np
from mathutils.geometry import delaunay_2d_cdt

from ....core.arrays import Array, Indices
from ....core.geometry.calibration import Pose
from ....core.geometry.depth import ANY_SURFACE, NO_SURFACE
from ....core.geometry.mesh import Polygons, Shell
from ....core.geometry.shapes import PlacedShape
from ....core.layers.outlines import PlanarOutline, layer_outlines
from ....core.layers.partition import Claims
from ..model import Stage
from ..roles import store_role
from .shapes import is_driven, make_object, set_geometry

# All chosen. So that no two surfaces coincide, each layer is drawn toward the capture point by one more nudge, a
# fraction of its distance. The first starts a few nudges clear of the shapes, and the cycle bounds the error in depth.
NUDGE = 1e-4
FIRST_LAYER_NUDGES = 3
NUDGE_CYCLE = 20


def update_layer_meshes(stage: Stage, layer_map: Indices, shapes: Shell) -> list[str]:
    """Mesh each layer's region on its primitive, unless the user edited its mesh. Returns warnings."""
    layers, pose = stage.job.layers, stage.fit.pose
    outlines, warnings = layer_outlines(layers, layer_map, pose, shapes)
    objects = stage.generated("layer")
    for index, own_outlines in outlines.items():
        layer = layers[index]
        polygons = _triangulate(own_outlines, pose, 1 - NUDGE * (FIRST_LAYER_NUDGES + index % NUDGE_CYCLE))
        if not len(polygons.sizes):
            continue
        obj = objects.pop(layer.name, None)
        if obj is None or is_driven(obj):
            obj = obj or make_object(stage, "layer", layer.name)
            set_geometry(obj, PlacedShape(polygons))
            store_role(obj, layer.finish)
    for orphan in filter(is_driven, objects.values()):
        stage.remove(orphan)
    return warnings


def _triangulate(outlines: list[PlanarOutline], pose: Pose, scale: float) -> Polygons:
    """Fill outlines by constrained Delaunay triangulation, and scale the mesh about the capture point."""
    vertices, corners = [np.empty((0, 3))], [np.empty(0, np.intp)]
    for outline in outlines:
        ends = np.cumsum([len(loop) for loop in outline.loops])
        rings = np.split(np.arange(ends[-1]), ends[:-1])
        edges = np.concatenate([np.stack([ring, np.roll(ring, -1)], axis=1) for ring in rings])
        points = np.concatenate([*outline.loops, outline.inner[outline.contains(outline.inner)]])
        merged, _, faces, *_ = delaunay_2d_cdt(points.tolist(), edges.tolist(), [], 0, 1e-5, False)
        flat: Array = np.array(merged)
        triangles = np.array(faces, np.intp).reshape(-1, 3)
        used, renumbered = np.unique(triangles[outline.contains(flat[triangles].mean(axis=1))], return_inverse=True)
        corners.append(renumbered.ravel() + sum(map(len, vertices)))
        vertices.append(pose.capture_point + scale * outline.plane.lift(flat[used]))
    joined = np.concatenate(corners).astype(np.int32)
    return Polygons(np.concatenate(vertices), joined, np.full(len(joined) // 3, 3, np.int32))


def claims_of(stage: Stage, layer_map: Indices, members: Sequence[bpy.types.Object]) -> Claims:
    """Return which surface each layer gives its pixels to. `members` are the shell's objects, in order."""
    indices = {name: members.index(obj) for name, obj in stage.generated("layer").items() if obj in members}
    surfaces = (
        NO_SURFACE if layer.primitive.type == "distant" else indices.get(layer.name, ANY_SURFACE)
        for layer in stage.job.layers
    )
    return Claims(layer_map, tuple(surfaces))
