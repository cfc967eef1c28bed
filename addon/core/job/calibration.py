"""The `calibration` of a job."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NotRequired, TypedDict, get_args

from .. import validate as read
from ..errors import InputError
from ..validate import Fields, Point

# The ways to say how the panorama was turned, of which a calibration has at most one.
Orientation = Literal["floor_points", "wall_points", "ceiling_points", "lines", "world_from_panorama"]
ORIENTATIONS: tuple[Orientation, ...] = get_args(Orientation)
MAX_LINES = 100
# The ways to give the scale, of which it has at most one.
ScaleKey = Literal["camera_height", "side", "ceiling_height", "length"]
SCALE_KEYS: tuple[ScaleKey, ...] = get_args(ScaleKey)
ScaleSource = Literal[ScaleKey, "assumed"]
DEFAULT_CAMERA_HEIGHT = 1.6

# The axis, "x", "y" or "z", that a line runs along, and two points on it.
Line = tuple[str, Point, Point]


def _lines(data: object) -> tuple[Line, ...]:
    fields = Fields(data, ("x", "y", "z"))
    return tuple((axis, a, b) for axis in "xyz" for a, b in fields.each(axis, read.points(2, 2), MAX_LINES))


def read_rotation(data: object) -> tuple[tuple[float, ...], ...]:
    rows = [[read.number(-1.001, 1.001)(value) for value in read.listing(row, 3)] for row in read.listing(data, 3)]
    if [len(row) for row in rows] != [3, 3, 3]:
        raise InputError("expected three rows of three numbers")
    if not read.is_rotation(rows, tolerance=0.01):
        raise InputError("is not a rotation: its rows must be right-handed unit vectors at right angles")
    return tuple(map(tuple, rows))


def _up(data: object) -> tuple[float, ...]:
    up = read.numbers(3)(data)
    if abs(sum(part * part for part in up) - 1) > 0.02:
        raise InputError("expected a unit vector, such as [0, 0, 1]")
    return up


class LengthKeys(TypedDict):
    points: Sequence[Sequence[float]]
    metres: float
    upright: NotRequired[bool]
    feet: NotRequired[Sequence[Sequence[float]]]


@dataclass(frozen=True)
class KnownLength:
    """The metres between two points of the picture. `feet` are the points of the floor straight under them."""

    points: tuple[Point, ...]
    metres: float
    feet: tuple[Point, ...] = ()

    @classmethod
    def from_json(cls, data: object) -> "KnownLength":
        fields = Fields(data, ("points", "metres", "upright", "feet"))
        points, metres = fields.need("points", read.points(2, 2)), fields.need("metres", read.length)
        if fields.get("upright", read.flag, False):
            fields.one_of(("upright", "feet"))
            return cls(points, metres, (points[0], points[0]))
        return cls(points, metres, fields.get("feet", read.points(2, 2), ()))

    def to_json(self) -> dict[str, Any]:
        is_upright = self.feet == (self.points[0], self.points[0])
        where = {"upright": True} if is_upright else read.without_blanks({"feet": self.feet})
        return {"points": self.points, "metres": self.metres, **where}


@dataclass(frozen=True)
class Calibration:
    """One of the `ORIENTATIONS`, or none for a level panorama, and one of the `SCALE_KEYS`, or none to assume a scale.

    A job turns a `ceiling_height` into the `length` of its room's first corner. `assumed` marks a `camera_height`
    that Automatic Stage wrote without being given one. `up` is the vertical in the panorama's frame, if it is known;
    the orientation then gives only the heading.
    """

    floor_points: tuple[Point, ...] = ()
    camera_height: float | None = None
    side: float | None = None
    wall_points: tuple[Point, ...] = ()
    ceiling_points: tuple[Point, ...] = ()
    lines: tuple[Line, ...] = ()
    world_from_panorama: tuple[tuple[float, ...], ...] = ()
    ceiling_height: float | None = None
    length: KnownLength | None = None
    assumed: bool = False
    up: tuple[float, ...] = ()

    @classmethod
    def assuming(cls) -> "Calibration":
        return cls(camera_height=DEFAULT_CAMERA_HEIGHT, assumed=True)

    @classmethod
    def from_json(cls, data: object) -> "Calibration":
        fields = Fields(data, (*ORIENTATIONS, *SCALE_KEYS, "assumed", "up"))
        fields.one_of(ORIENTATIONS)
        if len(given := [key for key in SCALE_KEYS if key in fields]) > 1:
            raise InputError(f'give the scale once: either "{given[0]}" or "{given[1]}", not both', field=given[1])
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
            fields.get("world_from_panorama", read_rotation, ()),
            fields.get("ceiling_height", read.length, None),
            fields.get("length", KnownLength.from_json, None),
            fields.get("assumed", read.flag, False),
            fields.get("up", _up, ()),
        )

    @property
    def orientation(self) -> Orientation | Literal[""]:
        """The one of the `ORIENTATIONS` that is given, or an empty string."""
        return next((key for key in ORIENTATIONS if getattr(self, key)), "")

    @property
    def scale_from(self) -> ScaleSource:
        """The one of the `SCALE_KEYS` that is given. An assumed height that was changed counts as given."""
        if self.assumed and self.camera_height == DEFAULT_CAMERA_HEIGHT:
            return "assumed"
        return next((key for key in SCALE_KEYS if getattr(self, key)), "assumed")

    def lasting_scale(self, camera_height: float) -> dict[str, Any]:
        """Return the key that keeps this scale, which gave that `camera_height`, under another orientation."""
        if self.scale_from == "assumed":
            return {}
        if self.ceiling_height:
            return {"ceiling_height": self.ceiling_height}
        if known := self.length:
            return {"length": replace(known, feet=known.feet or known.points).to_json()}
        return {"camera_height": camera_height}

    @property
    def format_version(self) -> int:
        return 2 if self.ceiling_height or self.length or self.up or "assumed" in self.to_json() else 1

    def to_json(self) -> dict[str, Any]:
        values: dict[str, Any] = {key: getattr(self, key) for key in (*ORIENTATIONS, *SCALE_KEYS, "up")}
        values["length"] = self.length.to_json() if self.length and not self.ceiling_height else None
        values["assumed"] = True if self.camera_height and self.scale_from == "assumed" else None
        lines = {axis: tuple(line[1:] for line in self.lines if line[0] == axis) for axis in "xyz"}
        return read.without_blanks(values | {"lines": read.without_blanks(lines) or None})
