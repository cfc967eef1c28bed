"""Rough poses of a panorama in the room of another, by trying places, heights and turns on a grid."""

import numpy as np

from ..arrays import Array, Vectors, batches, length
from ..geometry.calibration import Pose
from ..light_fit.probes import spread_evenly
from ..sphere.coords import pixel_solid_angles, rotation_about_z, uv_from_directions
from ..sphere.resample import resize, rotate
from .station import GRID, PlacedStation, Station

# All chosen. So many points of the placed panorama are compared, at about so many places.
_POINTS, _PLACES = 500, 600
# In the placed camera's heights: the heights that are tried, and how far away.
_HEIGHTS, _FARTHEST = (0.6, 0.8, 1.0, 1.25, 1.6), 5.0
# The rows of the picture that is compared, on the grid and then around the best poses.
_COARSE, _FINE = 24, 64
# Distances agree within this fraction.
_AGREE = 0.12


def _features(station: Station, rows: int) -> Array:
    """Return a level map of lightness, two hues and the logarithm of distance."""
    colours = station.colours @ np.array([[1, 1, 1], [3, 0, -3], [-3, 6, -3]], np.float32).T / 3
    colours = np.tanh(colours - np.median(colours, axis=(0, 1)))
    return resize(rotate(np.dstack([colours, np.log(station.distance)]), station.frame), rows, 2 * rows)


def heading_of(placed: PlacedStation) -> float:
    """Return the turn about Z from a station's own level frame to the stage's."""
    turn = placed.pose.world_from_panorama @ placed.station.frame.T
    return float(np.arctan2(turn[1, 0], turn[0, 0]))


def pose_at(station: Station, trial: Array) -> Pose:
    """Return the pose of a station at an (x, y, z, heading)."""
    return Pose.at(trial[:3], rotation_about_z(trial[3]) @ station.frame)


class _Comparison:
    """Points of a placed station, to be looked for in another."""

    def __init__(self, placed: PlacedStation, station: Station, rows: int, count: int) -> None:
        known = placed.station
        weights = pixel_solid_angles(*GRID) * np.minimum(known.distance, 3) * known.is_usable
        chosen, _ = spread_evenly((weights * (1 - 0.7 * known.thing_chance)).ravel(), count)
        self.positions = placed.positions.reshape(-1, 3)[chosen]
        level = np.subtract(self.positions, placed.pose.capture_point) @ rotation_about_z(heading_of(placed))
        self.theirs = _features(station, rows)
        own = _features(known, rows)[self._pixels(level)][:, :3]
        self.own = own - own.mean(axis=0)

    def _pixels(self, offsets: Vectors, headings: Array | float = 0.0) -> tuple[Array, Array]:
        uv, rows = uv_from_directions(offsets), len(self.theirs)
        columns = np.floor((uv[..., 0] + headings / (2 * np.pi)) * 2 * rows).astype(np.intp) % (2 * rows)
        return np.minimum(((1 - uv[..., 1]) * rows).astype(np.intp), rows - 1), columns

    def scores(self, places: Vectors, headings: Array) -> Array:
        """Return how well the colours and the distances agree, for (n, 3) places with (n, k) headings each."""
        parts = []
        for batch in batches(np.full(len(places), headings.shape[1] * len(self.own)), 1 << 19):
            offsets = (self.positions - places[batch, None].astype(np.float32))[:, None]
            seen = self.theirs[self._pixels(offsets, headings[batch, :, None].astype(np.float32))]
            colours = seen[..., :3] - seen[..., :3].mean(axis=2, keepdims=True)
            apart = np.log(length(offsets) / places[batch, None, 2:].astype(np.float32) + 1e-6) - seen[..., 3]
            unlike = np.sqrt(length(colours - self.own)).mean(axis=2)
            by_chance = np.sqrt(np.hypot(length(colours), length(self.own))).mean(axis=2)
            parts.append(1 - unlike / (by_chance + 1e-6) + 0.15 * np.exp(-((apart / _AGREE) ** 2)).mean(axis=2))
        return np.concatenate(parts)


def search_room(placed: PlacedStation, station: Station, most: int, along_walls: bool) -> list[Pose]:
    """Return the likeliest poses of a station in a placed one's room. `along_walls`, only quarter turns are tried."""
    height, eye = placed.pose.camera_height, placed.pose.capture_point
    around = placed.positions[::4, ::4, :2].reshape(-1, 2)
    low, high = np.clip(
        np.percentile(around, (1, 99), axis=0), eye[:2] - _FARTHEST * height, eye[:2] + _FARTHEST * height
    )
    step = max(float(np.sqrt(np.prod(high - low) / _PLACES)), 0.15 * height)
    axes = (
        *(np.arange(start, end + step, step) for start, end in zip(low, high, strict=True)),
        np.multiply(_HEIGHTS, height),
    )
    places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    count = 4 if along_walls else 32
    headings = heading_of(placed) + np.arange(count) * 2 * np.pi / count
    coarse = _Comparison(placed, station, _COARSE, _POINTS if along_walls else _POINTS // 2)
    scores = coarse.scores(places, np.tile(headings, (len(places), 1)))
    trials = np.column_stack([places.repeat(count, axis=0), np.tile(headings, len(places))])
    best = distinct(trials[np.argsort(-scores.ravel())], 2.5 * step, 2 * most)

    fine = _Comparison(placed, station, _FINE, 2 * _POINTS)
    moves = np.vstack([np.zeros(4), np.eye(4), -np.eye(4)]) * (step, step, 0.2 * height, 0 if along_walls else 0.2)
    for size in np.repeat([1 / 2, 1 / 4, 1 / 8], 3):
        near = (best[:, None] + size * moves).reshape(-1, 4)
        near[:, 2] = np.maximum(near[:, 2], 0.1 * height)
        scores = fine.scores(near[:, :3], near[:, 3:]).reshape(len(best), -1)
        best = near.reshape(len(best), -1, 4)[np.arange(len(best)), scores.argmax(axis=1)]
    return [pose_at(station, trial) for trial in distinct(best[np.argsort(-scores.max(axis=1))], step, most)]


def distinct(trials: Array, apart: float, most: int) -> Array:
    """Return the first of the (x, y, z, heading) rows, leaving out those that are near an earlier one."""
    kept: list[Array] = []
    while len(trials) and len(kept) < most:
        kept.append(trials[0])
        trials = trials[(length(trials[:, :2] - trials[0, :2]) > apart) | (np.cos(trials[:, 3] - trials[0, 3]) < 0.9)]
    return np.reshape(kept, (-1, 4))
