"""The wall between two rooms of a tour, and the doorways in it."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Vectors, dot, length, unit
from ..geometry.doorways import Doorway
from ..geometry.mesh import cross2, first_crossing
from ..geometry.outlines import outward_normals, sides_of
from ..sphere.resample import sample
from .rooms import PARALLEL, TourRoom, cut_at, shared_lengths
from .station import PlacedStation

# All chosen, in metres. The gaps between two rooms' walls that make them one partition, and the least that it gets.
_GAPS, _THINNEST = (-0.25, 0.8), 0.08
_LEAST_SHARED, _NARROWEST = 0.5, 0.45
# A door's usual height, how far that may be off, and the width from which an opening needs no lintel.
_DOOR, _DOOR_DOUBT, _WIDEST_DOOR = 2.05, 0.5, 1.5
# The wall is searched for openings in cells of this size, and for their edges in these steps, about this far aside.
_CELL, _STEP, _JAMB_DOUBT = 0.04, 0.01, 0.1
# The least step in the logarithm of colour that is an edge.
_LEAST_EDGE = 0.06


@dataclass(frozen=True, eq=False)
class _Partition:
    """A wall whose faces lie at these `offsets` along its `normal`, which points into the second room."""

    normal: Vectors
    offsets: tuple[float, float]
    span: Array

    def at(self, along: Array, side: int, z: Array | float = 0.0) -> Vectors:
        places = self.offsets[side] * self.normal + along[..., None] * self.normal[::-1] * (-1, 1)
        return np.stack(np.broadcast_arrays(places[..., 0], places[..., 1], z), axis=-1)


def _partition_of(room: TourRoom, other: TourRoom) -> _Partition | None:
    """Find where two rooms stand back to back, with a station on each side."""
    normals, middles = outward_normals(room.outline), other.outline + sides_of(other.outline) / 2
    offsets = dot(normals, room.outline)
    gaps = normals @ middles.T - offsets[:, None]
    own, theirs = (normals @ np.array([each.pose.foot for each in side.stations]).T for side in (room, other))
    is_between = (own.min(axis=1) < offsets)[:, None] & (theirs.min(axis=1)[:, None] > offsets[:, None] + gaps)
    is_facing = (normals @ outward_normals(other.outline).T < -PARALLEL) & (gaps > _GAPS[0]) & (gaps < _GAPS[1])
    shared = np.where(is_between & is_facing, shared_lengths(room.outline, other.outline), 0)
    wall, back = np.unravel_index(shared.argmax(), shared.shape)
    if shared[wall, back] < _LEAST_SHARED:
        return None
    lacking = max(_THINNEST - gaps[wall, back], 0)
    along = [cross2(normals[wall], side.outline) for side in (room, other)]
    span = np.array([max(each.min() for each in along), min(each.max() for each in along)])
    return _Partition(normals[wall], (offsets[wall], offsets[wall] + gaps[wall, back] + lacking), span)


def separated(room: TourRoom, other: TourRoom) -> tuple[TourRoom, TourRoom, list[Doorway]] | None:
    """If a wall parts two rooms, return each without what it saw of the other, and the doorways between them."""
    if (wall := _partition_of(room, other)) is None:
        return None
    rooms, cuts = [], []
    for side, each in enumerate((room, other)):
        sign = 1 - 2 * side
        outline, own = cut_at(
            each.outline, wall.offsets[side] * wall.normal, sign * wall.normal, np.sort(sign * wall.span)
        )
        rooms.append(replace(each, outline=outline))
        cuts.append([np.sort(sign * cut) for cut in own if np.ptp(cut) > _NARROWEST])
        if first_crossing(outline) or len(outline) < 3 or not all(map(rooms[-1].holds, each.stations)):
            return None
    pair = min(
        ((a, b) for a in room.stations for b in other.stations),
        key=lambda pair: length(pair[0].pose.capture_point - pair[1].pose.capture_point),
    )
    # A cut may take in a jamb, or some wall that its panorama saw at a glancing angle, so two are intersected.
    spans = [np.array([max(a[0], b[0]), min(a[1], b[1])]) for a in cuts[0] for b in cuts[1]]
    spans = (
        [span for span in spans if span[1] - span[0] > _NARROWEST]
        or cuts[0]
        or cuts[1]
        or _seen_through(wall, rooms, pair)
    )
    doorways = []
    for span in (_on_jambs(wall, each, pair) for each in spans):
        corners = np.vstack([wall.at(span, 0), wall.at(span[::-1], 1)])[:, :2]
        doorways.append(Doorway(corners, 0.0, _lintel_height(wall, span, min(room.height, other.height), pair)))
    return rooms[0], rooms[1], doorways


def _seen_through(wall: _Partition, rooms: list[TourRoom], pair: tuple[PlacedStation, ...]) -> list[Array]:
    """Return the span over which each panorama shows the other's room through the lower part of the wall, if any."""
    along, heights = np.arange(wall.span[0], wall.span[1], _CELL), np.linspace(0.05, 1.2, 16)[:, None]
    evidence = np.zeros(len(along))
    for side in (0, 1):
        source, target, room = pair[side], pair[1 - side], rooms[1 - side]
        starts, eye = wall.at(along, 1 - side, heights).reshape(-1, 3), target.pose.capture_point
        rays = unit(starts - source.pose.capture_point)
        # Each ray is followed until it leaves what the other panorama sees.
        marched = starts[:, None] + rays[:, None] * np.arange(0.05, 8, 0.05)[:, None]
        offsets = (marched - eye).reshape(-1, 3)
        is_out = (length(offsets) > room.distances(eye, unit(offsets))).reshape(len(rays), -1)
        hits = marched[np.arange(len(rays)), is_out.argmax(axis=1)] - 0.025 * rays
        mismatch = target.mismatch(target.sighting(hits), sample(source.colours, source.pose.uv(starts)))
        evidence += 0.5 - np.where(is_out.argmax(axis=1) > 0, mismatch, 0.6).reshape(len(heights), -1).mean(axis=0)
    # The run with the largest sum.
    totals = np.concatenate([[0], np.cumsum(evidence)])
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    start = int(totals[: end + 1].argmin())
    return [along[[start, end - 1]] + (-_CELL / 2, _CELL / 2)] if (end - start) * _CELL > _NARROWEST else []


def _edge_strengths(pair: tuple[PlacedStation, ...], lines: Vectors, inward: Vectors) -> Array:
    """Return how clearly both panoramas show the rim of an opening along each of some trial lines.

    `lines` holds (face of the wall, line, point) positions, and `inward` is a small step into the opening.
    """
    both = np.ones(lines.shape[1])
    for placed in pair:
        inner, outer = (
            np.log(sample(placed.station.rgb, placed.pose.uv(lines + way * inward)) + 1e-12) for way in (1, -1)
        )
        steps = np.abs(np.median(inner - outer, axis=2)).max(axis=2)
        # The face that reaches farther into the view hides the next room. The other shows at most a crease.
        reaches = unit(lines.mean(axis=2) - placed.pose.capture_point) @ inward
        both *= (np.sqrt(steps) * np.where(reaches == reaches.max(axis=0), 1, 0.5)).sum(axis=0)
    return both


def _on_jambs(wall: _Partition, span: Array, pair: tuple[PlacedStation, ...]) -> Array:
    """Move each side of an opening onto the upright edge that is nearest to it in both panoramas."""
    shifts, heights, ends = np.linspace(-2, 2, 81) * _JAMB_DOUBT, np.linspace(0.2, 1.7, 16), []
    for end, way in zip(span, (1, -1), strict=True):
        lines = np.stack([wall.at((end + shifts)[:, None], side, heights) for side in (0, 1)])
        inward = way * _STEP * np.append(wall.normal[::-1] * (-1, 1), 0)
        strengths = _edge_strengths(pair, lines, inward) * np.exp(-0.5 * (shifts / _JAMB_DOUBT) ** 2)
        ends.append(end + shifts[strengths.argmax()] * (strengths.max() > _LEAST_EDGE))
    return np.array(ends)


def _lintel_height(wall: _Partition, span: Array, ceiling: float, pair: tuple[PlacedStation, ...]) -> float:
    """Return the height at which both panoramas show an edge across an opening, or else the likeliest."""
    heights = np.arange(min(1.5, 0.6 * ceiling), 0.95 * ceiling, _STEP)
    along = span[0] + np.ptp(span) * np.linspace(0.15, 0.85, 12)
    lines = np.stack([wall.at(along, side, heights[:, None]) for side in (0, 1)])
    strengths = _edge_strengths(pair, lines, np.array([0, 0, -_STEP]))
    best = (strengths * np.exp(-0.5 * ((heights - _DOOR) / _DOOR_DOUBT) ** 2)).argmax()
    if strengths[best] > _LEAST_EDGE:
        return float(heights[best])
    return min(_DOOR, ceiling) if np.ptp(span) < _WIDEST_DOOR else ceiling
