"""What a level panorama shows on the side of the floor and on that of the ceiling.

Maps have a column for each azimuth, anticlockwise from +X, and a row for each angle from the horizon.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, length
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
_COLOUR_BINS = 40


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


def gather(picture: Array, edges: Edges, frame: Array) -> Evidence:
    """`edges` are already in the level `frame`; `picture` is not."""
    edges = edges.only(edges.weights > 0.03)
    slants, votes = _other_facings(edges)
    facings = np.concatenate([np.arange(4) * np.pi / 2, slants])
    rays = directions_at(np.array([-1, 1])[:, None, None] * ANGLES, AZIMUTHS[:, None]) @ frame
    red, green, blue = np.moveaxis(sample(binomial_blur(np.log(picture)), uv_from_directions(rays)), -1, 0)
    colours = np.stack([green, 2.5 * (red - green), 2.5 * (blue - green)], axis=-1)
    amounts, angles = np.degrees(edges.spans) * edges.weights, np.arcsin(np.abs(edges.points[:, 2]))
    # A level line that passes over or under the camera looks vertical too.
    is_aside = np.abs(edges.points[:, :2]).min(axis=1) > 0.12 * length(edges.points[:, :2])
    upright = alignment(edges, UP) ** 3 * (edges.runs > 0) * (is_aside | (angles < 0.2))
    return Evidence(
        facings,
        np.append(np.zeros(4), np.exp(-votes / 0.25)),
        np.stack([_line_map(edges, facing) for facing in facings]),
        _mapped(edges.points, angles, amounts * upright),
        _mapped(edges.points, angles, amounts),
        colours,
        np.stack([_likeness(colours, side) for side in (FLOOR, CEILING)]),
    )


def azimuths_of(points: Array) -> Array:
    return np.asarray(np.arctan2(points[..., 1], points[..., 0]) % (2 * np.pi))


def columns_of(points: Array) -> Array:
    return np.asarray((azimuths_of(points) / COLUMN).astype(np.intp) % COLUMNS)


def rows_of(angles: Array) -> Array:
    return np.asarray(np.minimum((angles / ROW).astype(np.intp), ROWS - 1))


def alignment(edges: Edges, direction: Array) -> Array:
    """From 0 to 1: how nearly each edge points at a vanishing point."""
    sine = dot(edges.poles, direction) / np.sqrt(np.maximum(1 - dot(edges.points, direction) ** 2, 1e-4))
    return np.asarray(np.exp(-0.5 * (sine / np.radians(np.where(edges.runs > 0, 4.0, 7.0))) ** 2))


def blur(values: Array, deviation: float, axis: int = -1) -> Array:
    """By a Gaussian whose peak is 1; the ends wrap around."""
    reach = int(2.5 * deviation + 0.5)
    shifts = range(-reach, reach + 1)
    return np.asarray(
        sum(np.roll(values, by, axis) * np.float32(np.exp(-0.5 * (by / deviation) ** 2)) for by in shifts)
    )


def _mapped(points: Array, angles: Array, amounts: Array) -> Array:
    cells = ((points[:, 2] > 0) * COLUMNS + columns_of(points)) * ROWS + rows_of(angles)
    return np.bincount(cells, amounts, 2 * COLUMNS * ROWS).astype(np.float32).reshape(2, COLUMNS, ROWS)


def _other_facings(edges: Edges) -> tuple[Array, Array]:
    """The facings of long lines that would be walls at no right angle, if they are level, and their votes."""
    lean = length(edges.poles[:, :2])
    long = edges.only((edges.runs > np.radians(10)) & (lean > 0.12) & (lean < 0.97))
    square = np.maximum(*(np.exp(-0.5 * (long.poles[:, axis] / 0.012) ** 2) for axis in (0, 1)))
    toward = long.poles[:, :2] * np.sign(dot(long.poles[:, :2], long.points[:, :2]))[:, None]
    bins = (azimuths_of(toward) * (720 / (2 * np.pi))).astype(np.intp) % 720
    weights = long.spans * long.clarity * np.minimum(long.runs, 0.7) * (1 - square)
    below, above = (blur(np.bincount(bins, weights * (long.points[:, 2] * side > 0), 720), 2) for side in (-1, 1))
    votes = np.minimum(below, 0.3) * 0.5 + above + 2 * np.sqrt(below * above)
    is_peak = (votes > np.roll(votes, 1)) & (votes >= np.roll(votes, -1)) & (votes > 0.02)
    peaks = np.flatnonzero(is_peak & (np.abs((np.arange(720) + 90.5) % 180 - 90) > 4))
    peaks = peaks[np.argsort(-votes[peaks])[:5]]
    return np.radians((peaks + 0.5) / 2), votes[peaks]


def _line_map(edges: Edges, facing: float) -> Array:
    normal = np.array([np.cos(facing), np.sin(facing), 0])
    weights = edges.weights * alignment(edges, np.cross(normal, UP))
    cosines = np.cos(AZIMUTHS - facing)[columns_of(edges.points)]
    kept = (weights > 0.02) & (cosines > GRAZING)
    points = edges.points[kept]
    # Each point slides along the wall to the middle of its column.
    angles = np.arctan2(np.abs(points[:, 2]) * cosines[kept], points @ normal)
    widths = edges.spans[kept] * np.abs(edges.poles[kept, 2]) / (1 - points[:, 2] ** 2) / COLUMN
    total, cover = (blur(_mapped(points, angles, each), 2.0) for each in (widths * weights[kept], widths))
    return np.asarray(total / np.maximum(cover, 1))


def _likeness(colours: Array, side: int) -> Array:
    """Floor and ceiling are taken to look as they do near the poles, and the walls as they do near the horizon."""
    cap = (np.radians((30, 45)[side]) < ANGLES) & (np.radians(72) > ANGLES)
    scaled = (colours - np.median(colours[side][::4, cap], axis=(0, 1))) / np.array([0.2, 0.075, 0.075], np.float32)
    # Bins grow with the distance from the surface's own colour.
    bins = np.clip(7 * np.arcsinh(scaled / 7) + _COLOUR_BINS / 2, 0, _COLOUR_BINS - 1).astype(np.intp)
    cells = np.ravel_multi_index(tuple(np.moveaxis(bins, -1, 0)), (_COLOUR_BINS,) * 3)
    own, walls = (_density(each)[cells[side]] for each in (cells[side][:, cap], cells[:, :, np.radians(7) > ANGLES]))
    return np.asarray((own - walls) / (own + walls + 0.02))


def _density(cells: Array) -> Array:
    counts = np.bincount(cells.ravel(), minlength=_COLOUR_BINS**3).reshape((_COLOUR_BINS,) * 3) / cells.size
    return blur(blur(blur(counts.astype(np.float32), 1.2, 0), 1.2, 1), 1.2, 2).ravel()
