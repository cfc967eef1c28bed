"""The camera that took a photograph, from points that were clicked in both the photo and the stage."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import validate as read
from .arrays import Array, Vectors, length, unit
from .errors import InputError
from .solvers import least_squares
from .sphere.coords import rotation_about
from .validate import Fields, Point

FORMAT_VERSION = 1
MAX_PAIRS = 1_000
LEAST_POINTS = 4
# Focal lengths to start from, in widths of the picture.
_FOCALS = (0.45, 0.9, 2.0)


def _photo_point(value: Any) -> Point:
    try:
        return read.point(value)
    except InputError as error:
        cause = error.cause.replace("panorama", "photo").replace("[u, v]", "[x, y]")
        raise InputError(cause.replace("u = x", "x = column").replace("v = 1 - y", "y = 1 - row")) from None


@dataclass(frozen=True)
class Pair:
    """One point in the photo, 0 to 1 from the bottom left, and in the stage: a [u, v], or [x, y, z] in metres."""

    photo: Point
    stage: tuple[float, ...]

    @classmethod
    def from_json(cls, data: object) -> "Pair":
        def stage_point(value: Any) -> tuple[float, ...]:
            given = read.listing(value, 3)
            return tuple(map(read.level, given)) if len(given) == 3 else read.point(given)

        fields = Fields(data, ("photo", "stage"))
        return cls(fields.need("photo", _photo_point), fields.need("stage", stage_point))


def read_pairs(data: object) -> tuple[Pair, ...]:
    """Read the pairs from a points file's content, or from its list of points alone."""
    fields = Fields({"version": FORMAT_VERSION, "points": data} if isinstance(data, list | tuple) else data)
    fields.need("version", read.format_version(FORMAT_VERSION))
    fields.allow(("version", "points"))
    return fields.each("points", Pair.from_json, MAX_PAIRS)


@dataclass(frozen=True, eq=False)
class Match:
    """A pinhole camera in the stage's frame that looks along its own −Z; the columns of `rotation` are its axes.

    `focal` and `misses`, each point's distance from where the camera shows it, are in widths of the picture.
    """

    position: Vectors
    rotation: Array
    focal: float
    misses: Array


def match_camera(
    photo_points: Vectors, positions: Vectors, aspect: float, eye: Vectors, focal: float | None = None
) -> Match:
    """Find the camera that shows `positions` at `photo_points` (perspective-n-point).

    `photo_points` run 0 to 1 from the bottom left, and `aspect` is height over width. The photo was taken somewhere
    near `eye`. Without a `focal` length, that is found too.
    """
    if len(positions) < LEAST_POINTS:
        raise InputError(f"needs at least {LEAST_POINTS} points, but has {len(positions)}")
    marks = (photo_points - 0.5) * [1, aspect]
    for points, where in ((marks, "photo"), (positions, "stage")):
        spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if spread[1] < 0.01 * spread[0] + 1e-9:
            raise InputError(f"in the {where} they lie on one straight line, which does not fix a camera")
    centre = positions.mean(axis=0)
    reach = float(length(positions - centre).max())
    around = [centre + 2.5 * reach * np.array([np.cos(turn), np.sin(turn), 0.5]) for turn in np.arange(6) * np.pi / 3]
    focals = (focal,) if focal else _FOCALS
    in_front: list[Match] = []
    for start in (eye, *around):
        tries = (_refined(marks, positions, start, guess, focal is None) for guess in focals)
        in_front += [match for match in tries if ((positions - match.position) @ match.rotation[:, 2] < 0).all()]
        # With six points or more, a camera that fits this well is the only one.
        if len(marks) > 5 and any(match.misses.max() < 0.002 for match in in_front):
            break
    if not in_front:
        raise InputError("no camera sees all the points; check that each pair marks the same thing")

    def cost(match: Match) -> float:
        # Of cameras that fit alike, as with few points, the likeliest is upright and near.
        unlikeliness = abs(match.rotation[2, 0]) + length(match.position - eye) / (10 * reach)
        return float(length(match.misses)) + 1e-4 * unlikeliness

    return min(in_front, key=cost)


def _refined(marks: Vectors, positions: Vectors, start: Array, focal: float, fit_focal: bool) -> Match:
    """Fit a camera by least squares, starting at `start` with the rotation that aims it best (Kabsch)."""
    rays = unit(np.column_stack([marks, np.full(len(marks), -focal)]))
    left, _, right = np.linalg.svd(unit(positions - start).T @ rays)
    aimed = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right

    def camera(guess: Array) -> tuple[Array, Array, float]:
        zoom = float(np.exp(np.clip(guess[6], -3, 3))) if fit_focal else 1.0
        return start + guess[:3], aimed @ rotation_about(guess[3:6]), focal * zoom

    def misses(guess: Array) -> Array:
        position, rotation, focal = camera(guess)
        local = (positions - position) @ rotation
        return (focal * local[:, :2] / np.maximum(-local[:, 2:], 1e-3) - marks).ravel()

    best = least_squares(misses, np.zeros(7))
    return Match(*camera(best), length(misses(best).reshape(-1, 2)))
