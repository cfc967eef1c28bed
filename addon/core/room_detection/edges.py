"""Canny-style colour edges to a fraction of a pixel, and the straight lines that they form, by split and merge."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, dot, length, luminance, smoothstep, sum_by, unit
from ..image.filters import binomial_blur
from ..image.graph import connected_components
from ..sphere.coords import directions_at, row_elevations
from ..sphere.resample import bilinear, resize

WIDTH = 1024
# The least slope of the logarithm of colour, per pixel, that counts as an edge.
FAINTEST = 0.006
# Nearer the poles are tripods, patches and the pinch of the projection.
HIGHEST = np.radians(78)
# In pixels: the shortest line, and how far from straight one may be, root mean square.
SHORTEST, CROOKEDEST = 7.0, 0.3
# In units of the median brightness: the working copy's ceiling, and the floor that is added to it.
_BRIGHTEST, _BLACK_LEVEL = 1e4, 0.03
# Smooth shading has crests too, but their curvature is less than this fraction of their height.
_LEAST_CREST = 0.12
# Steps by which the two estimates of an edge's position may differ, before the rough one is kept.
_MOST_CORRECTION = 1.2
# Neighbours whose directions differ by less are chained.
_CHAIN_ANGLE = np.radians(14)
# Radians: a longer line is split, since its ends are nearly opposite.
_LONGEST = 2.6
# Lines are joined across a gap and an offset of these many pixels, and may then be this many times as crooked.
_JOIN_GAP, _JOIN_OFFSET, _JOIN_SLACK = 9, 0.6, 1.25
# A line drifts by gain / (slope + floor) pixels.
_DRIFT_GAIN, _DRIFT_FLOOR = 0.06, 0.02
# An edge is clear by its contrast with the slopes around it, or by its own slope. Each can give this much clarity.
_CLEAR_CONTRASTS, _CONTRAST_CLARITY = (1.0, 3.5), 0.9
_CLEAR_SLOPE, _SLOPE_CLARITY = 0.15, 0.6
# The weight of a point on no line, and what a line of the full length adds to it.
_LONE_WEIGHT, _LINE_WEIGHT, _FULL_LENGTH = 0.35, 0.65, np.radians(12)
# In pixels: where the profile across an edge is read, where the edge may be, and how blurred it may be.
_ACROSS = np.arange(-4.0, 4.1)
_SHIFTS = np.linspace(-1.5, 1.5, 61)
_BLURS = (0.5, 0.7, 1.0)
# Scales tanh to the error function of a Gaussian blur.
_TANH_SCALE = 0.85
# Ridge terms for the crease and the step. A moved crease looks like one with a step, so the smaller step is preferred.
_RIDGE = np.diag([0, 0, 1e-9, 0.01])
# Thin lines and mouldings have other profiles: a fit must leave less than this fraction of a plain slope's error.
_WORST_FIT = 0.06


@dataclass(frozen=True, eq=False)
class Edges:
    """Points on edges. `poles` are those of the great circles that touch them; `spans` are in radians.

    `clarity` runs from 0 to 1. `runs` is the length of the straight line that a point is on, or 0.
    """

    points: Vectors
    poles: Vectors
    spans: Array
    clarity: Array
    runs: Array
    # Radians of one pixel.
    pixel: float

    def turned(self, new_from_old: Array) -> "Edges":
        return replace(self, points=self.points @ new_from_old.T, poles=self.poles @ new_from_old.T)

    def only(self, which: Array) -> "Edges":
        return replace(self, **{name: part[which] for name, part in vars(self).items() if name != "pixel"})

    @property
    def weights(self) -> Array:
        """From 0 to 1: how much each point looks like part of a building."""
        return self.clarity * (_LONE_WEIGHT + _LINE_WEIGHT * np.minimum(self.runs / _FULL_LENGTH, 1))


@dataclass(frozen=True, eq=False)
class Lines:
    """Arcs of great circles: their poles, and unit vectors to their middles. The rest is in radians.

    `drift` is how far shading may have moved one end of the line against the other: far, if the edge is faint.
    """

    poles: Vectors
    middles: Vectors
    lengths: Array
    roughness: Array
    drift: Array

    def only(self, which: Array) -> "Lines":
        return Lines(*(part[which] for part in vars(self).values()))

    def turned(self, frame: Array) -> "Lines":
        return replace(self, poles=self.poles @ frame.T, middles=self.middles @ frame.T)

    @property
    def along(self) -> Array:
        return np.cross(self.poles, self.middles)

    @property
    def ends(self) -> Array:
        """(n, 2, 3) unit vectors."""
        half = self.lengths[:, None] / 2
        return np.stack([self.middles * np.cos(half) + way * self.along * np.sin(half) for way in (-1, 1)], axis=1)


def working_copy(rgb: Image) -> Image:
    """Return the panorama at most `WIDTH` wide, with a median brightness of about 1, and nowhere black."""
    rows = min(max(len(rgb), 32), WIDTH // 2)
    small = np.maximum(np.nan_to_num(resize(rgb, rows, 2 * rows)), 0)
    level = luminance(small[::4, ::4])
    typical = float(np.median(level[level > 0])) if level.any() else 1.0
    ceiling = np.float32(min(_BRIGHTEST * typical, 3e38))
    return np.minimum(small, ceiling) / np.float32(typical) + np.float32(_BLACK_LEVEL)


def find_edges(picture: Image) -> tuple[Edges, Lines]:
    """Find the edges and lines of a `working_copy`."""
    height = len(picture)
    pixel = np.pi / height
    elevations = row_elevations(height)
    slope, angle = _gradients(binomial_blur(np.log(picture)))
    rows, columns = np.nonzero((slope > FAINTEST) & (np.abs(elevations) < HIGHEST)[:, None])
    across, down, peak = np.cos(angle[rows, columns]), np.sin(angle[rows, columns]), slope[rows, columns]
    # Non-maximum suppression. The step reaches the next row or column, so that an edge is one pixel thick.
    reach = 1 / np.maximum(np.abs(across), np.abs(down))
    x_step, y_step = (np.rint(part * reach * 0.501).astype(np.intp) for part in (across, down))
    before, after = (slope[rows + side * y_step, (columns + side * x_step) % (2 * height)] for side in (-1, 1))
    crest = (peak > before) & (peak >= after) & (2 * peak - before - after > _LEAST_CREST * peak)
    rows, columns, across, down, peak, before, after, reach, x_step, y_step = (
        part[crest] for part in (rows, columns, across, down, peak, before, after, reach, x_step, y_step)
    )
    parabola_top = 0.5 * (before - after) / (before + after - 2 * peak)
    shift = _crest(binomial_blur(picture), rows, columns, y_step, x_step, parabola_top)
    x, y = columns + shift * x_step, rows + shift * y_step
    elevation, azimuth = np.pi / 2 - (y + 0.5) * pixel, np.pi - (x + 0.5) * pixel
    points = directions_at(elevation, azimuth)
    left = np.stack([-np.sin(azimuth), np.cos(azimuth), np.zeros(len(x))], axis=1)
    tangents = left * (down * np.cos(elevation))[:, None] - np.cross(points, left) * across[:, None]
    spans = length(tangents) * reach * pixel
    poles = unit(np.cross(points, tangents))
    contrast = peak / (bilinear(_surroundings(slope), x / 4 - 0.375, y / 4 - 0.375, wrap=True)[:, 0] + FAINTEST / 3)
    pieces = _chain(rows, columns, poles, slope.shape)
    labels, lines = _straighten(points, spans, pieces, pixel, slack=1.0)
    labels, lines = _merge(points, spans, labels, lines, pixel)
    points, lines = _refit(picture, points, spans, labels, lines)
    steepness = np.bincount(labels + 1, peak)[1:] / np.bincount(labels + 1)[1:]
    lines = replace(lines, drift=pixel * _DRIFT_GAIN / (steepness + _DRIFT_FLOOR))
    by_contrast = _CONTRAST_CLARITY * smoothstep(*_CLEAR_CONTRASTS, contrast)
    clarity = 1 - (1 - by_contrast) * (1 - _SLOPE_CLARITY * np.minimum(peak / _CLEAR_SLOPE, 1))
    poles[labels >= 0] = lines.poles[labels[labels >= 0]]
    return Edges(points, poles, spans, clarity, np.append(lines.lengths, 0)[labels], pixel), lines


def _gradients(logs: Array) -> tuple[Array, Array]:
    """Return the steepest slope of colour and its angle in the picture, from Di Zenzo's structure tensor."""
    across = (np.roll(logs, -1, axis=1) - np.roll(logs, 1, axis=1)) / 2
    down = np.gradient(logs, axis=0)
    xx, xy, yy = (dot(a, b) / 3 for a, b in ((across, across), (across, down), (down, down)))
    slope = np.sqrt((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy))
    return slope, np.arctan2(binomial_blur(2 * xy), binomial_blur(xx - yy)) / 2


def _crest(picture: Image, rows: Indices, columns: Indices, y_step: Array, x_step: Array, rough: Array) -> Array:
    """Return the steps from each pixel to its edge, found in linear light: in logarithms it leans to the dark side."""
    at = np.arange(-2, 3)[:, None]
    profile = picture[np.clip(rows + at * y_step, 0, len(picture) - 1), (columns + at * x_step) % picture.shape[1]]
    slopes = dot(profile[2:] - profile[:-2], (profile[3] - profile[1]) / profile[2] ** 2)
    before, peak, after = np.log(np.maximum(slopes, 0.02 * slopes[1] + 1e-12))
    # The top of a Gaussian through the three slopes.
    shift = 0.5 * (before - after) / np.minimum(before + after - 2 * peak, -1e-6)
    return np.where(np.abs(shift - rough) < _MOST_CORRECTION, shift, rough)


def _surroundings(slope: Array) -> Array:
    """Return the local geometric mean of the slope, which overlooks lone edges, at a quarter of the size."""
    logs = resize(np.log(slope + FAINTEST / 6)[..., None], len(slope) // 4, slope.shape[1] // 4)
    return np.exp(binomial_blur(binomial_blur(binomial_blur(logs))))


def _chain(rows: Indices, columns: Indices, poles: Vectors, shape: tuple[int, ...]) -> Array:
    """Label the runs of neighbours that point the same way."""
    index = np.full(shape, -1)
    index[rows, columns] = np.arange(len(rows))
    others = np.concatenate([index[rows + y, (columns + x) % shape[1]] for y, x in ((0, 1), (1, -1), (1, 0), (1, 1))])
    own = np.tile(np.arange(len(rows)), 4)[others >= 0]
    others = others[others >= 0]
    alike = np.abs(dot(poles[own], poles[others])) > np.cos(_CHAIN_ANGLE)
    return connected_components(len(rows), own[alike], others[alike])


def _straighten(points: Vectors, spans: Array, pieces: Indices, pixel: float, slack: float) -> tuple[Indices, Lines]:
    """Split runs where they bend until each is straight or too short. Return each point's line or -1, and the lines."""
    labels = np.full(len(points), -1)
    members = np.arange(len(points))
    tables = [np.empty((0, 8))]
    for _ in range(8):
        is_long = np.bincount(pieces, spans[members])[pieces] >= SHORTEST * pixel
        members, pieces = members[is_long], np.unique(pieces[is_long], return_inverse=True)[1]
        if not len(members):
            break
        own, count = points[members], int(pieces.max()) + 1
        sizes = np.bincount(pieces, spans[members])
        poles, roughness = _planes(own, spans[members], pieces)
        middle = unit(sum_by(pieces, own * spans[members, None], count))
        along = np.arctan2(dot(own, np.cross(poles, middle)[pieces]), dot(own, middle[pieces]))
        extent = np.sqrt(12 * np.bincount(pieces, along**2 * spans[members]) / sizes)
        straight = (roughness < slack * CROOKEDEST * pixel) & (extent < _LONGEST)
        done = straight[pieces]
        labels[members[done]] = (np.cumsum(straight) - 1 + sum(map(len, tables)))[pieces[done]]
        tables.append(np.column_stack([poles, middle, extent, roughness])[straight])
        pieces = (2 * pieces + (along > _bends(own, along, pieces)[pieces]))[~done]
        members = members[~done]
    table = np.concatenate(tables)
    return labels, Lines(table[:, :3], table[:, 3:6], table[:, 6], table[:, 7], np.zeros(len(table)))


def _merge(points: Vectors, spans: Array, labels: Indices, lines: Lines, pixel: float) -> tuple[Indices, Lines]:
    """Merge lines that continue one another, since crossings and noise break an edge up."""
    longest = np.argsort(-lines.lengths)[:2000]
    ends = lines.ends[longest].reshape(-1, 3)
    rough = ends.astype(np.float32)
    pairs = np.argwhere(rough @ rough.T > np.cos(_JOIN_GAP * pixel))
    pairs = pairs[pairs[:, 0] // 2 < pairs[:, 1] // 2]
    line = longest[pairs // 2]
    chords = unit(np.cross(ends[pairs[:, 0] ^ 1], ends[pairs[:, 1] ^ 1]))
    # Each runs away from the other, and their near ends lie on the arc between their far ends.
    is_straight = (np.abs(dot(ends[pairs], chords[:, None])) < _JOIN_OFFSET * pixel).all(axis=1)
    is_straight &= dot(*(ends[pairs] - ends[pairs ^ 1]).swapaxes(0, 1)) < 0
    groups = connected_components(len(lines.lengths), *line[is_straight].T)
    members, labels = np.flatnonzero(labels >= 0), labels.copy()
    pieces = groups[labels[members]]
    labels[members], lines = _straighten(points[members], spans[members], pieces, pixel, _JOIN_SLACK)
    return labels, lines


def _refit(picture: Image, points: Vectors, spans: Array, labels: Indices, lines: Lines) -> tuple[Vectors, Lines]:
    """Fit the longer lines again, to the profile across each of their pieces."""
    pixel = np.pi / len(picture)
    members = np.flatnonzero(np.append(lines.lengths, 0)[labels] > 2 * SHORTEST * pixel)
    if not len(members):
        return points, lines
    line, own = labels[members], points[members]
    fractions = np.arctan2(dot(own, lines.along[line]), dot(own, lines.middles[line])) / lines.lengths[line] + 0.5
    counts = np.ceil(lines.lengths / (32 * pixel)).astype(np.intp)
    pieces = np.cumsum(counts)[line] - 1 - (np.clip(fractions, 0, 0.999) * counts[line]).astype(np.intp)
    points, poles = points.copy(), lines.poles.copy()
    points[members] = move_onto_edge(picture, own, lines.poles[line], np.unique(pieces, return_inverse=True)[1])
    long, line = np.unique(line, return_inverse=True)
    poles[long] = _planes(points[members], spans[members], line)[0]
    return points, replace(lines, poles=poles, middles=unit(lines.middles - poles * dot(poles, lines.middles)[:, None]))


def _planes(points: Vectors, spans: Array, pieces: Indices) -> tuple[Array, Array]:
    """Fit a great circle to each piece. Return its pole, and the points' distance from it, root mean square."""
    sizes = np.bincount(pieces, spans)
    moments = sum_by(pieces, (points[:, :, None] * points[:, None]).reshape(-1, 9) * spans[:, None], len(sizes))
    spreads, axes = np.linalg.eigh(moments.reshape(-1, 3, 3) / sizes[:, None, None])
    return axes[:, :, 0], np.sqrt(np.abs(spreads[:, 0]))


def _bends(points: Vectors, along: Array, pieces: Indices) -> Array:
    """Return how far `along` each run its bend is: the point farthest from the arc between its ends."""
    last = np.cumsum(np.bincount(pieces)) - 1
    order = np.lexsort((along, pieces))
    chords = unit(np.cross(points[order[np.append(0, last[:-1] + 1)]], points[order[last]]))
    return along[np.lexsort((np.abs(dot(points, chords[pieces])), pieces))[last]]


@cache
def _misfits() -> Array:
    """Return the quadratic forms of a profile's squared error: for each blur and shift, and last for a plain slope."""
    k = _ACROSS - _SHIFTS[:, None]
    x = k / np.array(_BLURS)[:, None, None] * _TANH_SCALE
    crease = np.logaddexp(x, -x) * np.array(_BLURS)[:, None, None] / _TANH_SCALE
    weights = np.exp(-0.25 * (_ACROSS / 3) ** 2)
    terms = np.stack(np.broadcast_arrays(1.0, k, crease, np.tanh(x)), axis=-1).reshape(-1, len(_ACROSS), 4)
    terms = np.concatenate([terms, terms[:1] * (1, 1, 0, 0)]) * weights[:, None]
    normal = terms.swapaxes(1, 2) @ terms + _RIDGE
    forms = np.eye(len(_ACROSS)) - terms @ np.linalg.solve(normal, terms.swapaxes(1, 2))
    return (forms * np.outer(weights, weights)).reshape(len(forms), -1)


def move_onto_edge(picture: Image, points: Vectors, poles: Vectors, pieces: Indices) -> Vectors:
    """Move points of the great circles with those `poles` onto the edge. All points of a piece move together.

    Light falls off into a room's corners, so the steepest slope lies up to a pixel beside the corner itself. Averaged
    along a piece, the profile across it is clean enough to fit: one slope on each side, and a step between them.
    """
    pixel = np.pi / len(picture)
    count = int(pieces.max(initial=-1)) + 1
    on_line = unit(points - poles * dot(poles, points)[:, None])
    elevation, azimuth = np.arcsin(on_line[:, 2]), np.arctan2(on_line[:, 1], on_line[:, 0])
    turned = np.cross(on_line, poles)
    # The pole's direction in the picture, as (right, down).
    normal = unit(np.stack([-turned[:, 2], -(poles[:, 2] / np.maximum(np.cos(elevation), 1e-6))], axis=1))
    x, y = (np.pi - azimuth) / pixel - 0.5, (np.pi / 2 - elevation) / pixel - 0.5
    profiles = bilinear(picture, x[:, None] + normal[:, :1] * _ACROSS, y[:, None] + normal[:, 1:] * _ACROSS, wrap=True)
    profiles /= profiles.mean(axis=1, keepdims=True)
    sums = sum_by(pieces, profiles.reshape(len(points), -1), count).reshape(count, len(_ACROSS), 3)
    errors = (sums @ sums.swapaxes(1, 2)).reshape(count, -1) @ _misfits().T
    shifts = _SHIFTS[errors[:, :-1].argmin(axis=1) % len(_SHIFTS)]
    fits = (errors[:, :-1].min(axis=1) < _WORST_FIT * errors[:, -1]) & (np.abs(shifts) < _SHIFTS[-1])
    moves = normal * (shifts[pieces] * pixel)[:, None]
    return np.where(fits[pieces, None], directions_at(elevation - moves[:, 1], azimuth - moves[:, 0]), points)
