"""The part of a frame that a stroke covers. Lengths are fractions of the frame's width, whatever its `aspect`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Vectors, dot, expand_ranges, length
from ..image.graph import outlines
from .strokes import LightStroke

# A stroke is traced in this many pieces of equal area along its length.
PIECES = 4
_MOST_SEGMENTS = 5000
# The least number of cells that a stroke is rasterised in (chosen).
_LEAST_CELLS = 4000


class Film(NamedTuple):
    """A render's (width, height), and the standard deviation of its filter in pixels, which is 0 for a box."""

    size: tuple[int, int]
    blur: float


def _evenly_along(points: Vectors, spacing: float, most: int) -> Vectors:
    """Return points at equal steps along a line, from end to end."""
    travelled = np.append(0, np.cumsum(length(np.diff(points, axis=0))))
    distances = np.linspace(0, travelled[-1], min(int(np.ceil(travelled[-1] / spacing)) + 1, most))
    return np.stack([np.interp(distances, travelled, axis) for axis in points.T], axis=-1)


def respaced(points: Vectors, aspect: float, spacing: float, most: int = 400) -> Vectors:
    """Return frame coordinates at equal steps along a line of them."""
    return _evenly_along(points / [1, aspect], spacing, most) * [1, aspect]


def subdivided(stroke: LightStroke, aspect: float, most: int) -> Vectors:
    """Return points along a stroke, at most a radius apart, with its corners among them unless there are too many."""
    points = np.array(stroke.points)
    parts = np.ceil(length(np.diff(points, axis=0) / [1, aspect]) / stroke.radius - 1e-3).astype(np.intp)
    if parts.sum() >= most:
        return respaced(points, aspect, stroke.radius, most)
    segment, part = expand_ranges(np.zeros_like(parts), parts)
    between = points[segment] + np.diff(points, axis=0)[segment] * (part / parts[segment])[:, None]
    return np.vstack([between, points[-1:]])


def _segments(stroke: LightStroke, aspect: float) -> tuple[Vectors, Vectors]:
    """Return the starts and ends of a stroke's segments, without those that the stroke's view does not see."""
    points = np.array(stroke.points) / [1, aspect]
    seen = np.ones(len(points), bool)
    seen[[index for index, _ in (stroke.surface.hidden if stroke.surface else ())]] = False
    following = np.arange(len(points)) + np.append(seen[1:], False)
    return points[seen], points[following[seen]]


def stroke_length(stroke: LightStroke, aspect: float) -> float:
    starts, ends = _segments(stroke, aspect)
    return float(length(ends - starts).sum())


def _nearest(points: Vectors, starts: Vectors, ends: Vectors) -> tuple[Array, Array]:
    """Return the distance to each segment, and the fraction of the way along it."""
    steps = ends - starts
    fraction = np.clip(dot(points - starts, steps) / np.maximum(dot(steps, steps), 1e-30), 0, 1)
    return length(starts + fraction[..., None] * steps - points), fraction


def _lattice(stroke: LightStroke, aspect: float, count: int, pixel: Array | None = None) -> tuple[Indices, Array]:
    """Rasterise a stroke: return the (x, y) of about `count` cells with their centres in it, and a cell's size.

    The cells are in order along the stroke. Where it covers no more pixels than that, they are the pixels.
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
    cells = low[segment] + np.stack(np.divmod(index, sizes[segment, 1]), axis=-1)
    distance, fraction = _nearest((cells + 0.5) * step, starts[segment], ends[segment])
    inside = np.flatnonzero(distance <= radius)
    inside = inside[np.argsort(distance[inside], kind="stable")]
    inside = inside[np.unique(cells[inside] @ [1 << 31, 1], return_index=True)[1]]
    return cells[inside[np.argsort((segment + fraction)[inside], kind="stable")]], step


def ray_points(stroke: LightStroke, aspect: float, side: int, film: Film | None = None) -> Vectors | None:
    """Sample a stroke evenly: (side, PIECES × side, 2) frame coordinates, a square to each piece. None if unseen."""
    count = PIECES * side**2
    pixel = None if film is None else 1 / np.multiply(film.size, [1, aspect])
    cells, step = _lattice(stroke, aspect, max(count, _LEAST_CELLS), pixel)
    random = np.random.default_rng(0)
    points = (cells + 0.5) * step * [1, aspect]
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


def border(stroke: LightStroke, aspect: float) -> list[Vectors]:
    """Return lines of frame coordinates around the stroke, each ending where it began."""
    cells, step = _lattice(stroke, aspect, _LEAST_CELLS)
    if not len(cells):
        return []
    coarser = 1 + int(np.ptp(cells, axis=0).max()) // 1000
    cells, step = cells // coarser, step * coarser
    low = cells.min(axis=0) - 2
    size = cells.max(axis=0) - low + 3
    mask = np.zeros(size[::-1], bool)
    mask[tuple((cells - low).T[::-1])] = True
    loops = [(loop * size + low) * step for loop in outlines(mask[::-1])]
    smooth = [np.mean([np.roll(loop, shift, axis=0) for shift in range(-2, 3)], axis=0) for loop in loops]
    return [_evenly_along(np.vstack([loop, loop[:1]]), stroke.radius / 3, 240) * [1, aspect] for loop in smooth]


def reach_to(stroke: LightStroke, aspect: float, point: Vectors) -> float:
    """Return how far a point of the frame is from the stroke's middle line, in radii."""
    return float(_nearest(point / [1, aspect], *_segments(stroke, aspect))[0].min(initial=np.inf) / stroke.radius)
