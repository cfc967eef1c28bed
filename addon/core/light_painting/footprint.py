"""The part of a frame that a stroke covers. Lengths are shares of the frame's width, whatever its `aspect`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, expand_ranges, length
from ..image.contours import outlines
from .strokes import LightStroke

# A stroke is traced in this many pieces of equal area along its length.
PIECES = 4
_MOST_SEGMENTS = 5000


class Film(NamedTuple):
    """A render's (width, height), and the standard deviation of its filter in pixels, which is 0 for a box."""

    size: tuple[int, int]
    blur: float


def evenly_along(points: Array, spacing: float, most: int) -> Array:
    """Points at equal steps along a line, from end to end."""
    travelled = np.append(0, np.cumsum(length(np.diff(points, axis=0))))
    places = np.linspace(0, travelled[-1], min(int(np.ceil(travelled[-1] / spacing)) + 1, most))
    return np.stack([np.interp(places, travelled, axis) for axis in points.T], axis=-1)


def respaced(points: Array, aspect: float, spacing: float, most: int = 400) -> Array:
    """`evenly_along`, for frame coordinates."""
    return np.asarray(evenly_along(points / [1, aspect], spacing, most) * [1, aspect])


def subdivided(stroke: LightStroke, aspect: float, most: int) -> Array:
    """Points along a stroke, at most a radius apart, with its corners among them unless there are too many."""
    points = np.array(stroke.points)
    parts = np.ceil(length(np.diff(points, axis=0) / [1, aspect]) / stroke.radius - 1e-3).astype(np.intp)
    if parts.sum() >= most:
        return respaced(points, aspect, stroke.radius, most)
    segment, part = expand_ranges(np.zeros_like(parts), parts)
    between = points[segment] + np.diff(points, axis=0)[segment] * (part / parts[segment])[:, None]
    return np.vstack([between, points[-1:]])


def _segments(stroke: LightStroke, aspect: float) -> tuple[Array, Array]:
    """Their starts and ends, without those that the stroke's view does not see."""
    points = np.array(stroke.points) / [1, aspect]
    seen = np.ones(len(points), bool)
    seen[[index for index, _ in (stroke.surface.hidden if stroke.surface else ())]] = False
    following = np.arange(len(points)) + np.append(seen[1:], False)
    return points[seen], points[following[seen]]


def stroke_length(stroke: LightStroke, aspect: float) -> float:
    starts, ends = _segments(stroke, aspect)
    return float(length(ends - starts).sum())


def _nearest(points: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The distance to each segment, and the share of the way along it."""
    steps = ends - starts
    share = np.clip(dot(points - starts, steps) / np.maximum(dot(steps, steps), 1e-30), 0, 1)
    return length(starts + share[..., None] * steps - points), share


def _lattice(stroke: LightStroke, aspect: float, count: int, pixel: Array | None = None) -> tuple[Array, Array]:
    """About `count` cells whose centres are in the stroke, in order along it, as whole numbers; and a cell's size.

    Where it covers no more pixels than that, the cells are the pixels.
    """
    starts, ends = _segments(stroke, aspect)
    if not len(starts):
        return np.zeros((0, 2), np.intp), np.ones(2)
    lengths = length(ends - starts)
    radius = max(stroke.radius, lengths.sum() / (4 * _MOST_SEGMENTS))
    # Long segments are cut, so that their boxes hold little besides the stroke.
    parts = np.maximum(np.ceil(lengths / (4 * radius)).astype(np.intp), 1)
    whole, part = expand_ranges(np.zeros_like(parts), parts)
    steps = ((ends - starts) / parts[:, None])[whole]
    starts = starts[whole] + part[:, None] * steps
    ends = starts + steps
    box = np.ptp(np.vstack([starts, ends]), axis=0) + 2 * radius
    area = min(radius * (2 * lengths.sum() + np.pi * radius), box.prod())
    step = np.full(2, min(max(np.sqrt(area / count), radius * np.sqrt(len(starts) / 5e5)), radius))
    if pixel is not None and step[0] < pixel.min() and pixel.max() < 1.4 * radius:
        step = pixel
    low = np.floor((np.minimum(starts, ends) - radius) / step - 0.5).astype(np.intp)
    sizes = np.ceil((np.maximum(starts, ends) + radius) / step).astype(np.intp) - low + 1
    segment, index = expand_ranges(np.zeros(len(low), np.intp), sizes.prod(axis=1))
    places = low[segment] + np.stack(np.divmod(index, sizes[segment, 1]), axis=-1)
    distance, share = _nearest((places + 0.5) * step, starts[segment], ends[segment])
    inside = np.flatnonzero(distance <= radius)
    inside = inside[np.argsort(distance[inside], kind="stable")]
    inside = inside[np.unique(places[inside] @ [1 << 31, 1], return_index=True)[1]]
    return places[inside[np.argsort((segment + share)[inside], kind="stable")]], step


def ray_points(stroke: LightStroke, aspect: float, side: int, film: Film | None = None) -> Array | None:
    """(side, PIECES × side, 2) frame coordinates, spread evenly over the stroke, a square to each piece.

    None if nothing of it is in sight.
    """
    count = PIECES * side**2
    pixel = None if film is None else 1 / np.multiply(film.size, [1, aspect])
    places, step = _lattice(stroke, aspect, max(count, 4000), pixel)
    random = np.random.default_rng(0)
    points = (places + 0.5) * step * [1, aspect]
    if stroke.surface is None:
        points = points[((points >= 0) & (points <= 1)).all(axis=1)]
    if not len(points):
        return None
    chosen = points[((np.arange(count) + random.random(count)) * len(points) / count).astype(np.intp)]
    if step is not pixel:
        chosen += random.uniform(-0.5, 0.5, (count, 2)) * step * [1, aspect]
    if film:
        blur = random.normal(0, film.blur, (count, 2)) if film.blur else random.uniform(-0.5, 0.5, (count, 2))
        chosen = chosen + blur / film.size
    return np.hstack(list(chosen.reshape(PIECES, side, side, 2)))


def border(stroke: LightStroke, aspect: float) -> list[Array]:
    """Lines of frame coordinates around the stroke, each ending where it began."""
    places, step = _lattice(stroke, aspect, 4000)
    if not len(places):
        return []
    coarser = 1 + int(np.ptp(places, axis=0).max()) // 1000
    places, step = places // coarser, step * coarser
    low = places.min(axis=0) - 2
    size = places.max(axis=0) - low + 3
    mask = np.zeros(size[::-1], bool)
    mask[tuple((places - low).T[::-1])] = True
    loops = [(loop * size + low) * step for loop in outlines(mask[::-1])]
    smooth = [np.mean([np.roll(loop, shift, axis=0) for shift in range(-2, 3)], axis=0) for loop in loops]
    return [evenly_along(np.vstack([loop, loop[:1]]), stroke.radius / 3, 240) * [1, aspect] for loop in smooth]


def reach_to(stroke: LightStroke, aspect: float, point: Array) -> float:
    """How far a point of the frame is from the stroke's middle line, in radii."""
    return float(_nearest(point / [1, aspect], *_segments(stroke, aspect))[0].min(initial=np.inf) / stroke.radius)
