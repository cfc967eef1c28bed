"""The lamps' patterns as nodes. The map "patterns" has a tile for each lamp of `list_lamps`, from the bottom up."""

import math

import bpy

from ....core.lighting.patterns import TILE
from ...common.nodes import Graph, Socket


def pattern_gain(graph: Graph, image: bpy.types.Image, tile: Socket | float, direction: Socket) -> Socket:
    """Return the gain of a tile in a unit direction of the stage's frame."""
    (x, y, z), count = graph.split(direction), image.size[1] / TILE[0]
    u = graph.math("MULTIPLY_ADD", graph.math("ARCTAN2", y, x), 0.5 / math.pi, 0.5)
    # Short of its last rows' middles, so that no tile blends into the next.
    within = graph.math("MULTIPLY_ADD", z, 0.5 - 0.5 / TILE[0], 0.5)
    v = graph.math("DIVIDE", graph.math("ADD", within, graph.math("MINIMUM", tile, count - 1)), count)
    return graph.shader("TexImage", graph.shader("CombineXYZ", u, v), image=image, label=image.name)
