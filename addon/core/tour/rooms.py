"""The rooms of a tour: one outline for the panoramas that share a room, with the walls that their parallax confirms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Vectors, dot, length, smoothstep, unit
from ..geometry.mesh import contains, cross2, first_crossing, inside_loops, signed_area
from ..geometry.outlines import anticlockwise, outward_normals, sides_of, union, without_straight_corners
from ..geometry.things import reaches_to
from ..sphere.coords import pixel_solid_angles
from .station import GRID, PlacedStation

# All chosen. Walls are parallel above this cosine. Estimates of one differ by less than this part of its distance.
PARALLEL, _SAME_WALL = np.cos(np.radians(6)), 0.25
# Estimates that differ by less than this fraction agree, and are left alone.
_AGREED = 0.015
# The mismatch that counts for a point which the other panorama does not see, and for one that its own has elsewhere.
_UNTOLD, _OVERRULED = 0.5, 0.4
# Steradians of mismatch by which a change must win.
_MARGIN, _MARGIN_OVER_UNION = 0.01, 0.03
# Metres within which a corner lies on a wall's line.
_ON_LINE = 0.06
# Where between two estimates a wall is tried.
_TRIALS = (-0.3, 0.3, 0.6, 1.0, 1.3)


@dataclass(frozen=True, eq=False)
class TourRoom:
    """An anticlockwise outline in the stage's frame, the height of its walls, and the stations that stand in it."""

    name: str
    outline: Vectors
    height: float
    stations: tuple[PlacedStation, ...]
    is_flat: bool = True

    def holds(self, placed: PlacedStation) -> bool:
        return contains(self.outline, np.array(placed.pose.foot))

    def distances(self, eye: Vectors, rays: Vectors) -> Array:
        """Return how far rays from inside go until they meet a wall, the floor or the ceiling."""
        reaches = np.fmin.reduce(
            reaches_to(np.arctan2(rays[:, 1], rays[:, 0]), self.outline - eye[:2]), axis=1, initial=1e6
        )
        rise = np.where(rays[:, 2] < 0, eye[2], self.height - eye[2])
        return np.minimum(reaches / np.maximum(length(rays[:, :2]), 1e-9), rise / np.maximum(np.abs(rays[:, 2]), 1e-9))

    def overlap(self, other: "TourRoom") -> float:
        """Return the fraction of the smaller of two floors that lies in the other."""
        small, large = sorted((self.outline, other.outline), key=signed_area)
        places = np.random.default_rng(0).uniform(small.min(axis=0), small.max(axis=0), (600, 2))
        inside = places[inside_loops([small], places)]
        return float(inside_loops([large], inside).mean()) if len(inside) else 0.0


def mismatch_in(room: TourRoom, pair: Sequence[PlacedStation]) -> float:
    """Return the steradians over which two panoramas differ, if all that is no thing lies on the room's surfaces."""
    if not all(map(room.holds, pair)) or first_crossing(room.outline) or signed_area(room.outline) <= 0:
        return np.inf
    total, every = 0.0, np.s_[1::2, ::3]
    for source, target in (pair, pair[::-1]):
        chosen = (source.station.is_usable & (source.station.thing_chance < 0.3))[every]
        chosen &= room.is_flat | (source.rays[every][..., 2] < 0.2)
        rays, eye, other = source.rays[every][chosen], source.pose.capture_point, target.pose.capture_point
        distances, own = room.distances(eye, rays), source.station.distance[every][chosen] * source.pose.camera_height
        positions = eye + rays * distances[:, None]
        sighting = target.sighting(positions)
        is_told = room.distances(other, unit(positions - other)) > 0.98 * length(positions - other)
        is_told &= target.station.thing_chance[sighting.pixels] < 0.3
        costs = np.where(is_told, target.mismatch(sighting, source.colours[every][chosen]), _UNTOLD)
        # Below the horizon, and clear of things, a panorama's own estimate rests on the floor's edge.
        costs += _OVERRULED * (rays[:, 2] < 0) * smoothstep(0.05, 0.2, np.abs(np.log(distances / own)))
        total += 6 * float(pixel_solid_angles(*GRID)[every][chosen] @ costs)
    return total


def _with_wall_at(outline: Vectors, wall: int, place: Vectors, normal: Vectors) -> Vectors:
    """Move a wall onto the line through a place. Its ends slide along the walls that meet it."""
    ends, moved = np.array([wall, wall + 1]) % len(outline), outline.copy()
    beside = unit(outline[ends] - outline[(ends + np.array([-1, 1])) % len(outline)])
    sines = (beside @ normal)[:, None]
    ways = np.where(np.abs(sines) > 0.3, beside / np.where(sines, sines, 1), normal)
    moved[ends] += ((place - outline[ends]) @ normal)[:, None] * ways
    return moved


def shared_lengths(outline: Vectors, other: Vectors) -> Array:
    """Return how far each (wall, other wall) run side by side."""
    along = unit(sides_of(outline))
    ends = np.stack([along @ each.T for each in (other, np.roll(other, -1, axis=0))]) - dot(along, outline)[:, None]
    return np.minimum(ends.max(axis=0), length(sides_of(outline))[:, None]) - np.maximum(ends.min(axis=0), 0)


def _same_walls(room: TourRoom, other: TourRoom) -> list[tuple[int, int, float]]:
    """List each wall that both have: its two indices, and how much farther out the other has it; longest first."""
    normals, middles = outward_normals(room.outline), other.outline + sides_of(other.outline) / 2
    gaps = normals @ middles.T - dot(normals, room.outline)[:, None]
    feet = np.array([each.pose.foot for each in (*room.stations, *other.stations)])
    distances = np.abs(normals @ feet.T - dot(normals, room.outline)[:, None]).max(axis=1, keepdims=True)
    is_same = (normals @ outward_normals(other.outline).T > PARALLEL) & (np.abs(gaps) < _SAME_WALL * distances)
    shared = np.where(is_same, shared_lengths(room.outline, other.outline) - np.abs(gaps), 0)
    pairs = [(int(shared[:, wall].argmax()), wall) for wall in np.flatnonzero(shared.max(axis=0) > 0.1).tolist()]
    return [(own, wall, float(gaps[own, wall])) for own, wall in sorted(pairs, key=lambda pair: -shared[pair])]


def merged(room: TourRoom, other: TourRoom) -> TourRoom:
    """Return one room for two estimates of it. Where they differ, the parallax decides; what only one sees is added."""
    new = other.stations[0]
    nearest = min(room.stations, key=lambda each: length(each.pose.capture_point - new.pose.capture_point))
    pair, walls, stations = (nearest, new), _same_walls(room, other), (*room.stations, new)

    def best_of(current: TourRoom, trials: Sequence[TourRoom], margin: float) -> TourRoom:
        costs = [mismatch_in(current, pair) - margin, *(mismatch_in(trial, pair) for trial in trials)]
        return (current, *trials)[int(np.argmin(costs))]

    normals, tolerance, theirs = outward_normals(room.outline), _AGREED * room.height, other.outline
    if room.is_flat and other.is_flat and abs(rise := other.height - room.height) > tolerance:
        lowest = max(each.pose.camera_height for each in stations) + tolerance
        room = best_of(
            room, [replace(room, height=max(room.height + share * rise, lowest)) for share in _TRIALS], _MARGIN
        )
    for own, gap in {own: gap for own, _, gap in walls[:12][::-1]}.items():
        if abs(gap) > tolerance:
            places = (room.outline[own] + share * gap * normals[own] for share in _TRIALS)
            trials = [replace(room, outline=_with_wall_at(room.outline, own, place, normals[own])) for place in places]
            room = best_of(room, [trial for trial in trials if all(map(trial.holds, room.stations))], _MARGIN)
    for own, wall, _ in walls[::-1]:
        snapped = _with_wall_at(theirs, wall, room.outline[own], outward_normals(room.outline)[own])
        theirs = theirs if first_crossing(snapped) else snapped
    whole = replace(room, outline=union([room.outline, theirs]), stations=stations)
    alone = [replace(whole, outline=without_straight_corners(outline)) for outline in (room.outline, theirs)]
    if abs(signed_area(whole.outline) / signed_area(room.outline) - 1) < 0.01 and alone[0].holds(new):
        return alone[0]
    return best_of(whole, [each for each in alone if all(map(each.holds, stations))], _MARGIN_OVER_UNION)


def cut_at(outline: Vectors, place: Vectors, normal: Vectors, span: Array) -> tuple[Vectors, list[Array]]:
    """Cut off what reaches through a wall's line, where that lies within a `span` along it.

    Also return the span of each cut. Distances along the line are `cross2` of its outward normal and a place.
    """
    beyond, cuts = (outline - place) @ normal, list[Array]()
    is_beyond = beyond > _ON_LINE
    if is_beyond.all() or not is_beyond.any():
        return outline, cuts
    start = int(np.flatnonzero(~is_beyond)[0])
    outline, beyond, is_beyond = np.roll(outline, -start, axis=0), np.roll(beyond, -start), np.roll(is_beyond, -start)
    edges = np.flatnonzero(np.diff(is_beyond, append=False)).reshape(-1, 2) + 1

    def crossing(inner: int, outer: int) -> Vectors:
        share = np.clip(beyond[inner] / (beyond[inner] - beyond[outer]), 0, 1)
        at = outline[inner] + share * (outline[outer] - outline[inner])
        return at - normal * ((at - place) @ normal)

    parts, done = [], 0
    for first, after in edges.tolist():
        ends = np.array([crossing(first - 1, first), crossing(after % len(outline), after - 1)])
        own = np.sort(cross2(normal, ends))
        if own[1] > span[0] and own[0] < span[1]:
            parts += [outline[done:first], ends]
            cuts.append(own)
            done = after
    result = np.vstack([*parts, outline[done:]])
    # The corners of a jamb would leave a kink.
    off_line = (result - place) @ normal
    result -= normal * (off_line * (np.abs(off_line) <= _ON_LINE))[:, None]
    return anticlockwise(without_straight_corners(result)), cuts
