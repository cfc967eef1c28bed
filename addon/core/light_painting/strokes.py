"""Strokes, and the painting that they make up: its schema, defaults and checks."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, get_args

import numpy as np

from .. import validate as read
from ..errors import InputError, blame
from ..validate import Fields, Point
from .frustum import Frustum, Rows, as_rows, read_matrix

Brush = Literal["diffuse", "specular"]
PlainStart = Literal["black", "white"]

VERSION = 1
BRUSHES: tuple[Brush, ...] = get_args(Brush)
PLAIN_STARTS: tuple[PlainStart, ...] = get_args(PlainStart)
# The start of a painting that keeps a stage's room.
IN_STAGE = "stage"
MAX_STROKES = 1000
MAX_POINTS = 10_000
MAX_COLOUR = 1e6
UNTURNED, _UNMOVED = as_rows(np.eye(3)), as_rows(np.eye(4))


@dataclass(frozen=True)
class Placement:
    """What ties a stroke to a surface. The `view` moves with the object `anchor`, which was at `matrix` then.

    `hidden` holds the (index, depth) of points that were dragged out of that view's sight.
    """

    view: Frustum
    anchor: str = ""
    matrix: Rows = _UNMOVED
    hidden: tuple[tuple[int, float], ...] = ()

    @classmethod
    def from_json(cls, data: object) -> "Placement":
        fields = Fields(data, ("view", "anchor", "matrix", "hidden"))
        hidden = fields.each("hidden", read.numbers(2), MAX_POINTS)
        return cls(
            fields.need("view", Frustum.from_json),
            fields.get("anchor", _name, ""),
            fields.get("matrix", read_matrix, cls.matrix),
            tuple((int(index), depth) for index, depth in hidden),
        )

    def to_json(self) -> dict[str, Any]:
        return read.without_blanks(vars(self) | {"view": self.view.to_json()})


@dataclass(frozen=True)
class LightStroke:
    """A stroke of light: the pixels within `radius` of the line through `points` are to average `color`.

    `radius` is a fraction of the frame's width. Without a `surface` the frame is the scene camera's. `turn` is how the
    environment was turned when it was painted.
    """

    brush: Brush
    color: tuple[float, ...]
    radius: float
    points: tuple[Point, ...]
    name: str = ""
    on: bool = True
    surface: Placement | None = None
    turn: Rows = UNTURNED

    @classmethod
    def from_json(cls, data: object) -> "LightStroke":
        fields = Fields(data, ("brush", "color", "radius", "points", "name", "on", "surface", "turn"))
        surface = fields.get("surface", Placement.from_json, None)
        points = fields.each("points", any_point if surface else frame_point, MAX_POINTS)
        if not points:
            raise InputError("needs at least 1 point [x, y]", field="points")
        if surface and not all(0 <= index < len(points) for index, _ in surface.hidden):
            raise InputError("names a point that the stroke does not have", field="surface.hidden")
        return cls(
            fields.need("brush", read.choice(BRUSHES)),
            fields.need("color", read.colour(MAX_COLOUR)),
            fields.need("radius", _radius),
            points,
            fields.get("name", _name, ""),
            fields.get("on", read.flag, True),
            surface,
            fields.get("turn", read_rotation, UNTURNED),
        )

    def to_json(self) -> dict[str, Any]:
        optional = {
            "on": None if self.on else False,
            "surface": self.surface and self.surface.to_json(),
            "turn": None if self.turn == UNTURNED else self.turn,
        }
        return read.without_blanks(vars(self) | optional)


@dataclass(frozen=True)
class Painting:
    """Strokes over a `start`: "black", "white", "stage" or a panorama's path. `turn` is world from painting."""

    strokes: tuple[LightStroke, ...] = ()
    start: str = "black"
    turn: Rows = UNTURNED

    @classmethod
    def from_json(cls, data: object) -> "Painting":
        fields = Fields(data)
        fields.get("version", read.format_version(VERSION), None)
        fields.allow(("version", "strokes", "start", "turn"))
        fields.need("version", read.format_version(VERSION))
        fields.need("strokes", lambda value: read.listing(value, MAX_STROKES))
        return cls(
            fields.each("strokes", LightStroke.from_json, MAX_STROKES),
            fields.get("start", read.text, cls.start),
            fields.get("turn", read_rotation, UNTURNED),
        )

    def to_json(self) -> dict[str, Any]:
        turn = {} if self.turn == UNTURNED else {"turn": self.turn}
        strokes = [stroke.to_json() for stroke in self.strokes]
        return {"version": VERSION, "start": self.start, **turn, "strokes": strokes}

    @property
    def in_stage(self) -> bool:
        return self.start == IN_STAGE

    def label(self, index: int) -> str:
        """Return what a message calls a stroke."""
        name = self.strokes[index].name
        return f"strokes[{index}] ({read.shown(name)})" if name else f"strokes[{index}]"

    def sentences(self, warnings: Mapping[int, str]) -> list[str]:
        """Put each stroke's label before its warning."""
        return [f"{self.label(index)} {cause}." for index, cause in warnings.items()]

    def free_name(self, stem: str) -> str:
        taken = {stroke.name for stroke in self.strokes}
        return next(name for number in count(1) if (name := f"{stem} {number}") not in taken)

    def index_of(self, stroke: int | str) -> int:
        """Return a stroke's index, from its name or from an index that may count from the end."""
        names = [known.name for known in self.strokes]
        with blame(field="stroke"):
            if not names:
                raise InputError("nothing is painted yet")
            if not isinstance(stroke, str):
                return read.whole_number(-len(names), len(names) - 1)(stroke) % len(names)
            if stroke not in names:
                raise InputError(f"none is named {read.shown(stroke)}")
            return names.index(stroke)


def frame_point(value: Any) -> Point:
    x, y = any_point(value)
    if not (0 <= x <= 1 and 0 <= y <= 1):
        hint = "; these look like pixels: use x / width and 1 - y / height" if max(x, y) > 2 else ""
        raise InputError(f"{read.shown(value)} is outside the picture, whose coordinates run from 0 to 1{hint}")
    return x, y


def any_point(value: Any) -> Point:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"expected a point [x, y], found {read.shown(value)}")
    x, y = map(read.number(-1e6, 1e6), value)
    return x, y


def _radius(value: Any) -> float:
    if read.number(-1e300, 1e300)(value) > 1:
        raise InputError(f"is a share of the picture's width, up to 1, but is {read.shown(value)}: is that in pixels?")
    return read.number(1e-5, 1)(value)


def _name(value: Any) -> str:
    return value if isinstance(value, str) and not value.strip() else read.text(value)


def read_rotation(value: Any) -> Rows:
    rows = read_matrix(value, 3)
    if not read.is_rotation(rows, tolerance=1e-3):
        raise InputError(f"{read.shown(value)} is not a rotation")
    return rows
