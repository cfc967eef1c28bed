"""Measuring one thing of a parsed panorama. Lengths are camera heights, and a reach is a level distance.

The parser guesses each pixel's distance, which gives a thing its form. Where it touches the floor gives its place.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask, unit_circle
from ..geometry.columns import FARTHEST, HEIGHT, ROW, median_around, runs_of
from ..geometry.sections import Sections, divided, is_buildable, slopes_at
from ..image.filters import moving_mean
from ..scene_parser.classes import SceneClass, ThingKind
from ..scene_parser.parse import SceneParse
from .usual_heights import likeliest_top

# What is smaller than this is clutter.
LEAST_SIZE = 0.16
# A pillar is as wide as its columns that have this part of the tallest one's pixels. From this part of the ceiling's
# height, it reaches the ceiling.
_SHAFT, _FULL_HEIGHT = 0.45, 0.6
# What a pixel of the background costs within a thing's outline, where each of its own gains 1.
_GAP_COST = 0.8
# A foot corrects the guessed reach by at most this factor outward; beyond it, what was seen is an overhang.
_MOST_CORRECTION = 1.25
# These kinds often stand on thin legs that the parser misses, so their lower edge may only bring them nearer.
_ON_LEGS = ("seat", "bed", "table")
# A column stands on the floor if its foot is within this factor of its front.
_STANDS = 1.15
# A top has this fraction of a thing's pixels, and its height lies in this range.
_LEAST_TOP, _TOP_RANGE = 0.04, (0.08, 0.92)
# A column overhangs if it shows nothing below this fraction of its top.
_OVERHANG = 0.4
# How deep each kind is at most where its far side is not seen, and the least depth of any.
_DEPTHS = {"seat": 0.4, "bed": 0.8, "table": 0.45, "cabinet": 0.35, "pillar": 0.6, "car": 1.2, "lamp": 0.25}
_USUAL_DEPTH, _THINNEST = 0.45, 0.03
# The width of a leg that is added to a thing that stands on nothing, and the length from which a seat is no chair.
_LEG, _SOFA = 0.03, 1.3


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Each column's reach to the `walls`, the `ceiling`'s height, and the camera's in `metres` if that is known."""

    walls: Array
    ceiling: float = np.inf
    metres: float | None = None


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


def measure_parts(parse: SceneParse, mask: Mask, kind: ThingKind, around: Surroundings) -> list[FoundThing]:
    """Measure the thing in a mask, in as many parts as it takes."""
    counts, walls, ceiling = mask.sum(axis=0), np.minimum(around.walls, FARTHEST), around.ceiling
    runs = runs_of(counts > (_SHAFT * counts.max() if kind == "pillar" else 0))
    found = [
        _measure(_Strip.of(parse, mask, part), kind, walls.take(part, mode="wrap"), around.metres)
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

    @property
    def is_top(self) -> Mask:
        return self.mask & (self.classes[..., SceneClass.TOP] > 0.5)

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


def _measure(strip: _Strip, kind: ThingKind, walls: Array, metres: float | None) -> FoundThing:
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
    stands = on_floor & (foot < _STANDS * front)
    near = np.where(stands, foot, np.minimum(front, foot))
    top = None
    if measured := _top_height(strip, reach, _smoothed(near)):
        # A solid front on the floor measures its top well.
        trust = 0.0 if kind in _ON_LEGS else float(stands.mean())
        top = trust * measured + (1 - trust) * likeliest_top(measured, kind, metres)
        # What shows a higher top in the same place is nearer, as far as no foot on the floor holds it.
        nearer = ((1 - top) / (1 - measured)) ** (1 - stands.mean()) ** 2
        reach, near = reach * nearer, np.where(stands, near, np.minimum(near, front * nearer))
        near = _under_the_top(strip, near, top)
    near = np.maximum(np.minimum(_smoothed(near), walls - 2 * _THINNEST), _THINNEST)
    width = float(np.median(near)) * len(near) * ROW
    depth = min(_DEPTHS.get(kind, _USUAL_DEPTH), (1 if kind == "pillar" else 0.7) * width)
    far, back = near + depth, None
    if top:
        far, back, high = _behind_the_top(strip, reach, near, high, top, walls)
    far = np.maximum(np.minimum(far, walls + _THINNEST), near + _THINNEST)

    low = _down_to_the_floor(strip, kind, low, near, width)
    sections = Sections(strip.columns, low, np.maximum(high, low + 0.01), near, far, top, back)
    return FoundThing(_name_of(kind, sections), sections, is_placed, int(strip.mask.sum()))


def _behind_the_top(
    strip: _Strip, reach: Array, near: Array, high: Array, top: float, walls: Array
) -> tuple[Array, Array | None, Array]:
    """Return the reaches of a top's far side and of a back that rises from it, and the silhouette's upper slopes."""
    is_top, back = strip.is_top, None
    is_above = strip.mask & ~is_top & (1 + reach * slopes_at(np.arange(HEIGHT)[:, None] + 0.5) > top + 0.1)
    edge = np.where(is_top.any(axis=0), slopes_at(is_top.argmax(axis=0)), -np.inf)
    is_backed = is_above.sum(axis=0) > 2
    far = (1 - top) / np.maximum(-np.where(is_backed, edge, high), 1 / FARTHEST)
    if is_backed.any():
        # A back stands behind all that is seen of the top.
        seen_to = _smoothed(np.where(is_top.any(axis=0), np.minimum(far, walls), 0))
        back = np.maximum.reduce([_straightened(strip.mean(reach, is_above), 2), near, seen_to])
        far = np.where(is_backed, back + 2 * _THINNEST, far)
    # Near the horizon, a row more or less is a great depth.
    deepest = np.where(strip.mask, reach, 0).max(axis=0)
    is_edge_known = ~is_backed & (far < 1.25 * deepest + _THINNEST)
    far = _smoothed(np.minimum(far, 1.25 * deepest + _THINNEST))
    # Where smoothing has cut a corner off the top, the outline must not stand up as a fin.
    high = np.where(is_edge_known, np.minimum(high, (top - 1) / np.maximum(far, near + _THINNEST)), high)
    return far, back, high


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
    is_top = strip.is_top
    if is_top.sum() < _LEAST_TOP * strip.mask.sum():
        return None
    heights = 1 + reach * slopes_at(np.arange(HEIGHT)[:, None] + 0.5)
    # The top's near edge stands above the front, whose place the floor gives, or else overhangs it.
    by_edge = (1 + near * slopes_at(HEIGHT - is_top[::-1].argmax(axis=0)))[is_top.any(axis=0)]
    guessed = float(np.median(heights[is_top]))
    height = (guessed + max(guessed, float(np.median(by_edge)))) / 2
    return height if _TOP_RANGE[0] < height < _TOP_RANGE[1] else None


def _under_the_top(strip: _Strip, near: Array, top: float) -> Array:
    """Bring the front as near as the top's edge, in the columns that show little else below that."""
    is_top = strip.is_top
    last = HEIGHT - is_top[::-1].argmax(axis=0)
    edge = (1 - top) / np.maximum(-slopes_at(last), 1 / FARTHEST)
    is_thin = is_top.any(axis=0) & (1 + edge * slopes_at(strip.stop) > _OVERHANG * top)
    return np.where(is_thin, np.minimum(near, edge), near)


def _down_to_the_floor(strip: _Strip, kind: ThingKind, low: Array, near: Array, width: float) -> Array:
    """Lower the silhouette where the thing's foot is hidden or was missed. What hangs or is put on another stays."""
    standing = -1 / near
    is_small = width < 2 * LEAST_SIZE
    is_high = np.median(1 + low * near) > 0.75
    if kind == "lamp" or is_high or (is_small and strip.beneath(SceneClass.TOP).mean() > 0.5):
        return low
    low = np.where(strip.beneath(SceneClass.THING, SceneClass.TOP), np.minimum(low, standing), low)
    low = np.where(1 + low * near < 0.06, np.minimum(low, standing), low)
    if (1 + low * near).min() > 0.01:
        leg = max(round(_LEG / (float(np.median(near)) * ROW)), 1)
        low[:leg], low[-leg:] = standing[:leg], standing[-leg:]
    return low
