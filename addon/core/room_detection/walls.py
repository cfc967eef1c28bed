"""The room in a level panorama: its walls, its outline, and how far to trust it. Lengths are camera heights."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot, length, smoothstep, unit
from ..geometry.mesh import contains, cross2, first_crossing
from ..steps import Step, Steps
from .edges import Edges
from .evidence import COLUMN, FLOOR, UP, alignment, azimuths_of, columns_of, gather_evidence, gaussian
from .search import DISTANCES, STEP, Ring, WallSearch
from .wall_lines import WallLines

# A wall that is within this of a right angle is made square.
SQUARE = np.radians(1.2)
# A wall is freed from its right angle if it then covers this many times the edges, and this many radians more.
_FREE_GAIN, _FREE_MARGIN = 1.25, 0.1
# An edge is fitted if it has this weight and is this near to a wall's line; an upright counts from this weight.
_LEAST_WEIGHT, _NEAR_LINE, _LEAST_UPRIGHT = 0.1, np.radians(12), 0.3
# Degrees within which edges pull, in each round: with square walls, with free ones, and last.
_SQUARE_WIDTHS, _FREE_WIDTHS, _FINAL_WIDTHS = (0.6, 0.4, 0.25), (0.4, 0.4, 0.25, 0.25, 0.15), (0.25, 0.15, 0.15)
# The deviations within which an edge lies on a wall's line, in degrees, and on an upright.
_LINE_WIDTH, _UPRIGHT_WIDTH = 0.22, np.radians(0.2)
# Gauss-Newton: the closeness below which an edge is left out, the damping, and the longest step.
_LEAST_CLOSENESS, _DAMPING, _LONGEST_STEP = 0.01, 2e-4, 0.03

# The room's scales that are tried. A skirting board is at a scale above the first limit, tiles below the second.
_SCALES, _SKIRTING_SCALE, _TILE_SCALE = np.linspace(1, 0.6, 101), 0.88, 0.83
# A board's foot covers this fraction of what its top does, and this many times the trough between them.
_SKIRTING_COVER, _SKIRTING_PROMINENCE = 0.12, 1.3

# The sine below which walls are parallel, and the cosine above which they face the same way.
_PARALLEL, _SAME_FACING = 0.02, 0.99
# The flattest cosine at which a ray meets a wall, and the least height of a corner over its neighbours.
_FLATTEST, _LEAST_CORNER = 0.05, 0.02
# Walls whose reaches are within this ratio may meet as far from the change of wall as the angle with this cosine.
_SAME_REACH, _FARTHEST_CORNER = 1.1, 0.98
# A wall that runs out of sight goes on by this fraction of the jump, and this length.
_HIDDEN_FRACTION, _HIDDEN_LENGTH = 0.25, 0.15

# The softmax temperature that turns the scores of rival rooms into chances.
_TEMPERATURE = 25
# A column is on a line if that is this strong. Confidence grows over this range of the fraction of such columns.
_ON_LINE, _LINED_RANGE = 0.25, (0.25, 0.6)
# Confidence is capped if the floor line is doubtful. The rest is granted over this range of its mean score.
_DOUBTFUL_CAP, _FLOOR_BONUS, _FLOOR_RANGE = 0.7, 0.3, (-0.2, 0.05)


@dataclass(frozen=True, eq=False)
class Room:
    """`outline` holds the floor's (n, 2) corners, anticlockwise. `confidence` runs from 0 to 1."""

    outline: Array
    height: float
    confidence: float


@dataclass(frozen=True, eq=False)
class Walls:
    """Anticlockwise: the azimuth of each wall's normal, its distance, and the first column in which it is seen."""

    facings: Array
    distances: Array
    starts: Indices
    rise: float

    @property
    def normals(self) -> Array:
        return np.stack([np.cos(self.facings), np.sin(self.facings), np.zeros(len(self.facings))], axis=1)

    def misses(self, points: Vectors, which: Indices) -> Array:
        """Return the sine of the angle from each direction to its wall's floor line or ceiling line, on its side."""
        z = np.where(points[:, 2] > 0, self.rise, -1.0)
        distances = self.distances[which]
        return (z * dot(points, self.normals[which]) - distances * points[:, 2]) / np.hypot(z, distances)


def find_room(picture: Image, edges: Edges, frame: Array, parsed: WallLines | None = None) -> Steps[Room | None]:
    """Find the likeliest room in a `working_copy`, whose `edges` are in the level `frame`."""
    yield Step(0.0, "Looking for the floor and the ceiling")
    search = WallSearch(gather_evidence(picture, edges, frame), parsed)
    yield Step(0.4, "Looking for walls")
    rings = search.best_rings()
    yield Step(0.9, "Fitting the walls")
    for ring in rings:
        for version in dict.fromkeys((search.with_narrow_walls(ring), ring)):
            walls = _fit_walls(version, search.facings, edges)
            if walls and (outline := _outline_of(walls, edges)) is not None:
                return Room(outline, 1 + walls.rise, _confidence(search, ring, rings))
    return None


def _confidence(search: WallSearch, ring: Ring, rivals: list[Ring]) -> float:
    """Return how far the likely rooms agree with this one, if enough of it lies on lines at all."""
    scores = np.array([search.score(rival) for rival in rivals])
    chances = np.exp((scores - scores.max()) / _TEMPERATURE)
    # The area of each column's sector of the floor gives the intersection over union.
    own, *others = np.exp(2 * STEP * np.stack([search.reaches(other) for other in (ring, *rivals)]))
    agreement = chances @ (np.minimum(own, others).sum(axis=1) / np.maximum(own, others).sum(axis=1)) / chances.sum()
    on_lines = np.mean(search.along(ring, search.lines).max(axis=0) > _ON_LINE)
    # The ceiling gives only the shape. The size rests on the floor line, for which furniture can pass.
    floor_signs = search.along(ring, search.scores)[FLOOR].mean()
    cap = _DOUBTFUL_CAP + _FLOOR_BONUS * smoothstep(*_FLOOR_RANGE, floor_signs)
    return float(min(agreement * smoothstep(*_LINED_RANGE, on_lines), cap))


def _fit_walls(ring: Ring, facings: Array, edges: Edges) -> Walls | None:
    """Fit a ring's walls to the edges. `facings` are those of the evidence in which it was found."""
    starts = ring.starts
    # A wall that is cut by the ring's seam may have come out a little different on its two sides.
    is_turned = ring.facings[starts] != ring.facings[starts - 1]
    starts = starts[is_turned | (np.abs(ring.steps[starts] - ring.steps[starts - 1]) > 2)]
    if len(starts) < 3:
        return None
    walls = Walls(facings[ring.facings[starts]], DISTANCES[FLOOR][ring.steps[starts]], starts, ring.rise)
    which = (np.searchsorted(starts, columns_of(edges.points), "right") - 1) % len(starts)
    weights = edges.spans * edges.weights * alignment(edges, np.cross(walls.normals, UP)[which])
    near = (weights > _LEAST_WEIGHT * edges.spans) & (np.abs(walls.misses(edges.points, which)) < _NEAR_LINE)
    points, which, weights = edges.points[near], which[near], weights[near]
    is_slanted = np.abs(np.sin(2 * walls.facings)) > 1e-6
    walls = _fit(walls, points, which, weights, is_slanted, _SQUARE_WIDTHS)
    walls = _under_skirting(walls, points, which, weights)
    free = _fit(walls, points, which, weights, np.ones(len(starts), bool), _FREE_WIDTHS)
    before, after = _cover(walls, points, which, weights), _cover(free, points, which, weights)
    is_slanted |= (np.abs(free.facings - walls.facings) > SQUARE) & (after > _FREE_GAIN * before + _FREE_MARGIN)
    facings, distances = np.where(is_slanted, (free.facings, free.distances), (walls.facings, walls.distances))
    return _fit(replace(walls, facings=facings, distances=distances), points, which, weights, is_slanted, _FINAL_WIDTHS)


def _cover(walls: Walls, points: Vectors, which: Indices, weights: Array) -> Array:
    """Return the weight of the edges that lie on each wall's lines."""
    closeness = gaussian(walls.misses(points, which), np.radians(_LINE_WIDTH))
    return np.bincount(which, weights * closeness, len(walls.starts))


def _fit(
    walls: Walls, points: Vectors, which: Indices, weights: Array, turning: Mask, widths: tuple[float, ...]
) -> Walls:
    """Take Gauss-Newton steps on the edges within each of the `widths`, in degrees. Only `turning` walls turn."""
    count, nudge = len(walls.starts), 1e-6

    def moved(step: Array) -> Walls:
        facings, distances = walls.facings + step[:count] * turning, walls.distances * np.exp(step[count:-1])
        return Walls(facings, distances, walls.starts, walls.rise * float(np.exp(step[-1])))

    for width in np.repeat(widths, 2):
        trust = weights * gaussian(walls.misses(points, which), np.radians(width))
        near = trust > _LEAST_CLOSENESS * weights
        own, wall, trust = points[near], which[near], trust[near]
        misses = walls.misses(own, wall)
        slopes = np.zeros((len(own), 2 * count + 1))
        for kind, columns in zip(np.eye(3), (wall, count + wall, -1), strict=True):
            change = moved(nudge * np.repeat(kind, [count, count, 1])).misses(own, wall) - misses
            slopes[np.arange(len(own)), columns] = change / nudge
        normal = slopes.T @ (slopes * trust[:, None]) + _DAMPING * np.eye(2 * count + 1)
        walls = moved(np.clip(-np.linalg.solve(normal, slopes.T @ (trust * misses)), -_LONGEST_STEP, _LONGEST_STEP))
    return walls


def _under_skirting(walls: Walls, points: Vectors, which: Indices, weights: Array) -> Walls:
    """Shrink the room if a second line runs just under its floor line, which is then a skirting board's top."""
    low = points[:, 2] < 0
    points, which, weights = points[low], which[low], weights[low]
    trials = (replace(walls, distances=walls.distances * scale) for scale in _SCALES)
    covers = np.array([_cover(trial, points, which, weights) for trial in trials])
    # Tiles and planks give such lines too, but not only near the wall, nor equally far from every wall.
    covers = np.sqrt(covers * covers[0]).sum(axis=1) ** 2
    usual = covers[_SCALES < _TILE_SCALE].max()
    is_peak = (covers > np.roll(covers, 1)) & (covers >= np.roll(covers, -1)) & (_SCALES > _SKIRTING_SCALE)
    is_peak &= covers > max(_SKIRTING_COVER * covers[0], 2 * usual)
    is_peak &= covers > _SKIRTING_PROMINENCE * np.minimum.accumulate(covers)
    scale = float(_SCALES[(covers * is_peak).argmax()])
    return replace(walls, distances=walls.distances * scale, rise=walls.rise * scale)


def _outline_of(walls: Walls, edges: Edges) -> Array | None:
    """Return the (n, 2) corners, anticlockwise. Where one wall hides another, the hidden part is taken to be square."""
    normals = walls.normals[:, :2]
    uprights = edges.only(alignment(edges, UP) * edges.weights > _LEAST_UPRIGHT)
    joints, detours = [], {}
    for index, azimuth in enumerate(walls.starts * COLUMN):
        pair = [index - 1, index]
        corner = _meeting(normals[pair], walls.distances[pair], azimuth)
        if corner is not None:
            joints.append(corner[None])
            continue
        ray = _upright_near(uprights, azimuth)
        ends = ray * (walls.distances[pair] / np.maximum(normals[pair] @ ray, _FLATTEST))[:, None]
        joints.append(ends)
        detours[index] = _detour(ends, normals[pair])
    if not _is_room(np.concatenate(joints)):
        return None
    for index, detour in detours.items():
        trial = [*joints[:index], detour, *joints[index + 1 :]]
        if _is_room(np.concatenate(trial)):
            joints = trial
    return _without_straight_corners(np.concatenate(joints))


def _meeting(normals: Array, distances: Array, azimuth: float) -> Array | None:
    """Return where two walls meet, if that is near the azimuth at which one takes over from the other."""
    if abs(cross2(*normals)) < _PARALLEL:
        return None
    corner = np.linalg.solve(normals, distances)
    ray = np.array([np.cos(azimuth), np.sin(azimuth)])
    reaches = distances / np.maximum(normals @ ray, _FLATTEST)
    least_cosine = _FARTHEST_CORNER if reaches.max() < _SAME_REACH * reaches.min() else np.cos(3 * COLUMN)
    return corner if unit(corner) @ ray > least_cosine else None


def _upright_near(uprights: Edges, azimuth: float) -> Array:
    """Return the level direction of the clearest vertical edge within one and a half columns of an azimuth."""
    offsets = (azimuths_of(uprights.points) - azimuth + np.pi) % (2 * np.pi) - np.pi
    near = np.abs(offsets) < 1.5 * COLUMN
    if near.any():
        trials = np.linspace(-1.5, 1.5, 61) * COLUMN
        votes = gaussian(trials[:, None] - offsets[near], _UPRIGHT_WIDTH) @ uprights.weights[near]
        azimuth += trials[votes.argmax()]
    return np.array([np.cos(azimuth), np.sin(azimuth)])


def _detour(ends: Array, normals: Array) -> Array:
    """Join the two ends of a jump in distance by a wall that is square to the nearer one."""
    near = int(length(ends).argmin())
    foot = ends[near] + normals[near] * ((ends[1 - near] - ends[near]) @ normals[near])
    aside = float(cross2(unit(ends[near]), unit(foot))) * (1 if near else -1)
    if aside >= 0:
        corners = np.array([ends[0], foot, ends[1]])
        if abs(normals[0] @ normals[1]) < _PARALLEL:
            # The farther wall runs out of sight: move its end and the foot on.
            corners[[1, 0 if near else 2]] += _HIDDEN_FRACTION * (foot - ends[near]) + _HIDDEN_LENGTH * normals[near]
        return corners
    # That wall would be in sight. So it was too narrow to be noticed, or the hidden wall is the other way round.
    if aside > -np.sin(5 * COLUMN) and normals[0] @ normals[1] > _SAME_FACING:
        return np.array([foot, ends[1]] if near else [ends[0], foot])
    return ends


def _is_room(corners: Array) -> bool:
    corners = _without_straight_corners(corners)
    return len(corners) > 2 and first_crossing(corners) is None and contains(corners, np.zeros(2))


def _without_straight_corners(corners: Array) -> Array:
    """Drop straight and repeated corners, and spikes that enclose nothing."""
    while len(corners) > 2:
        before, after = np.roll(corners, 1, axis=0) - corners, np.roll(corners, -1, axis=0) - corners
        heights = np.abs(cross2(before, after)) / np.maximum(np.maximum(length(before), length(after)), 1e-9)
        if heights.min() > _LEAST_CORNER:
            break
        corners = np.delete(corners, heights.argmin(), axis=0)
    return corners
