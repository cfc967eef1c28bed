"""Choosing the things in a parsed panorama. Lengths are camera heights, and a reach is a level distance."""

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.columns import HEIGHT, ROW
from ..geometry.shapes import footprint, shape_height
from ..job.schema import Job, Shape, unique_name
from ..scene_parser.classes import THING_KINDS, SceneClass, ThingKind
from ..scene_parser.parse import SceneParse
from ..sphere.coords import pixels_from_uv, row_elevations, uv_from_directions
from ..validate import Point
from .instances import label_instances
from .shell import reach_of
from .thing_measures import LEAST_SIZE, FoundThing, Surroundings, measure_parts

MOST_THINGS = 40
# What is nearer a pole than this is the tripod, or hangs right above it.
_POLE = np.radians(12)
# A thing that is found unasked has this mean chance and this many pixels. A lamp needs a part of them, and of the size.
_SURE, _LEAST_PIXELS, _LAMP_PART = 0.72, 45, 0.4
# One whose front has this fraction of the wall's reach must be twice as large.
_AT_WALL = 0.85
# The most elevation that a thing other than a pillar spans.
_TALLEST = np.radians(115)
# For a click, the chances down to which a pixel counts as a thing are tried in turn.
_CLICK_CHANCES = (0.5, 0.25, 0.1, 0.03, 0.01)


def find_things(parse: SceneParse, around: Surroundings) -> list[FoundThing]:
    """Return the things that are clearly there, the largest first."""
    chance = _thing_chance(parse)
    labels = label_instances(parse, chance > 0.5)
    sizes = np.bincount(labels[labels >= 0])
    means = np.bincount(labels[labels >= 0], chance[labels >= 0]) / sizes
    found: list[FoundThing] = []
    for label in np.flatnonzero((means > _SURE) & (sizes >= _LEAST_PIXELS * _LAMP_PART)):
        mask = labels == label
        kind = _kind_of(parse, mask)
        found += (each for each in measure_parts(parse, mask, kind, around) if _is_worth(each, kind, around.walls))
    largest = sorted(found, key=lambda thing: -thing.pixels)[:MOST_THINGS]
    return [thing for thing in largest if thing.is_buildable]


def _is_worth(thing: FoundThing, kind: ThingKind, walls: Array) -> bool:
    """Tell whether a thing is large enough, and far enough from the wall, to look better as a solid than lying flat."""
    part, near = _LAMP_PART if kind == "lamp" else 1, thing.sections.near
    size = np.sqrt(thing.pixels) * ROW * np.median(near) / part
    is_at_wall = np.median(near / walls.take(thing.sections.columns, mode="wrap")) > _AT_WALL and kind != "lamp"
    # One that reaches from under the camera to above it, as a cage does, is no solid.
    if np.median(np.arctan(thing.sections.high) - np.arctan(thing.sections.low)) > _TALLEST and kind != "pillar":
        return False
    return bool(thing.pixels >= _LEAST_PIXELS * part and size >= LEAST_SIZE * (2 if is_at_wall else 1))


def thing_at(parse: SceneParse, job: Job, point: Point, pose: Pose) -> Shape:
    """Return the thing at a point of the panorama, however unsure the parser is. The parse is in the `pose`'s frame."""
    row, column = pixels_from_uv(uv_from_directions(pose.rays(point)), HEIGHT, 2 * HEIGHT)
    chance = _thing_chance(parse)
    least = next((least for least in _CLICK_CHANCES if chance[row, column] > 1.2 * least), None)
    found = []
    if least is not None:
        labels = label_instances(parse, chance > least)
        mask = labels == labels[row, column]
        if job.room:
            walls = reach_of(footprint(job.room, pose).outline / pose.camera_height)
            ceiling = shape_height(job.room, pose) / pose.camera_height
        else:
            walls, ceiling = np.full(2 * HEIGHT, np.inf), np.inf
        metres = None if job.calibration.scale_from == "assumed" else pose.camera_height
        parts = measure_parts(parse, mask, _kind_of(parse, mask), Surroundings(walls, ceiling, metres))
        found = [part for part in parts if column in part.sections.columns % (2 * HEIGHT) and part.is_buildable]
    if not found:
        seen = SceneClass(int(parse.classes[row, column, : SceneClass.THING].argmax())).name.lower()
        raise InputError(f"the picture shows {seen} there, and no thing; draw a shape for it instead", field="point")
    return found[0].sections.as_shape(unique_name(found[0].name, (shape.name for shape in job.shapes)), parse.frame)


def _thing_chance(parse: SceneParse) -> Array:
    return (
        parse.chance_of(SceneClass.THING, SceneClass.TOP)
        * (np.abs(row_elevations(HEIGHT)) < np.pi / 2 - _POLE)[:, None]
    )


def _kind_of(parse: SceneParse, mask: Mask) -> ThingKind:
    return THING_KINDS[int(parse.kinds[mask].sum(axis=0).argmax())]
