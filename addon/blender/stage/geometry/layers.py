"""Layers as meshes. Strokes drive a layer's mesh until the user edits it; deleting the mesh goes back to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import bpy
import numpy as np
from mathutils.geometry import delaunay_2d_cdt

from ....core.arrays import Array
from ....core.geometry.calibration import Pose
from ....core.geometry.depth import ANY_SURFACE, NO_SURFACE
from ....core.geometry.mesh import Polygons, Shell
from ....core.geometry.shapes import PlacedShape
from ....core.job.layers import Layer, check_layers
from ....core.layers.claims import Claims
from ....core.layers.outlines import PlanarOutline, layer_outlines
from ....core.layers.partition import Partitioner
from ...common.keys import FINGERPRINT, GENERATED_ID
from ..model import Stage
from ..roles import store_role
from .shapes import make_object, place

# Each layer comes this share nearer than the one before, so that no two surfaces lie in one place.
NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class LayerMeshes:
    """`owner` is each pixel's layer; `meshes` are by layer name, in the stage's frame."""

    owner: Array
    meshes: dict[str, Polygons]
    warnings: list[str]


def mesh_layers(layers: Sequence[Layer], panorama: Array, pose: Pose, shapes: Shell) -> LayerMeshes:
    """Touches no Blender data."""
    check_layers(layers)
    owner = Partitioner(panorama).partition(layers)
    patches, warnings = layer_outlines(layers, owner, pose, shapes)
    meshes = {
        layers[index].name: _triangulate(each, pose, 1 - NUDGE * (3 + index % 20)) for index, each in patches.items()
    }
    return LayerMeshes(owner, {name: mesh for name, mesh in meshes.items() if len(mesh.sizes)}, warnings)


def _triangulate(patches: list[PlanarOutline], pose: Pose, scale: float) -> Polygons:
    vertices, corners = [np.empty((0, 3))], [np.empty(0, np.intp)]
    for patch in patches:
        rings = np.split(np.arange(sum(map(len, patch.loops))), np.cumsum([len(loop) for loop in patch.loops])[:-1])
        edges = np.concatenate([np.stack([ring, np.roll(ring, -1)], axis=1) for ring in rings])
        points = np.concatenate([*patch.loops, patch.inner[patch.contains(patch.inner)]])
        flat, _, faces, *_ = delaunay_2d_cdt(points.tolist(), edges.tolist(), [], 0, 1e-5, False)
        flat, triangles = np.array(flat), np.array(faces, np.intp).reshape(-1, 3)
        used, renumbered = np.unique(triangles[patch.contains(flat[triangles].mean(axis=1))], return_inverse=True)
        corners.append(renumbered.ravel() + sum(map(len, vertices)))
        vertices.append(pose.capture_point + scale * patch.plane.lift(flat[used]))
    joined = np.concatenate(corners).astype(np.int32)
    return Polygons(np.concatenate(vertices), joined, np.full(len(joined) // 3, 3, np.int32))


def is_layer(member: bpy.types.Object) -> bool:
    return str(member.get(GENERATED_ID, "")).startswith("layer:")


def is_driven(layer_object: bpy.types.Object) -> bool:
    return FINGERPRINT in layer_object


def place_layers(stage: Stage, meshes: dict[str, Polygons]) -> None:
    objects = stage.generated("layer")
    for name, polygons in meshes.items():
        target = objects.pop(name, None)
        if target is None or is_driven(target):
            target = target or make_object(stage, "layer", name, "layer")
            place(target, PlacedShape(polygons))
            store_role(target, next(layer.finish for layer in stage.job.layers if layer.name == name))
    for leftover in filter(is_driven, objects.values()):
        stage.remove(leftover)


def claims_of(stage: Stage, owner: Array, members: Sequence[bpy.types.Object]) -> Claims:
    """`members` are the shell's objects, in order."""
    objects, places = stage.generated("layer"), {each: index for index, each in enumerate(members)}
    surfaces = (
        NO_SURFACE if layer.primitive.type == "distant" else places.get(objects.get(layer.name), ANY_SURFACE)
        for layer in stage.job.layers
    )
    return Claims(owner, tuple(surfaces))
