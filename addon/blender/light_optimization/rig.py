"""A rig as ordinary Blender objects: area lights and black planes, on an empty at the middle of the objects."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Vectors, tangents
from ...core.geometry.mesh import Polygons
from ...core.light_optimization.rig import Panel, Rig
from ..common.data import assign
from ..common.keys import RIG
from ..common.meshes import mesh_object
from ..common.nodes import Graph
from ..common.tool_collections import add_made, remove_made, shown_collection
from ..stage.lamps.lights import aim, softbox

# Chosen. Softboxes stand this many radii of the objects away, where they light nearly as a map does.
RADII_AWAY = 12.0
# A flag stands at this fraction of that distance.
_FLAG_DISTANCE = 0.8


@dataclass(frozen=True, eq=False)
class PlacedRig:
    """A rig around a `centre`, with the distance of each softbox."""

    rig: Rig
    centre: Vectors
    distances: list[float]

    @property
    def summary(self) -> str:
        counts = {"softbox": len(self.rig.softboxes), "flag": len(self.rig.flags)}
        plurals = {"softbox": "softboxes", "flag": "flags"}
        return " and ".join(
            f"{count} {plurals[name] if count > 1 else name}" for name, count in counts.items() if count
        )

    def build(self, collection: bpy.types.Collection) -> None:
        root = add_made(collection, RIG, bpy.data.objects.new("Light Rig", None))
        nearest = min(self.distances, default=1.0)
        assign(root, location=tuple(self.centre), empty_display_type="CIRCLE", empty_display_size=nearest / 4)
        for number, (panel, distance) in enumerate(zip(self.rig.softboxes, self.distances, strict=True), 1):
            name, position = f"Softbox {number}", panel.direction * distance
            light = softbox(name, position, -panel.direction, panel.size * distance, panel.radiance)
            add_made(collection, RIG, light).parent = root
        for number, panel in enumerate(self.rig.flags, 1):
            add_made(collection, RIG, _flag(f"Flag {number}", panel, _FLAG_DISTANCE * nearest)).parent = root


def _flag(name: str, panel: Panel, distance: float) -> bpy.types.Object:
    corners = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * [*(panel.size * distance / 2), 0]
    flag = mesh_object(name, Polygons.from_faces(corners, [[0, 1, 2, 3]]))
    aim(flag, panel.direction * distance, tangents(-panel.direction))
    material = bpy.data.materials.new("Black Flag")
    material[RIG], material.diffuse_color = 1, (0, 0, 0, 1)
    graph = Graph(material)
    graph.connect_output("OutputMaterial", graph.shader("BsdfDiffuse", (0, 0, 0, 1)))
    flag.data.materials.append(material)
    # It may stand between the camera and the objects.
    assign(flag, visible_camera=False, display_type="WIRE")
    return flag


def apply_rig(scene: bpy.types.Scene, placed: PlacedRig | None) -> list[str]:
    """Replace the scene's rig by another, or by none. Return a line for the change."""
    had_rig = RIG in scene
    remove_made(scene, RIG)
    if placed is None:
        return ["Removed the last rig."] if had_rig else []
    collection = shown_collection(scene, RIG, "Light Rig")
    placed.build(collection)
    return [f'Put {placed.summary} into the collection "{collection.name}".']
