"""Rough poses from corners that look alike, for panoramas that share only a part of what they show.

Each corner is described as it would look from straight before each wall, the floor or the ceiling. That takes the
perspective out, so it is found from far aside, and through a door. RANSAC then finds the place that most agree on.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Vectors, dot, length, tangents, unit
from ..geometry.calibration import Pose
from ..sphere.coords import pixels_from_uv, rotation_about_z, uv_from_directions
from ..sphere.resample import sample
from .search import distinct, heading_of, pose_at
from .station import GRID, WIDTH, PlacedStation, Station
from .ties import marked_rays

# The normals of four walls, in anticlockwise order, of the floor and of the ceiling.
_NORMALS = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
# All chosen. The pixels between a patch's samples, and which of those are looked for in the other panorama.
_SPACINGS, _SOUGHT = 2 ** np.arange(0, 3.6, 0.5), [2, 4, 6]
_CORNERS, _SIDE, _LEAST_COSINE = 220, 9, 0.2
_TRIALS, _MATCHES = 2500, 250
# Radians within which a corner agrees with a place, apart from the doubt about its distance.
_AGREES = np.radians(1.5)


@dataclass(frozen=True, eq=False)
class Features:
    """A station's corners, as level `rays`. For each of the `_NORMALS`, the corners that face it, and their patches."""

    station: Station
    rays: Vectors
    facing: list[Indices]
    patches: list[Array]

    @classmethod
    def of(cls, station: Station) -> "Features":
        rays = np.vstack([marked_rays(station, width, _CORNERS, edges=False) for width in (WIDTH // 2, WIDTH // 4)])
        rays = rays @ station.frame.T
        facing = [np.flatnonzero(-rays @ normal > _LEAST_COSINE) for normal in _NORMALS]
        patches = [_patches(station, rays[own], normal) for own, normal in zip(facing, _NORMALS, strict=True)]
        return cls(station, rays, facing, patches)


def _patches(station: Station, rays: Vectors, normal: Vectors) -> Array:
    """Return (corner, spacing, row, column) values in a plane, each patch with a mean of 0 and a length of about 1."""
    steps = np.arange(_SIDE) - _SIDE // 2
    grid = np.stack(np.meshgrid(steps, steps), axis=-1) @ tangents(normal)[:2] * 2 * np.pi / WIDTH
    stretched = grid / np.sqrt(-rays @ normal)[:, None, None, None]
    patches = []
    for spacing in _SPACINGS:
        directions = ((rays[:, None, None] + spacing * stretched) @ station.frame).astype(np.float32)
        grey = station.greys[WIDTH // min(2 ** int(np.log2(spacing)), 4)]
        patches.append(sample(grey, uv_from_directions(directions))[..., 0])
    values = np.stack(patches, axis=1)
    values -= values.mean(axis=(2, 3), keepdims=True)
    return values / (np.sqrt((values**2).sum(axis=(2, 3), keepdims=True)) + 0.01)


def _matches(source: Features, target: Features, quarters: int) -> tuple[Indices, Indices]:
    """Pair the corners that look most alike, if the target's frame is turned by so many quarters in the source's."""
    likeness = np.zeros((len(source.rays), len(target.rays)), np.float32)
    for side in range(len(_NORMALS)):
        other = (side - quarters) % 4 if side < 4 else side
        own = source.patches[side][:, _SOUGHT]
        theirs = np.rot90(target.patches[other], (0, 0, 0, 0, -quarters, quarters)[side], axes=(2, 3))
        products = theirs.swapaxes(0, 1).reshape(-1, _SIDE**2) @ own.swapaxes(0, 1).reshape(-1, _SIDE**2).T
        best = products.reshape(len(_SPACINGS), len(theirs), len(_SOUGHT), len(own)).max(axis=0).max(axis=1)
        block = np.ix_(source.facing[side], target.facing[other])
        likeness[block] = np.maximum(likeness[block], best.T)
    # Lowe's ratio test: a corner that is like many tells little. Each corner may be there twice, once for each width.
    nearest, ranked = likeness.argmax(axis=1), 1 - np.sort(likeness, axis=1)[:, -4:]
    chosen = np.argsort(ranked[:, -1] / (ranked[:, 0] + 0.02))[:_MATCHES]
    return chosen, nearest[chosen]


def _places(source: Features, target: Features) -> Array:
    """Return rows of (x, y, z, heading, votes) for the target, in the source's level frame and camera heights."""
    random, station, rows = np.random.default_rng(0), source.station, []
    pixels = pixels_from_uv(uv_from_directions(source.rays @ station.frame), *GRID)
    ways = source.rays * station.distance[pixels][:, None]
    for quarters in range(4):
        own, theirs = _matches(source, target, quarters)
        points, rays = ways[own] + (0, 0, 1), target.rays[theirs] @ rotation_about_z(quarters * np.pi / 2).T
        # The better matches come first, and are drawn more often.
        pairs = (random.random((_TRIALS, 2)) ** 2 * len(own)).astype(np.intp)
        places, is_ahead = meeting_points(points[pairs], -rays[pairs])
        places = places[is_ahead & (np.abs(np.log(np.maximum(places[:, 2], 1e-6))) < 1) & (length(places) < 8)]
        offsets = (points - places[:, None]).astype(np.float32)
        parallax = length(np.cross(unit(offsets), ways[own].astype(np.float32))) / length(offsets)
        misses = length(unit(offsets) - rays.astype(np.float32)) / (
            _AGREES + 0.5 * parallax * station.doubt[pixels][own]
        )
        off_plane = dot(unit(np.cross((places - (0, 0, 1))[:, None], source.rays[own])), rays) / _AGREES
        votes = np.exp(-(misses**2) - off_plane**2).sum(axis=1)
        rows.append(np.column_stack([places, np.full(len(places), quarters * np.pi / 2), votes]))
    return np.vstack(rows)


def meeting_points(starts: Vectors, rays: Vectors) -> tuple[Vectors, Array]:
    """Return where (..., n, 3) lines come nearest to each other, and whether that is ahead on all of them."""
    across = np.eye(3) - rays[..., :, None] * rays[..., None, :]
    points = np.linalg.solve(across.sum(axis=-3) + 1e-9 * np.eye(3), (across @ starts[..., None]).sum(axis=-3))[..., 0]
    return points, (dot(points[..., None, :] - starts, rays) > 0).all(axis=-1)


def match_features(placed: PlacedStation, known: Features, new: Features, most: int) -> list[Pose]:
    """Return the likeliest poses of the `new` station. Both must have axes."""
    if min(len(known.rays), len(new.rays)) < 4:
        return []
    forward, backward = _places(known, new), _places(new, known)
    # The same from the other end, since only one of the two may know how far away a corner is.
    places = -(backward[:, :2] @ (1, 1j)) / backward[:, 2] * np.exp(-1j * backward[:, 3])
    rows = np.vstack([forward, np.c_[places.real, places.imag, 1 / backward[:, 2], -backward[:, 3], backward[:, 4]]])
    heading, height = heading_of(placed), placed.pose.camera_height
    best = distinct(rows[np.argsort(-rows[:, 4]), :4], 0.25, most)
    best[:, :3] = best[:, :3] @ rotation_about_z(heading).T * height + (*placed.pose.foot, 0)
    return [pose_at(new.station, trial) for trial in best + np.array([0, 0, 0, heading])]
