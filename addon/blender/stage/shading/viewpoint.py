"""Which of a tour's panoramas a shaded point shows, as nodes.

Each has a score from the map "choice", which rises as the ray's origin nears its capture point. The best one is shown.
Where two nearly tie, each sample takes one of them at random, which blends them along a narrow seam.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import bpy
from mathutils import Matrix

from ....core.geometry.calibration import Pose
from ...common.nodes import Graph, Socket, Value
from ..geometry.surfaces import UV_NAME

# All chosen. Between these metres from a capture point, a ray comes to see the stage from aside.
ASIDE = (0.02, 0.1)
# A score loses this multiple of the logarithm of the squared distance from the origin, to which `NEAR` metres add.
NEARNESS, NEAR = 1.0, 0.25
# At its capture point a panorama gains this, and so wins even where the shell says that it sees nothing.
AT_HOME = 45.0
# Scores within this of each other are blended.
BLEND = 0.4


@dataclass(frozen=True)
class TourView:
    """One panorama: its pose, its image, and what multiplies that."""

    pose: Pose
    image: bpy.types.Image
    gain: tuple[float, ...] = (1.0, 1.0, 1.0)


class Viewpoint(NamedTuple):
    """The chosen panorama's index, its capture point and its Euler angles, as sockets or as constants."""

    number: Value
    capture_point: Value
    rotation: Value

    @classmethod
    def of(cls, pose: Pose, number: int = 0) -> "Viewpoint":
        rotation = Matrix(pose.world_from_panorama.tolist()).to_quaternion().to_euler()
        return cls(float(number), tuple(pose.capture_point), tuple(rotation))


def choose_viewpoint(
    graph: Graph,
    views: Sequence[TourView],
    choice: bpy.types.Image,
    tiles: int,
    position: Socket,
    origin: Socket | None,
) -> Viewpoint:
    """Choose for a `position` and a ray's `origin`, in the stage's frame. With no origin the choice holds for all."""
    (uv,) = graph.read("UVMap", "UV", uv_map=UV_NAME)
    scores: list[Socket] = []
    for tile in range(tiles):
        in_tile = graph.vector("MULTIPLY_ADD", uv, (1, 1 / tiles, 1), (0, tile / tiles, 0))
        colour, alpha = graph.node(
            "TexImage", {0: in_tile}, image=choice, extension="EXTEND", label=choice.name
        ).outputs
        scores += [*graph.split(colour), alpha]
    dither = graph.math("MULTIPLY_ADD", graph.shader("TexWhiteNoise", position), 2 * BLEND, -BLEND)
    best: Value = None
    chosen = Viewpoint.of(views[0].pose)
    for index, (view, score) in enumerate(zip(views, scores, strict=False)):
        if origin is not None:
            away = graph.vector("DISTANCE", origin, tuple(view.pose.capture_point))
            spread = graph.math("LOGARITHM", graph.math("MULTIPLY_ADD", away, away, NEAR**2), 2.718282)
            score = graph.math("MULTIPLY_ADD", spread, -NEARNESS, score)
            score = graph.math("MULTIPLY_ADD", ramp(graph, away, ASIDE), -AT_HOME, score)
        if index:
            wins, own = (
                graph.math("GREATER_THAN", graph.math("ADD", score, dither), best),
                Viewpoint.of(view.pose, index),
            )
            number = graph.math("MAXIMUM", chosen.number, graph.math("MULTIPLY", wins, own.number))
            chosen = Viewpoint(number, *(graph.mix(wins, *pair) for pair in zip(chosen[1:], own[1:], strict=True)))
        best = graph.math("MAXIMUM", best, score) if index else score
    return chosen


def chosen_picture(graph: Graph, views: Sequence[TourView], number: Socket, direction: Socket) -> Socket:
    """Return what the panorama of that number shows in a direction of its own frame."""
    picture = graph.environment(views[0].image, direction)
    for index, view in enumerate(views[1:], 1):
        own = graph.vector("MULTIPLY", graph.environment(view.image, direction), view.gain)
        picture = graph.mix(graph.math("COMPARE", number, float(index), 0.5), picture, own)
    return picture


def ramp(graph: Graph, value: Socket, ends: tuple[float, float]) -> Socket:
    """Return 0 up to the first of the `ends`, and 1 from the second."""
    slope = 1 / (ends[1] - ends[0])
    return graph.math("MULTIPLY_ADD", value, slope, -ends[0] * slope, clamp=True)
