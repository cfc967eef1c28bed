"""From a scene parse to a shell or a ground, its things, and what is doubtful about them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Vectors
from ..geometry.calibration import Pose
from ..geometry.sections import picture_points
from ..job.schema import RoofPoint, Shape, unique_name
from ..scene_parser.parse import SceneParse
from ..stage.finding import Doubt
from ..steps import Step, Steps, within
from .buildings import find_buildings
from .ceiling import fit_ceiling
from .doubts import ceiling_doubts, thing_doubts, wall_doubts
from .edges import Edges
from .shell import floor_outline, reach_of
from .thing_measures import FoundThing, Surroundings
from .things import find_things
from .wall_lines import find_wall_lines
from .walls import Room, find_room


@dataclass(frozen=True, eq=False)
class ParsedPlace:
    """A place in a parse's frame, in camera heights. Outdoors it has no `room`, and `extent` is its farthest reach."""

    room: Room | None
    roof: tuple[RoofPoint, ...]
    things: tuple[Shape, ...]
    extent: float
    doubts: list[Doubt]


def find_interior(
    parse: SceneParse, picture: Image, edges: Edges | None, metres: float | None = None
) -> Steps[ParsedPlace]:
    """Find the shell and the things. `edges`, in the parse's frame, are given if the picture has straight walls.

    `metres` is the camera's height, if the user gave it.
    """
    lines = find_wall_lines(parse)
    polygon = (yield from within(0.0, 0.7, find_room(picture, edges, parse.frame, lines))) if edges else None
    yield Step(0.7, "Fitting the ceiling")
    outline = floor_outline(lines, polygon.outline, polygon.height - 1) if polygon else floor_outline(lines, None, 1)
    ceiling = fit_ceiling(parse, lines, outline, polygon.height if polygon else None)
    pose = Pose(parse.frame, 1.0)
    points, multiples = picture_points(pose, ceiling.peaks), (ceiling.peaks[:, 2] / ceiling.height).round(6).tolist()
    roof = tuple((u, v, multiple) for (u, v), multiple in zip(points, multiples, strict=True))
    yield Step(0.8, "Finding things")
    things = find_things(parse, Surroundings(reach_of(outline), ceiling.height, metres))
    shapes = _named_shapes(things, parse.frame)
    doubts, confidence = wall_doubts(lines, outline, ceiling, pose)
    doubts += ceiling_doubts(lines, ceiling, pose) + thing_doubts(things, shapes)
    return ParsedPlace(Room(outline, ceiling.height, confidence), roof, shapes, _extent(outline), doubts)


def find_exterior(parse: SceneParse) -> ParsedPlace:
    """Find the near building fronts and the things."""
    lines = find_wall_lines(parse)
    buildings = [building for building in find_buildings(parse, lines) if building.is_buildable]
    walls = np.full(len(lines.reach), np.inf)
    for building in buildings:
        walls.put(building.sections.columns, building.sections.near, mode="wrap")
    things = buildings + find_things(parse, Surroundings(walls))
    shapes = _named_shapes(things, parse.frame)
    extent = max((float(thing.sections.far.max()) for thing in things), default=0.0)
    return ParsedPlace(None, (), shapes, extent, thing_doubts(things, shapes))


def _named_shapes(things: list[FoundThing], frame: Array) -> tuple[Shape, ...]:
    shapes: list[Shape] = []
    for thing in things:
        shapes.append(thing.sections.as_shape(unique_name(thing.name, (shape.name for shape in shapes)), frame))
    return tuple(shapes)


def _extent(outline: Vectors) -> float:
    return float(np.linalg.norm(outline, axis=1).max())
