"""Strokes, and the pixels that they cover."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import validate as read
from ..arrays import Indices, Mask, Vectors, batches, dot, expand_ranges
from ..sphere.coords import along_arcs, directions_from_uv, pixels_from_uv, row_elevations, simplify, uv_from_directions
from ..validate import Fields, Point

MAX_STROKES = 2_000
MAX_STROKE_POINTS = 20_000
# Arguments as a job file writes them.
Points = Sequence[Sequence[float]]
Strokes = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Stroke:
    """Points joined along great circles, with a `radius` in degrees."""

    points: tuple[Point, ...]
    radius: float = 1.0

    @classmethod
    def from_json(cls, data: object) -> "Stroke":
        fields = Fields(data, ("points", "radius"))
        points = fields.need("points", read.points(1, MAX_STROKE_POINTS))
        return cls(points, fields.get("radius", read.number(0, 90), cls.radius))

    def to_json(self) -> dict[str, Any]:
        return {"points": self.points, "radius": self.radius}


def cover(strokes: Iterable[Stroke], height: int, width: int) -> Mask:
    """Return a mask of the pixels whose centres are under a stroke, and of any others that a stroke crosses."""
    mask = np.zeros(height * width, bool)
    elevations, pixel = row_elevations(height), np.pi / height
    for stroke in strokes:
        radius = np.radians(stroke.radius)
        uv = uv_from_directions(along_arcs(directions_from_uv(stroke.points), max(pixel / 2, radius / 4)))
        rows, columns = pixels_from_uv(uv, height, width)
        mask[rows * width + columns] = True
        # Each dab covers one run of columns in each row that it reaches.
        reach = int(radius / pixel) + 1
        first = np.maximum(rows - reach, 0)
        dab, row = expand_ranges(first, np.minimum(rows + reach, height - 1) - first + 1)
        centre = (uv[dab, 1] - 0.5) * np.pi
        level = np.maximum(np.cos(centre) * np.cos(elevations[row]), 1e-12)
        limit = (np.cos(radius) - np.sin(centre) * np.sin(elevations[row])) / level
        half = np.arccos(np.clip(limit, -1, 1)) / (2 * np.pi)
        left, right = (np.ceil((uv[dab, 0] + side * half) * width - 0.5).astype(np.intp) for side in (-1, 1))
        rows, starts, counts = _merged(row, left, right, width)
        run, column = expand_ranges(starts, counts)
        mask[rows[run] * width + column % width] = True
    return mask.reshape(height, width)


def _merged(rows: Indices, left: Indices, right: Indices, width: int) -> tuple[Indices, Indices, Indices]:
    """Remove the overlaps of the runs [left, right), which may pass the seam. Return (row, start, count)."""
    base = rows * 4 * width
    order = np.argsort(base + left)
    starts, ends = (base + left)[order], np.maximum.accumulate((base + right)[order])
    starts[1:] = np.maximum(starts[1:], ends[:-1])
    return rows[order], starts - base[order], np.maximum(ends - starts, 0)


def erase(strokes: Iterable[Stroke], eraser: Stroke) -> tuple[Stroke, ...]:
    """Return the strokes without the stretches whose middle line passes under the eraser."""
    radius = np.radians(max(eraser.radius, 0.05))
    dabs = along_arcs(directions_from_uv(eraser.points), radius / 2).astype(np.float32)
    kept: list[Stroke] = []
    for stroke in strokes:
        line = along_arcs(directions_from_uv(stroke.points), min(radius / 2, 0.01))
        parts = (line[part, None].astype(np.float32) for part in batches(np.full(len(line), len(dabs)), 1 << 21))
        free = np.concatenate([dot(part, dabs).max(axis=1) < np.cos(radius) for part in parts])
        if free.all():
            kept.append(stroke)
            continue
        ends = np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2)
        kept += [stroke_along(line[start:stop], stroke.radius) for start, stop in ends]
    return tuple(kept)


def stroke_along(directions: Vectors, radius: float) -> Stroke:
    """Make a stroke along unit vectors, with no more points than its shape needs."""
    uv = uv_from_directions(directions[simplify(directions, np.radians(max(0.1 * radius, 0.02)))]).round(5)
    return Stroke(tuple(map(tuple, uv.tolist())), radius)
