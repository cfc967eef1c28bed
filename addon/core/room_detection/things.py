"""The things in a parsed panorama, as shapes of a job. Lengths are camera heights, and a reach is a level distance.

The parser guesses each pixel's distance, which gives a thing its form. Where it touches the floor gives its place.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask, unit_circle
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.columns import FARTHEST, HEIGHT, ROW, median_around, runs_of
from ..geometry.sections import Sections, divided, is_buildable, slopes_at
from ..geometry.shapes import footprint, shape_height
from ..image.filters import moving_mean
from ..job.schema import Job, Shape, unique_name
from ..scene_parser.classes import THING_KINDS, SceneClass, ThingKind
from ..scene_parser.parse import SceneParse
from ..sphere.coords import pixels_from_uv, row_elevations, uv_from_directions
from ..validate import Point
from .instances import label_instances
from .shell import reach_of

MOST_THINGS = 40
# What is nearer a pole than this is the tripod, or hangs right above it.
_POLE = np.radians(12)
# A thing that is found unasked has this mean chance, this many pixels, and this size; a lamp needs a part of each size.
_SURE, _LEAST_PIXELS, _LEAST_SIZE, _LAMP_PART = 0.72, 45, 0.16, 0.4
# One whose front has this fraction of the wall's reach must be twice as large.
_AT_WALL = 0.85
# A pillar is as wide as its columns that have this part of the tallest one's pixels. From this part of the ceiling's
# height, it reaches the ceiling.
_SHAFT, _FULL_HEIGHT = 0.45, 0.6
# What a pixel of the background costs within a thing's outline, where each of its own gains 1.
_GAP_COST = 0.8
# The most elevation that a thing other than a pillar spans.
_TALLEST = np.radians(115)
# For a click, the chances down to which a pixel counts as a thing are tried in turn.
_CLICK_CHANCES = (0.5, 0.25, 0.1, 0.03, 0.01)
# A foot corrects the guessed reach by at most this factor outward; beyond it, what was seen is an overhang.
_MOST_CORRECTION = 1.25
# These kinds often stand on thin legs that the parser misses, so their lower edge may only bring them nearer.
_ON_LEGS = ("seat", "bed", "table")
# A column stands on the floor if its foot is within this factor of its front.
_STANDS = 1.15
# A top has this fraction of a thing's pixels, and its height lies in this range.
_LEAST_TOP, _TOP_RANGE = 0.04, (0.08, 0.92)
# How deep each kind is at most where its far side is not seen, and the least depth of any.
_DEPTHS = {"seat": 0.4, "bed": 0.8, "table": 0.45, "cabinet": 0.35, "pillar": 0.6, "car": 1.2, "lamp": 0.25}
_USUAL_DEPTH, _THINNEST = 0.45, 0.03
# The width of a leg that is added to a thing that stands on nothing, and the length from which a seat is no chair.
_LEG, _SOFA = 0.03, 1.3


@dataclass(frozen=True, eq=False)
class FoundThing:
    """`is_placed` is False if its foot is hidden, so that its distance is a guess. `pixels` is its size."""

    name: str
    sections: Sections
    is_placed: bool
    pixels: int

    @property
    def is_buildable(self) -> bool:
        return is_buildable(self.sections.as_shape(self.name, np.eye(3)), np.eye(3))


def find_things(parse: SceneParse, walls: Array, ceiling: float = np.inf) -> list[FoundThing]:
    """Return the things that are clearly there, the largest first. `walls` is the reach that each column allows."""
    chance = _thing_chance(parse)
    labels = label_instances(parse, chance > 0.5)
    sizes = np.bincount(labels[labels >= 0])
    means = np.bincount(labels[labels >= 0], chance[labels >= 0]) / sizes
    found: list[FoundThing] = []
    for label in np.flatnonzero((means > _SURE) & (sizes >= _LEAST_PIXELS * _LAMP_PART)):
        mask = labels == label
        kind = _kind_of(parse, mask)
        found += (each for each in _measure_parts(parse, mask, kind, walls, ceiling) if _is_worth(each, kind, walls))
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
    return bool(thing.pixels >= _LEAST_PIXELS * part and size >= _LEAST_SIZE * (2 if is_at_wall else 1))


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
        parts = _measure_parts(parse, mask, _kind_of(parse, mask), walls, ceiling)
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


def _measure_parts(parse: SceneParse, mask: Mask, kind: ThingKind, walls: Array, ceiling: float) -> list[FoundThing]:
    counts = mask.sum(axis=0)
    runs = runs_of(counts > (_SHAFT * counts.max() if kind == "pillar" else 0))
    found = [
        _measure(_Strip.of(parse, mask, part), kind, np.minimum(walls.take(part, mode="wrap"), FARTHEST))
        for run in runs
        for part in divided(run)
        if len(part) > 2
    ]
    return [replace(each, sections=_as_shaft(each.sections, ceiling)) for each in found] if kind == "pillar" else found


def _as_shaft(sections: Sections, ceiling: float) -> Sections:
    """Make a pillar's sections a straight, upright prism, so that it cannot bend."""
    near, far = (_straightened(reach, 1) for reach in (sections.near, sections.far))
    height = float(np.quantile(1 + sections.high * sections.near, 0.7))
    height = max(height, ceiling) if height > _FULL_HEIGHT * ceiling else height
    high = (height - 1) / (near if height > 1 else far)
    return Sections(
        sections.columns, -1 / near, np.maximum(high, 0.01 - 1 / near), near, np.maximum(far, near + _THINNEST)
    )


@dataclass(frozen=True, eq=False)
class _Strip:
    """The columns of a parse that one thing is in. `first` and `stop` are the rows that each column's part spans."""

    columns: Array
    mask: Mask
    reach: Array
    classes: Array
    first: Array
    stop: Array

    @classmethod
    def of(cls, parse: SceneParse, mask: Mask, columns: Array) -> "_Strip":
        own = mask.take(columns, axis=1, mode="wrap")
        reach, classes = (each.take(columns, axis=1, mode="wrap") for each in (parse.reach, parse.classes))
        # An outline has no holes. So that it covers no open floor, a column keeps the parts that are worth their gaps.
        gains = np.cumsum(np.where(own, 1, -_GAP_COST * classes[..., : SceneClass.THING].sum(axis=2) - 1e-3), axis=0)
        last = (gains - np.minimum(np.minimum.accumulate(gains), 0)).argmax(axis=0)
        rows = np.arange(HEIGHT)[:, None]
        before = np.where(rows < last, gains, np.inf).argmin(axis=0)
        own &= (rows >= before) & (rows <= last)
        return cls(columns, own, reach, classes, own.argmax(axis=0), HEIGHT - own[::-1].argmax(axis=0))

    def beneath(self, *classes: SceneClass) -> Mask:
        """Return the columns in which one of the classes is seen just under the thing."""
        rows = np.minimum(self.stop + 2, HEIGHT - 1)
        return self.classes[rows, np.arange(len(rows))][:, list(classes)].sum(axis=1) > 0.5

    def mean(self, values: Array, where: Mask) -> Array:
        """Return each column's mean over some of its pixels, continued across the columns that have none."""
        counts = where.sum(axis=0)
        known = np.flatnonzero(counts)
        means = np.where(where, values, 0).sum(axis=0)[known] / counts[known]
        return _smoothed(np.interp(np.arange(len(counts)), known, means))


def _smoothed(values: Array) -> Array:
    reach = int(np.clip(len(values) // 10, 1, 5))
    return moving_mean(median_around(values, reach, wrap=False), -reach, reach)


def _straightened(reach: Array, degree: int) -> Array:
    """Return a polynomial fit to the inverse of some columns' reaches. Degree 2 can follow a wide, straight side."""
    places = np.linspace(-1, 1, len(reach))
    fitted = np.polyval(np.polyfit(places, 1 / reach, degree), places)
    return 1 / fitted.clip(1 / reach.max(), 1 / reach.min())


def _measure(strip: _Strip, kind: ThingKind, walls: Array) -> FoundThing:
    rows = np.arange(HEIGHT)[:, None]
    low, high = slopes_at(strip.stop), slopes_at(median_around(strip.first, 2, wrap=False))
    front = strip.mean(strip.reach, strip.mask & (rows >= strip.stop - np.maximum((strip.stop - strip.first) // 3, 2)))
    # No part can be further than where its line of sight meets the floor.
    foot = 1 / np.maximum(-low, 1 / FARTHEST)
    on_floor = strip.beneath(SceneClass.FLOOR)
    correction = float(np.quantile((foot / front)[on_floor], 0.2)) if on_floor.sum() > 1 else np.inf
    is_placed = correction < _MOST_CORRECTION
    outward = _MOST_CORRECTION if is_placed and kind not in _ON_LEGS else 1.0
    scale = min(correction, outward, float(np.median(walls / front)) * 0.93)
    # The front is moved, and what is behind it follows. Scaling would raise the whole top of a bed beside the camera.
    usual = float(np.median(front))
    reach, front = (each + (scale - 1) * np.minimum(each, usual) for each in (strip.reach, front))
    near = np.minimum(
        _smoothed(np.where(on_floor & (foot < _STANDS * front), foot, np.minimum(front, foot))), walls - 2 * _THINNEST
    )
    near = np.maximum(near, _THINNEST)
    width = float(np.median(near)) * len(near) * ROW

    top = _top_height(strip, reach, near)
    depth = min(_DEPTHS.get(kind, _USUAL_DEPTH), (1 if kind == "pillar" else 0.7) * width)
    far, back = near + depth, None
    if top:
        is_above = (
            strip.mask & (1 + reach * slopes_at(rows + 0.5) > top + 0.1) & (strip.classes[..., SceneClass.TOP] < 0.5)
        )
        is_top = strip.mask & (strip.classes[..., SceneClass.TOP] > 0.5)
        edge = np.where(is_top.any(axis=0), slopes_at(is_top.argmax(axis=0)), -np.inf)
        is_backed = is_above.sum(axis=0) > 2
        far = (1 - top) / np.maximum(-np.where(is_backed, edge, high), 1 / FARTHEST)
        if is_backed.any():
            back = np.maximum(_straightened(strip.mean(reach, is_above), 2), near)
            far = np.where(is_backed, back + 2 * _THINNEST, far)
        # Near the horizon, a row more or less is a great depth.
        deepest = np.where(strip.mask, reach, 0).max(axis=0)
        far = _smoothed(np.minimum(far, 1.25 * deepest + _THINNEST))
    far = np.maximum(np.minimum(far, walls + _THINNEST), near + _THINNEST)

    low = _down_to_the_floor(strip, kind, low, near, width)
    sections = Sections(strip.columns, low, np.maximum(high, low + 0.01), near, far, top, back)
    return FoundThing(_name_of(kind, sections), sections, is_placed, int(strip.mask.sum()))


def _name_of(kind: ThingKind, sections: Sections) -> str:
    """Name a thing by its kind. A seat is named by its size too."""
    if kind != "seat":
        return "Thing" if kind == "other" else kind.capitalize()
    places = np.vstack([unit_circle(sections.columns * ROW) * each[:, None] for each in (sections.near, sections.far)])
    widths = np.ptp(places @ unit_circle(np.arange(12) * np.pi / 12).T, axis=0)
    if widths.max() < _SOFA:
        return "Chair"
    if sections.top and sections.back is None:
        return "Bench"
    return "Sofa"


def _top_height(strip: _Strip, reach: Array, near: Array) -> float | None:
    """Return the height of the level top, or None if too little of one is seen."""
    is_top = strip.mask & (strip.classes[..., SceneClass.TOP] > 0.5)
    if is_top.sum() < _LEAST_TOP * strip.mask.sum():
        return None
    heights = 1 + reach * slopes_at(np.arange(HEIGHT)[:, None] + 0.5)
    # The top's near edge stands above the front, whose place the floor gives.
    by_edge = (1 + near * slopes_at(HEIGHT - is_top[::-1].argmax(axis=0)))[is_top.any(axis=0)]
    height = float(np.median(heights[is_top]) + np.median(by_edge)) / 2
    return height if _TOP_RANGE[0] < height < _TOP_RANGE[1] else None


def _down_to_the_floor(strip: _Strip, kind: ThingKind, low: Array, near: Array, width: float) -> Array:
    """Lower the silhouette where the thing's foot is hidden or was missed. What hangs or is put on another stays."""
    standing = -1 / near
    is_small = width < 2 * _LEAST_SIZE
    is_high = np.median(1 + low * near) > 0.75
    if kind == "lamp" or is_high or (is_small and strip.beneath(SceneClass.TOP).mean() > 0.5):
        return low
    low = np.where(strip.beneath(SceneClass.THING, SceneClass.TOP), np.minimum(low, standing), low)
    low = np.where(1 + low * near < 0.06, np.minimum(low, standing), low)
    if (1 + low * near).min() > 0.01:
        leg = max(round(_LEG / (float(np.median(near)) * ROW)), 1)
        low[:leg], low[-leg:] = standing[:leg], standing[-leg:]
    return low
