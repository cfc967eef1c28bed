"""A view of the scene: between the coordinates of its frame, 0 to 1 from the bottom left, and the world."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import validate as read
from ..arrays import Array, Vectors, unit
from ..errors import InputError
from ..validate import Fields

Rows = tuple[tuple[float, ...], ...]


def as_rows(matrix: Any) -> Rows:
    return tuple(map(tuple, np.array(matrix, float).tolist()))


def read_matrix(value: Any, side: int = 4) -> Rows:
    rows = tuple(map(read.numbers(side), read.listing(value, side)))
    if len(rows) != side or not np.linalg.det(rows):
        raise InputError(f"expected {side} rows of {side} numbers that can be inverted, found {read.shown(value)}")
    return rows


@dataclass(frozen=True)
class Frustum:
    """An eye that looks along its −Z. `matrix` is world from eye.

    `window` is the frame's (left, right, bottom, top): at distance 1, or anywhere if the rays are `parallel`. Rays
    start at the depth `near`. A viewport orbits around the depth `pivot`.
    """

    matrix: Rows
    window: tuple[float, ...]
    parallel: bool = False
    near: float = 0.01
    pivot: float = 10.0

    @classmethod
    def from_json(cls, data: object) -> "Frustum":
        fields = Fields(data, ("matrix", "window", "parallel", "near", "pivot"))
        window = fields.need("window", read.numbers(4))
        if window[0] >= window[1] or window[2] >= window[3]:
            raise InputError("expected [left, right, bottom, top] of a frame that is not empty", field="window")
        return cls(
            fields.need("matrix", read_matrix),
            window,
            fields.get("parallel", read.flag, cls.parallel),
            fields.get("near", read.real, cls.near),
            fields.get("pivot", read.real, cls.pivot),
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @cached_property
    def _frame(self) -> tuple[Array, Array, Array]:
        left, right, bottom, top = self.window
        return np.array(self.matrix), np.array([left, bottom]), np.array([right - left, top - bottom])

    @property
    def aspect(self) -> float:
        return float(self._frame[2][0] / self._frame[2][1])

    def positions(self, points: Vectors, depths: Array | float) -> Vectors:
        """Return the world positions of frame coordinates at those depths."""
        matrix, corner, size = self._frame
        depth = np.broadcast_to(depths, points.shape[:-1])[..., None]
        local = np.concatenate([(corner + points * size) * (1 if self.parallel else depth), -depth], axis=-1)
        return local @ matrix[:3, :3].T + matrix[:3, 3]

    def project(self, positions: Vectors) -> tuple[Vectors, Array]:
        """Return the frame coordinates and the depths of world positions."""
        matrix, corner, size = self._frame
        local = (positions - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T
        scale = 1 if self.parallel else np.maximum(-local[..., 2:], 1e-9)
        return (local[..., :2] / scale - corner) / size, -local[..., 2]

    def rays(self, points: Vectors) -> tuple[Vectors, Vectors]:
        """Return the origins and unit directions of the rays through frame coordinates."""
        origins = self.positions(points, self.near)
        return origins, unit(self.positions(points, self.near + 1) - origins)

    def width_at(self, depth: float) -> float:
        """Return the frame's width at a depth, in the world's units."""
        left, right = self.positions(np.array([[0.0, 0], [1, 0]]), depth)
        return float(np.linalg.norm(right - left))
