"""From a ring of columns to walls that fit the edges, and to the floor's outline. Lengths are camera heights."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, dot, length, unit
from ..geometry.polygon import contains, cross2, first_crossing
from .edges import Edges
from .evidence import COLUMN, FLOOR, UP, alignment, azimuths_of, columns_of
from .search import DISTANCES, Ring

# A wall that is within this of a right angle is made square.
SQUARE = np.radians(1.2)


@dataclass(frozen=True, eq=False)
class Walls:
    """Anticlockwise: the azimuth of each wall's normal, its distance, and the first column in which it is seen."""

    facings: Array
    distances: Array
    starts: Array
    rise: float

    @property
    def normals(self) -> Array:
        return np.stack([np.cos(self.facings), np.sin(self.facings), np.zeros(len(self.facings))], axis=1)

    def in_columns(self, columns: Array) -> Array:
        return np.asarray((np.searchsorted(self.starts, columns, "right") - 1) % len(self.starts))

    def misses(self, points: Array, which: Array) -> Array:
        """The sine of the angle from each direction to its wall's floor line or ceiling line, whichever is its side."""
        z, distances = np.where(points[:, 2] > 0, self.rise, -1.0), self.distances[which]
        return np.asarray((z * dot(points, self.normals[which]) - distances * points[:, 2]) / np.hypot(z, distances))


def fit_walls(ring: Ring, facings: Array, edges: Edges) -> Walls | None:
    """`facings` are those of the evidence in which the ring was found."""
    starts = ring.starts
    # A wall that is cut by the ring's seam may have come out a little different on its two sides.
    starts = starts[
        (ring.facings[starts] != ring.facings[starts - 1]) | (np.abs(ring.steps[starts] - ring.steps[starts - 1]) > 2)
    ]
    if len(starts) < 3:
        return None
    walls = Walls(facings[ring.facings[starts]], DISTANCES[FLOOR][ring.steps[starts]], starts, ring.rise)
    which = walls.in_columns(columns_of(edges.points))
    weights = edges.spans * edges.weights * alignment(edges, np.cross(walls.normals, UP)[which])
    near = (weights > 0.1 * edges.spans) & (np.abs(walls.misses(edges.points, which)) < np.radians(12))
    points, which, weights = edges.points[near], which[near], weights[near]
    is_slanted = np.abs(np.sin(2 * walls.facings)) > 1e-6
    walls = _fit(walls, points, which, weights, is_slanted, (0.6, 0.4, 0.25))
    walls = _under_skirting(walls, points, which, weights)
    free = _fit(walls, points, which, weights, np.ones(len(starts), bool), (0.4, 0.4, 0.25, 0.25, 0.15))
    before, after = (
        np.bincount(which, weights * _closeness(each, points, which), len(starts)) for each in (walls, free)
    )
    is_slanted |= (np.abs(free.facings - walls.facings) > SQUARE) & (after > 1.25 * before + 0.1)
    walls = replace(
        walls,
        facings=np.where(is_slanted, free.facings, walls.facings),
        distances=np.where(is_slanted, free.distances, walls.distances),
    )
    return _fit(walls, points, which, weights, is_slanted, (0.25, 0.15, 0.15))


def _closeness(walls: Walls, points: Array, which: Array, degrees: float = 0.22) -> Array:
    return np.asarray(np.exp(-0.5 * (walls.misses(points, which) / np.radians(degrees)) ** 2))


def _fit(walls: Walls, points: Array, which: Array, weights: Array, turning: Array, widths: tuple[float, ...]) -> Walls:
    """Gauss-Newton steps on the edges within each of the `widths`, in degrees. Only the `turning` walls turn."""
    count, nudge = len(walls.starts), 1e-6

    def moved(step: Array) -> Walls:
        facings, distances = walls.facings + step[:count] * turning, walls.distances * np.exp(step[count:-1])
        return Walls(facings, distances, walls.starts, walls.rise * float(np.exp(step[-1])))

    for width in np.repeat(widths, 2):
        trust = weights * _closeness(walls, points, which, width)
        near = trust > 0.01 * weights
        own, wall, trust = points[near], which[near], trust[near]
        misses, slopes = walls.misses(own, wall), np.zeros((len(own), 2 * count + 1))
        for kind, places in zip(np.eye(3), (wall, count + wall, -1), strict=True):
            change = moved(nudge * np.repeat(kind, [count, count, 1])).misses(own, wall) - misses
            slopes[np.arange(len(own)), places] = change / nudge
        normal = slopes.T @ (slopes * trust[:, None]) + 2e-4 * np.eye(2 * count + 1)
        walls = moved(np.clip(-np.linalg.solve(normal, slopes.T @ (trust * misses)), -0.03, 0.03))
    return walls


def _under_skirting(walls: Walls, points: Array, which: Array, weights: Array) -> Walls:
    """The top of a skirting board looks like the floor line of a larger room. If so, another runs just under it."""
    low = points[:, 2] < 0
    points, which, weights = points[low], which[low], weights[low]
    scales, count = np.linspace(1, 0.6, 101), len(walls.starts)
    trials = (replace(walls, distances=walls.distances * each) for each in scales)
    covers = np.array([np.bincount(which, weights * _closeness(each, points, which), count) for each in trials])
    # Tiles and planks give such lines too, but not only near the wall, nor equally far from every wall.
    covers = np.sqrt(covers * covers[0]).sum(axis=1) ** 2
    usual = covers[scales < 0.83].max()
    is_peak = (covers > np.roll(covers, 1)) & (covers >= np.roll(covers, -1)) & (scales > 0.88)
    is_peak &= (covers > max(0.12 * covers[0], 2 * usual)) & (covers > 1.3 * np.minimum.accumulate(covers))
    scale = float(scales[(covers * is_peak).argmax()])
    return replace(walls, distances=walls.distances * scale, rise=walls.rise * scale)


def outline_of(walls: Walls, edges: Edges) -> Array | None:
    """The (n, 2) corners, anticlockwise. Where one wall hides another, the hidden part is taken to be square."""
    normals, count = walls.normals[:, :2], len(walls.starts)
    uprights = edges.only(alignment(edges, UP) * edges.weights > 0.3)
    joints, detours = [], {}
    for index in range(count):
        pair, azimuth = [index - 1, index], walls.starts[index] * COLUMN
        corner = _meeting(normals[pair], walls.distances[pair], azimuth)
        if corner is not None:
            joints.append(corner[None])
            continue
        ray = _upright_near(uprights, azimuth)
        ends = ray * (walls.distances[pair] / np.maximum(normals[pair] @ ray, 0.05))[:, None]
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
    """Where two walls meet, if that is near the azimuth at which one takes over from the other."""
    if abs(cross2(*normals)) < 0.02:
        return None
    corner, ray = np.linalg.solve(normals, distances), np.array([np.cos(azimuth), np.sin(azimuth)])
    reaches = distances / np.maximum(normals @ ray, 0.05)
    is_near = unit(corner) @ ray > np.cos(3 * COLUMN) or (
        reaches.max() < 1.1 * reaches.min() and unit(corner) @ ray > 0.98
    )
    return corner if is_near else None


def _upright_near(uprights: Edges, azimuth: float) -> Array:
    """The level direction of the clearest vertical edge near an azimuth."""
    offsets = (azimuths_of(uprights.points) - azimuth + np.pi) % (2 * np.pi) - np.pi
    near = np.abs(offsets) < 1.5 * COLUMN
    if near.any():
        trials = np.linspace(-1.5, 1.5, 61) * COLUMN
        votes = np.exp(-0.5 * ((trials[:, None] - offsets[near]) / np.radians(0.2)) ** 2) @ uprights.weights[near]
        azimuth += trials[votes.argmax()]
    return np.array([np.cos(azimuth), np.sin(azimuth)])


def _detour(ends: Array, normals: Array) -> Array:
    """The two ends of a jump in distance, joined by a wall that is square to the nearer one."""
    near = int(length(ends).argmin())
    foot = ends[near] + normals[near] * ((ends[1 - near] - ends[near]) @ normals[near])
    aside = float(cross2(unit(ends[near]), unit(foot))) * (1 if near else -1)
    if aside >= 0:
        # A wall that runs out of sight goes on for a little.
        beyond = (0.25 * (foot - ends[near]) + 0.15 * normals[near]) * (abs(normals[0] @ normals[1]) < 0.02)
        return np.array([ends[0] + beyond * near, foot + beyond, ends[1] + beyond * (1 - near)])
    # That wall would be in sight. So it was too narrow to be noticed, or the hidden wall is the other way round.
    is_narrow = aside > -np.sin(5 * COLUMN) and normals[0] @ normals[1] > 0.99
    if is_narrow:
        return np.array([foot, ends[1]] if near else [ends[0], foot])
    return ends


def _is_room(corners: Array) -> bool:
    corners = _without_straight_corners(corners)
    return len(corners) > 2 and first_crossing(corners) is None and contains(corners, np.zeros(2))


def _without_straight_corners(corners: Array) -> Array:
    """Also without repeated corners, and without spikes that enclose nothing."""
    while len(corners) > 2:
        before, after = np.roll(corners, 1, axis=0) - corners, np.roll(corners, -1, axis=0) - corners
        heights = np.abs(cross2(before, after)) / np.maximum(np.maximum(length(before), length(after)), 1e-9)
        if heights.min() > 0.02:
            break
        corners = np.delete(corners, heights.argmin(), axis=0)
    return corners
