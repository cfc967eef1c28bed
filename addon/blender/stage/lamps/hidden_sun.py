"""The lamp of a sun that the panorama does not show.

It is a distant point light that ignores the shell and projects the beam's mask, since a sun lamp can project nothing.
"""

import json
import math
from dataclasses import dataclass

import bpy
import numpy as np

from ....core.arrays import Array, Image
from ....core.geometry.calibration import Pose
from ....core.stage.hidden_sun import Beam
from ...common.data import assign_known
from ...common.keys import BEAM
from ...common.nodes import Graph, Socket
from ..model import Stage
from .lights import anchored, new_light

DISTANCE = 500.0  # Metres; chosen so that its rays are all but parallel across a room.


@dataclass(frozen=True, eq=False)
class Gobo:
    """The projection of the map "beam", whose red is the beam's mask and whose green is where it ends."""

    matrix: Array  # 3×4, from a position of the stage to its u, its v and its metres toward the sun.
    irradiance: Array
    shafts: Array  # See `Beam.shafts`.

    @classmethod
    def of(cls, light: bpy.types.Object) -> "Gobo":
        return cls(*map(np.array, json.loads(light[BEAM])))

    @property
    def direction(self) -> Array:
        return self.matrix[2, :3]

    def transmission(self, graph: Graph, image: bpy.types.Image, position: Socket) -> Socket:
        """Add nodes for the fraction of the sun that reaches a position of the stage's frame."""
        u, v, depth = (
            graph.math("ADD", graph.vector("DOT_PRODUCT", position, tuple(row[:3])), row[3])
            for row in self.matrix.tolist()
        )
        uv = graph.shader("CombineXYZ", u, v)
        mask, end, _ = graph.split(graph.shader("TexImage", uv, image=image, extension="EXTEND", label=image.name))
        return graph.math("MULTIPLY", mask, graph.math("GREATER_THAN", depth, end))


def hidden_sun_of(stage: Stage) -> bpy.types.Object | None:
    return next((light for light in stage.generated("lamp").values() if BEAM in light), None)


def beam_map(beam: Beam) -> Image:
    return np.dstack([beam.mask, beam.end, np.zeros_like(beam.end)])[::-1]


def make_hidden_sun(beam: Beam, pose: Pose) -> bpy.types.Object:
    """Make the light, in the stage's frame. `build_projector` gives it its nodes."""
    matrix = np.column_stack([beam.frame, [*-beam.corner, 0]]) / np.append(beam.size, 1)[:, None]
    shafts = beam.shafts()
    middle = np.average(shafts[:, :3] - shafts[:, 3:4] * beam.frame[2], axis=0, weights=shafts[:, 4])
    power = 4 * math.pi * DISTANCE**2 * np.maximum(beam.irradiance, 1e-12)
    position = middle + DISTANCE * beam.frame[2]
    light = new_light("Stage Hidden Sun", "POINT", power, position, beam.frame * [[1], [-1], [-1]], reflected=True)
    light.data.shadow_soft_size = DISTANCE * math.tan(beam.angle / 2)
    # EEVEE would flood the room, since it reads no nodes of a light.
    assign_known(light.data, use_soft_falloff=False, diffuse_factor=0, specular_factor=0, volume_factor=0)
    assign_known(light.data, transmission_factor=0)
    light[BEAM] = json.dumps([values.tolist() for values in (matrix, beam.irradiance, shafts.round(5))])
    return anchored(light, pose.uv(middle), 0.0)


def build_projector(light: bpy.types.Object, image: bpy.types.Image, root: bpy.types.Object | None) -> None:
    """Make a hidden sun shine through its gobo, in the frame of `root` or else the scene's."""
    graph = Graph(light.data)
    on_lamp, ray = graph.read("NewGeometry", "Position", "Incoming")
    lit = graph.vector("ADD", on_lamp, graph.scale(ray, *graph.read("LightPath", "Ray Length")))
    if root:
        lit = graph.into_frame_of(root, lit, ("LOC", "ROT", "SCALE"))
    graph.connect_output("OutputLight", graph.shader("Emission", Gobo.of(light).transmission(graph, image, lit), 1.0))
