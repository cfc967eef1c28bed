"""Placing a panorama by points that the user paired: with another panorama's, or with positions on a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import validate as read
from ..arrays import Array, Vectors, length, unit
from ..errors import InputError, blame
from ..geometry.calibration import Pose
from ..job.tour import MAX_PANORAMAS
from ..sphere.coords import angle_between, directions_from_uv, pixels_from_uv, rotation_about_z
from ..validate import Fields, Point
from .adjustment import Link, adjust
from .features import meeting_points
from .search import pose_at
from .station import GRID, PlacedStation, Station
from .ties import Ties

FORMAT_VERSION = 1
LEAST_PAIRS, MAX_PAIRS = 3, 200
# Both chosen, in radians: how exactly one clicks, and the miss from which a pair is likely to be wrong.
_CLICK, SUSPECT_MISS = np.radians(0.3), np.radians(2.0)
_SCALES = (40.0, 20.0, 20.0, 10.0, 6.0, 4.0)
# So many triples of pairs give a first guess, in which a pair counts as this many radians off at most.
_TRIPLES, _WRONG = 30, 0.25


@dataclass(frozen=True)
class PointPair:
    """A `point` of the panorama, and either the `same` point in the panorama numbered `panorama`, or its `position`."""

    point: Point
    same: Point | None = None
    panorama: int = 1
    position: tuple[float, ...] = ()

    @classmethod
    def from_json(cls, data: object) -> "PointPair":
        fields = Fields(data, ("point", "same", "panorama", "position"))
        point = fields.need("point", read.point)
        if fields.one_of(("same", "position")) == "position":
            fields.one_of(("position", "panorama"))
            return cls(point, position=fields.need("position", read.numbers(3)))
        return cls(
            point, fields.need("same", read.point), fields.get("panorama", read.whole_number(1, MAX_PANORAMAS), 1)
        )


def read_point_pairs(data: Any) -> tuple[PointPair, ...]:
    """Read the pairs from a pairs file's content, or from its list of points alone."""
    fields = Fields({"version": FORMAT_VERSION, "points": data} if isinstance(data, list | tuple) else data)
    fields.need("version", read.format_version(FORMAT_VERSION))
    fields.allow(("version", "points"))
    pairs = fields.each("points", PointPair.from_json, MAX_PAIRS)
    rays = directions_from_uv(np.reshape([pair.point for pair in pairs], (-1, 2)))
    distinct = np.count_nonzero(~np.triu(angle_between(rays[:, None], rays) < _CLICK, 1).any(axis=0))
    if distinct < LEAST_PAIRS:
        raise InputError(f"needs at least {LEAST_PAIRS} different points, but has {distinct}", field="points")
    return pairs


def _link(pair: PointPair, known: Sequence[PlacedStation | None], model: int) -> Link:
    """Return a pair as one tie. A position is seen from the stand-in station with the index `model`."""
    found, spread = directions_from_uv([pair.point]), _CLICK**2 * np.eye(2)[None]
    if pair.same is None:
        way = np.array([pair.position]) - (0, 0, 1)
        return Link(model, model + 1, Ties(unit(way), length(way), np.zeros(1), found, spread))
    other = known[pair.panorama - 1] if pair.panorama <= len(known) else None
    if other is None:
        raise InputError(
            f"must be the number of another of the stage's panoramas, but is {pair.panorama}", field="panorama"
        )
    pixel = pixels_from_uv(np.array([pair.same]), *GRID)
    # The shell may lack what was clicked, so only the floor's distance is trusted.
    doubt = other.station.doubt[pixel] * np.where(other.station.on_floor[pixel], 1, 3)
    return Link(
        pair.panorama - 1,
        model + 1,
        Ties(directions_from_uv([pair.same]), other.station.distance[pixel], doubt, found, spread),
    )


def place_by_pairs(
    station: Station, pairs: Sequence[PointPair], known: Sequence[PlacedStation | None]
) -> tuple[Pose, Array]:
    """Return the pose that the pairs give, and the radians by which it misses each.

    `known` holds the stage's panoramas in order, with None for the one that is placed. Positions are in its frame.
    """
    origin, links = PlacedStation(station, Pose(np.eye(3), 1.0)), []
    fixed = [*(each or origin for each in known), origin]
    for index, pair in enumerate(pairs):
        with blame(field=f"points[{index}]"):
            links.append(_link(pair, known, len(known)))
    points = np.vstack([_position(link, fixed[link.source].pose) for link in links])
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spreads[1] < 0.02 * spreads[0] + 1e-9:
        raise InputError("they lie on one straight line, which does not fix a camera", field="points")
    headings = np.arange(120) * np.pi / 60
    level = directions_from_uv([pair.point for pair in pairs]) @ station.frame.T
    rays = np.array([level @ rotation_about_z(heading).T for heading in headings])
    triples = np.random.default_rng(0).random((_TRIPLES, len(pairs))).argsort(axis=1)[:, :LEAST_PAIRS]
    guesses = meeting_points(np.broadcast_to(points, rays.shape)[:, triples], -rays[:, triples])[0]
    misses = np.minimum(angle_between(points - guesses[:, :, None], rays[:, None]), _WRONG).sum(axis=2)
    places, costs = guesses[np.arange(len(headings)), misses.argmin(axis=1)], misses.min(axis=1)
    is_best = (costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1)) & (places[:, 2] > 0)
    trials = []
    for index in np.flatnonzero(is_best)[np.argsort(costs[is_best])][:3]:
        start = replace(origin, pose=pose_at(station, np.append(places[index], headings[index])))
        poses = [each.pose for each in adjust([*fixed, start], links, [len(fixed)], _SCALES)]
        trials.append((poses[-1], np.concatenate([link.deviations(poses) for link in links]) * _CLICK))
    pose, misses = min(
        trials, key=lambda trial: np.minimum(trial[1], 2 * SUSPECT_MISS).sum(), default=(None, np.empty(0))
    )
    if pose is None or np.median(misses) > 3 * SUSPECT_MISS:
        cause = "no camera above the floor sees them so; check that each pair marks the same thing"
        raise InputError(cause, field="points")
    return pose, misses


def _position(link: Link, source: Pose) -> Vectors:
    ways = link.ties.rays @ source.world_from_panorama.T * link.ties.distance[:, None]
    return source.capture_point + ways * source.camera_height


def miss_warnings(name: str, misses: Array) -> list[str]:
    return [
        f"{name}: pair {index + 1} is {np.degrees(min(misses[index], np.pi)):.0f}° off. "
        "Check that it marks the same thing twice."
        for index in np.flatnonzero(misses > SUSPECT_MISS).tolist()
    ]
