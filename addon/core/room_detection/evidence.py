"""What a level panorama shows on the side of the floor and on that of the ceiling.

Maps have a column for each azimuth, anticlockwise from +X, and a row for each angle from the horizon.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, dot, length
from ..image.filters import binomial_blur
from ..sphere.coords import directions_at, uv_from_directions
from ..sphere.resample import sample
from .edges import Edges

COLUMNS, ROWS = 256, 400
COLUMN, ROW = 2 * np.pi / COLUMNS, np.radians(80) / ROWS
AZIMUTHS = (np.arange(COLUMNS) + 0.5) * COLUMN
ANGLES = (np.arange(ROWS) + 0.5) * ROW
FLOOR, CEILING = 0, 1
UP = np.array([0.0, 0.0, 1.0])
# A wall is not seen at a flatter angle than the one with this cosine.
GRAZING = 0.1
# Edges with less weight are dropped: at first, and from a facing's line map.
_FAINT_EDGE, _FAINT_LINE = 0.03, 0.02
# Degrees by which an edge misses its vanishing point, as a deviation: on a straight line, and off one.
_LINE_SPREAD, _LONE_SPREAD = 4.0, 7.0
# A level line over or under the camera looks vertical too: within this sine of an axis, above this angle.
_BESIDE_AXIS, _NEAR_HORIZON = 0.12, 0.2

# A slanted wall is voted for by lines that are this long, and whose poles lean by a sine in this range.
_SLANT_LENGTH, _SLANT_LEANS = np.radians(10), (0.12, 0.97)
# The deviation of the pole of a line that is square, and the length in radians beyond which a line counts no more.
_SQUARE_SPREAD, _FULL_VOTE_LENGTH = 0.012, 0.7
# Furniture stands at any angle, so votes below the horizon are capped and discounted.
_FLOOR_VOTE_CAP, _FLOOR_VOTE_WEIGHT = 0.3, 0.5
# The votes that a facing needs, and those at which its rarity falls to 1/e.
_LEAST_VOTES, _COMMON_VOTES = 0.02, 0.25

_HUE_GAIN = 2.5
# The angles between which the floor and the ceiling are sampled, and below which the walls are.
_CAP_STARTS, _CAP_END, _WALL_END = np.radians([30, 45]), np.radians(72), np.radians(7)
# The colour histogram: its bins a side, their least sizes, its blur in bins, and the density that says nothing.
_COLOUR_BINS, _BIN_SIZES, _BIN_BLUR, _RARE_COLOUR = 40, np.array([0.2, 0.075, 0.075], np.float32), 1.2, 0.02


@dataclass(frozen=True, eq=False)
class Evidence:
    """`facings` are the azimuths of the normals that a wall may have, away from the camera; the first four are square.

    The maps are (side, column, row).
    """

    facings: Array
    # For each facing, from 0 to 1: how few of the picture's lines speak for it.
    rarity: Array
    # One map for each facing, from 0 to 1: an edge that runs as that wall's level lines do.
    lines: Array
    # Degrees of vertical edge, and of any edge.
    uprights: Array
    clutter: Array
    # The logarithms of brightness and of two hues, in a further axis.
    colours: Array
    # From -1, the colour of the walls, to 1, that of the floor or the ceiling.
    likeness: Array


def gather_evidence(picture: Image, edges: Edges, frame: Array) -> Evidence:
    """Map a `working_copy` in the level `frame`, which its `edges` are in already."""
    edges = edges.only(edges.weights > _FAINT_EDGE)
    slants, votes = _other_facings(edges)
    facings = np.concatenate([np.arange(4) * np.pi / 2, slants])
    rays = directions_at(np.array([-1, 1])[:, None, None] * ANGLES, AZIMUTHS[:, None]) @ frame
    red, green, blue = np.moveaxis(sample(binomial_blur(np.log(picture)), uv_from_directions(rays)), -1, 0)
    colours = np.stack([green, _HUE_GAIN * (red - green), _HUE_GAIN * (blue - green)], axis=-1)
    amounts = np.degrees(edges.spans) * edges.weights
    angles = np.arcsin(np.abs(edges.points[:, 2]))
    is_aside = np.abs(edges.points[:, :2]).min(axis=1) > _BESIDE_AXIS * length(edges.points[:, :2])
    upright = alignment(edges, UP) ** 3 * (edges.runs > 0) * (is_aside | (angles < _NEAR_HORIZON))
    return Evidence(
        facings,
        np.append(np.zeros(4), np.exp(-votes / _COMMON_VOTES)),
        np.stack([_line_map(edges, facing) for facing in facings]),
        _mapped(edges.points, angles, amounts * upright),
        _mapped(edges.points, angles, amounts),
        colours,
        np.stack([_likeness(colours, side) for side in (FLOOR, CEILING)]),
    )


def azimuths_of(points: Vectors) -> Array:
    return np.arctan2(points[..., 1], points[..., 0]) % (2 * np.pi)


def columns_of(points: Vectors) -> Indices:
    return (azimuths_of(points) / COLUMN).astype(np.intp) % COLUMNS


def rows_of(angles: Array) -> Indices:
    return np.minimum((angles / ROW).astype(np.intp), ROWS - 1)


def gaussian(offsets: Array | float, deviation: Array | float) -> Array:
    """Return the bell curve whose peak is 1."""
    return np.exp(-0.5 * (offsets / deviation) ** 2)


def alignment(edges: Edges, direction: Array) -> Array:
    """Return how nearly each edge points at a vanishing point, from 0 to 1."""
    sine = dot(edges.poles, direction) / np.sqrt(np.maximum(1 - dot(edges.points, direction) ** 2, 1e-4))
    return gaussian(sine, np.radians(np.where(edges.runs > 0, _LINE_SPREAD, _LONE_SPREAD)))


def blur(values: Array, deviation: float, axis: int = -1) -> Array:
    """Convolve with a `gaussian`, which is not normalised. The ends wrap around."""
    reach = int(2.5 * deviation + 0.5)
    terms = [np.roll(values, by, axis) * np.float32(gaussian(by, deviation)) for by in range(-reach, reach + 1)]
    return sum(terms[1:], terms[0])


def _mapped(points: Vectors, angles: Array, amounts: Array) -> Array:
    cells = ((points[:, 2] > 0) * COLUMNS + columns_of(points)) * ROWS + rows_of(angles)
    return np.bincount(cells, amounts, 2 * COLUMNS * ROWS).astype(np.float32).reshape(2, COLUMNS, ROWS)


def _other_facings(edges: Edges) -> tuple[Array, Array]:
    """Return up to five facings of slanted walls and their votes, by a Hough transform in half degrees."""
    lean = length(edges.poles[:, :2])
    long = edges.only((edges.runs > _SLANT_LENGTH) & (lean > _SLANT_LEANS[0]) & (lean < _SLANT_LEANS[1]))
    square = np.maximum(*(gaussian(long.poles[:, axis], _SQUARE_SPREAD) for axis in (0, 1)))
    toward = long.poles[:, :2] * np.sign(dot(long.poles[:, :2], long.points[:, :2]))[:, None]
    bins = (azimuths_of(toward) * (720 / (2 * np.pi))).astype(np.intp) % 720
    weights = long.spans * long.clarity * np.minimum(long.runs, _FULL_VOTE_LENGTH) * (1 - square)
    below, above = (blur(np.bincount(bins, weights * (long.points[:, 2] * side > 0), 720), 2) for side in (-1, 1))
    votes = np.minimum(below, _FLOOR_VOTE_CAP) * _FLOOR_VOTE_WEIGHT + above + 2 * np.sqrt(below * above)
    is_peak = (votes > np.roll(votes, 1)) & (votes >= np.roll(votes, -1)) & (votes > _LEAST_VOTES)
    # Those within two degrees of a right angle are square.
    peaks = np.flatnonzero(is_peak & (np.abs((np.arange(720) + 90.5) % 180 - 90) > 4))
    peaks = peaks[np.argsort(-votes[peaks])[:5]]
    return np.radians((peaks + 0.5) / 2), votes[peaks]


def _line_map(edges: Edges, facing: float) -> Array:
    normal = np.array([np.cos(facing), np.sin(facing), 0])
    weights = edges.weights * alignment(edges, np.cross(normal, UP))
    cosines = np.cos(AZIMUTHS - facing)[columns_of(edges.points)]
    kept = (weights > _FAINT_LINE) & (cosines > GRAZING)
    points = edges.points[kept]
    # Each point slides along the wall to the middle of its column.
    angles = np.arctan2(np.abs(points[:, 2]) * cosines[kept], points @ normal)
    widths = edges.spans[kept] * np.abs(edges.poles[kept, 2]) / (1 - points[:, 2] ** 2) / COLUMN
    total, cover = (blur(_mapped(points, angles, amounts), 2) for amounts in (widths * weights[kept], widths))
    return total / np.maximum(cover, 1)


def _likeness(colours: Array, side: int) -> Array:
    """Compare each colour's density near the pole, on the floor or the ceiling, with that near the horizon."""
    cap = (_CAP_STARTS[side] < ANGLES) & (ANGLES < _CAP_END)
    scaled = (colours - np.median(colours[side][::4, cap], axis=(0, 1))) / _BIN_SIZES
    # Bins grow with the distance from the surface's own colour.
    bins = np.clip(7 * np.arcsinh(scaled / 7) + _COLOUR_BINS / 2, 0, _COLOUR_BINS - 1).astype(np.intp)
    cells = np.ravel_multi_index(tuple(np.moveaxis(bins, -1, 0)), (_COLOUR_BINS,) * 3)
    own, walls = (_density(seen)[cells[side]] for seen in (cells[side][:, cap], cells[:, :, ANGLES < _WALL_END]))
    return (own - walls) / (own + walls + _RARE_COLOUR)


def _density(cells: Indices) -> Array:
    counts = np.bincount(cells.ravel(), minlength=_COLOUR_BINS**3).reshape((_COLOUR_BINS,) * 3) / cells.size
    return blur(blur(blur(counts.astype(np.float32), _BIN_BLUR, 0), _BIN_BLUR, 1), _BIN_BLUR, 2).ravel()
