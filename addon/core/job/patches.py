"""The `patches` of a job: regions that are taken out of the panorama."""

from dataclasses import dataclass
from typing import Any, Literal

from .. import validate as read
from ..errors import InputError
from ..validate import Fields, Point
from .strokes import MAX_STROKE_POINTS, MAX_STROKES, Stroke

MAX_PATCHES = 200
PatchType = Literal["tripod", "stroke", "outline", "selection"]
PATCH_KEYS: dict[PatchType, tuple[str, ...]] = {
    "tripod": ("radius",),
    "stroke": ("points", "radius"),
    "outline": ("points",),
    "selection": ("include", "exclude", "semantic"),
}
TRIPOD_RADIUS = 20.0


@dataclass(frozen=True)
class Patch:
    """A region to take out of the panorama. `PATCH_KEYS` says which fields each type uses.

    `radius` is in degrees. `source`, the job's "from", is the point that is cloned onto the region's middle. Without it
    the region is filled.
    """

    type: PatchType
    points: tuple[Point, ...] = ()
    radius: float = 0.0
    include: tuple[Stroke, ...] = ()
    exclude: tuple[Stroke, ...] = ()
    source: Point | None = None
    semantic: bool = False

    @classmethod
    def from_json(cls, data: object) -> "Patch":
        fields = Fields(data)
        kind = fields.kind(PATCH_KEYS, ("from",))
        least, most = (3, 2_000) if kind == "outline" else (1, MAX_STROKE_POINTS)
        patch = cls(
            kind,
            fields.need("points", read.points(least, most)) if "points" in PATCH_KEYS[kind] else (),
            fields.get("radius", read.number(0.01, 60), TRIPOD_RADIUS if kind == "tripod" else 2.0),
            fields.each("include", Stroke.from_json, MAX_STROKES),
            fields.each("exclude", Stroke.from_json, MAX_STROKES),
            fields.get("from", read.point, None),
            fields.get("semantic", read.flag, False),
        )
        if kind == "selection" and not patch.include:
            raise InputError("a selection needs at least one include stroke", field="include")
        return patch

    def to_json(self) -> dict[str, Any]:
        values = {"points": self.points, "radius": self.radius, "semantic": self.semantic or None}
        values |= {key: tuple(stroke.to_json() for stroke in getattr(self, key)) for key in ("include", "exclude")}
        own = {key: values[key] for key in PATCH_KEYS[self.type]}
        return read.without_blanks({"type": self.type, **own, "from": self.source})
