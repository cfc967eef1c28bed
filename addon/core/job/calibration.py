"""The `calibration` of a job."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from .. import validate as read
from ..errors import InputError
from ..validate import Fields, Point

# The ways to say how the panorama was turned, of which a calibration has at most one.
Orientation = Literal["floor_points", "wall_points", "ceiling_points", "lines", "world_from_panorama"]
ORIENTATIONS: tuple[Orientation, ...] = get_args(Orientation)
MAX_LINES = 100

# The axis, "x", "y" or "z", that a line runs along, and two points on it.
Line = tuple[str, Point, Point]


def _lines(data: object) -> tuple[Line, ...]:
    fields = Fields(data, ("x", "y", "z"))
    return tuple((axis, a, b) for axis in "xyz" for a, b in fields.each(axis, read.points(2, 2), MAX_LINES))


def _rotation(data: object) -> tuple[tuple[float, ...], ...]:
    rows = [[read.number(-1.001, 1.001)(value) for value in read.listing(row, 3)] for row in read.listing(data, 3)]
    if [len(row) for row in rows] != [3, 3, 3]:
        raise InputError("expected three rows of three numbers")
    if not read.is_rotation(rows, tolerance=0.01):
        raise InputError("is not a rotation: its rows must be right-handed unit vectors at right angles")
    return tuple(map(tuple, rows))


@dataclass(frozen=True)
class Calibration:
    """One of the `ORIENTATIONS`, or none for a level panorama, and one known length."""

    floor_points: tuple[Point, ...] = ()
    camera_height: float | None = None
    side: float | None = None
    wall_points: tuple[Point, ...] = ()
    ceiling_points: tuple[Point, ...] = ()
    lines: tuple[Line, ...] = ()
    world_from_panorama: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def from_json(cls, data: object) -> "Calibration":
        fields = Fields(data, (*ORIENTATIONS, "camera_height", "side"))
        fields.one_of(ORIENTATIONS)
        if "side" in fields and "camera_height" in fields:
            raise InputError('give the scale once: either "camera_height" or "side", not both', field="side")
        if "side" in fields and "floor_points" not in fields and "wall_points" not in fields:
            raise InputError(
                'is the length between the first two "floor_points" or "wall_points", which are missing', field="side"
            )
        return cls(
            fields.get("floor_points", read.points(4, 4), ()),
            fields.get("camera_height", read.length, None),
            fields.get("side", read.length, None),
            fields.get("wall_points", read.points(4, 4), ()),
            fields.get("ceiling_points", read.points(4, 4), ()),
            fields.get("lines", _lines, ()),
            fields.get("world_from_panorama", _rotation, ()),
        )

    @property
    def orientation(self) -> Orientation | Literal[""]:
        """The one of the `ORIENTATIONS` that is given, or an empty string."""
        return next((key for key in ORIENTATIONS if getattr(self, key)), "")

    def to_json(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in (*ORIENTATIONS, "camera_height", "side")}
        lines = {axis: tuple(line[1:] for line in self.lines if line[0] == axis) for axis in "xyz"}
        return read.without_blanks(values | {"lines": read.without_blanks(lines) or None})
