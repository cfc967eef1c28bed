"""A layer of a job: strokes that select a region, and the primitive that gives it depth."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Literal

from .. import validate as read
from ..errors import InputError, blame
from ..validate import Fields
from .roles import ROLE_KEYS, SurfaceRole
from .strokes import MAX_STROKES, Stroke

MAX_LAYERS = 120
PrimitiveType = Literal["horizontal", "vertical", "extrusion", "distant"]
PRIMITIVE_KEYS: dict[PrimitiveType, tuple[str, ...]] = {
    "horizontal": ("z",),
    "vertical": ("distance", "azimuth"),
    "extrusion": ("from",),
    "distant": (),
}
# For layers that have no colour of their own, in turn: sRGB, and distinct on most pictures.
PALETTE = (
    (0.2, 0.9, 0.4),
    (1.0, 0.5, 0.1),
    (0.2, 0.55, 1.0),
    (1.0, 0.25, 0.75),
    (1.0, 0.9, 0.15),
    (0.1, 0.9, 0.95),
    (0.65, 0.35, 1.0),
    (1.0, 0.2, 0.2),
)


def in_layer(name: str) -> AbstractContextManager[None]:
    return blame(field=f"layers[{read.shown(name)}]")


@dataclass(frozen=True)
class Primitive:
    """What gives a layer depth, in metres and degrees. `PRIMITIVE_KEYS` lists each type's keys; `base` is "from"."""

    type: PrimitiveType
    z: float = 0.0
    distance: float = 5.0
    azimuth: float | None = None
    base: str = ""

    @classmethod
    def from_json(cls, data: object) -> "Primitive":
        fields = Fields(data)
        kind = fields.kind(PRIMITIVE_KEYS)
        return cls(
            kind,
            z=fields.get("z", read.level, 0.0),
            distance=fields.need("distance", read.length) if kind == "vertical" else cls.distance,
            azimuth=fields.get("azimuth", read.number(-720, 720), None),
            base=fields.need("from", read.text) if kind == "extrusion" else "",
        )

    def to_json(self) -> dict[str, Any]:
        values = {"z": self.z, "distance": self.distance, "azimuth": self.azimuth, "from": self.base}
        return {"type": self.type, **read.without_blanks({key: values[key] for key in PRIMITIVE_KEYS[self.type]})}


@dataclass(frozen=True)
class Layer:
    """A selected region. Unless `visible`, it is left out of the stage. `file` is a PLY of its edited mesh.

    If it is `semantic`, its strokes follow the job's segmentation as well as the colours.
    """

    name: str
    primitive: Primitive
    include: tuple[Stroke, ...] = ()
    exclude: tuple[Stroke, ...] = ()
    color: tuple[float, ...] = ()
    visible: bool = True
    file: str = ""
    finish: SurfaceRole = field(default_factory=SurfaceRole)
    semantic: bool = False

    @classmethod
    def from_json(cls, data: object) -> "Layer":
        keys = ("name", "include", "exclude", "primitive", "color", "visible", "file", "semantic")
        fields = Fields(data, (*keys, *ROLE_KEYS))
        return cls(
            fields.need("name", read.text),
            fields.need("primitive", Primitive.from_json),
            fields.each("include", Stroke.from_json, MAX_STROKES),
            fields.each("exclude", Stroke.from_json, MAX_STROKES),
            fields.get("color", read.colour(1), ()),
            fields.get("visible", read.flag, True),
            fields.get("file", read.text, ""),
            SurfaceRole.from_fields(fields, ("support", "environment")),
            fields.get("semantic", read.flag, False),
        )

    def to_json(self) -> dict[str, Any]:
        strokes = {key: [stroke.to_json() for stroke in getattr(self, key)] for key in ("include", "exclude")}
        optional: dict[str, Any] = {"color": self.color, "visible": None if self.visible else False, "file": self.file}
        optional |= self.finish.to_json() | {"semantic": self.semantic or None}
        return {"name": self.name, "primitive": self.primitive.to_json(), **read.without_blanks(optional), **strokes}


def colour_of(layers: Sequence[Layer], index: int) -> tuple[float, ...]:
    return layers[index].color or PALETTE[index % len(PALETTE)]


def check_layers(layers: Sequence[Layer]) -> None:
    """Refuse layers that cannot be built. A job may hold such layers while they are being painted."""
    by_name = {layer.name: layer for layer in layers}
    for layer in (layer for layer in layers if layer.visible):
        with in_layer(layer.name):
            if not layer.include:
                raise InputError("the layer needs at least one include stroke", field="include")
            if layer.primitive.type == "extrusion":
                base, name = by_name.get(layer.primitive.base), read.shown(layer.primitive.base)
                if base is None:
                    raise InputError(f"there is no layer named {name}", field="primitive.from")
                if base.primitive.type != "horizontal" or not base.visible:
                    raise InputError(f"{name} is not a visible horizontal layer", field="primitive.from")
