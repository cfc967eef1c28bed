"""The rows of the lists of shapes, layers and lamps. Row n is a view of the stage's n-th item."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any, Literal

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, StringProperty

from ...core.geometry.shapes import shape_height
from ...core.job.layers import Layer, colour_of
from ...core.job.schema import Shape
from ..draw import cache
from ..stage.edits import edit_lamp, edit_layer, edit_shape
from ..stage.lamps.edits import StageLamp, list_lamps
from ..stage.model import Stage
from .job_properties import choice, job_property

ListName = Literal["shapes", "layers", "lamps"]

PRIMITIVES = [
    ("horizontal", "Horizontal", "A level plane: a floor, a table top or a ceiling"),
    ("vertical", "Vertical", "An upright plane at a distance that you give"),
    ("extrusion", "Extrusion", "Walls that rise from where the region touches a horizontal layer"),
    ("distant", "Distant", "Infinitely far away: the sky, or the view through a window"),
]
_LENGTH = {"unit": "LENGTH", "step": 5, "precision": 3}


def _index(row: bpy.types.PropertyGroup) -> int:
    return int(row.path_from_id().rpartition("[")[2][:-1])


def _shape(row: Any, stage: Stage) -> Shape:
    return stage.job.shapes[_index(row)]


def _layer(row: Any, stage: Stage) -> Layer:
    return stage.job.layers[_index(row)]


def _lamp(row: Any, stage: Stage) -> StageLamp:
    return list_lamps(stage)[_index(row)]


def _keys_of(item: Callable[[Any, Stage], Any], edit: Callable[..., None]) -> Callable[..., Any]:
    """Return a factory of properties that each show one key of a row's item, and change it through `edit`."""

    def key_view(make: Any, key: str, blank: Any, read: Any = None, **options: Any) -> Any:
        return job_property(
            make,
            read or (lambda row, stage: attrgetter(key)(item(row, stage))),
            lambda row, stage, value: edit(stage, item(row, stage).name, **{key.rpartition(".")[2]: value}),
            blank,
            **options,
        )

    return key_view


_shape_key = _keys_of(_shape, edit_shape)
_layer_key = _keys_of(_layer, edit_layer)
_lamp_key = _keys_of(_lamp, edit_lamp)


class ShapeRow(bpy.types.PropertyGroup):
    label: _shape_key(StringProperty, "name", "", name="Name", description="The shape's name")
    z: _shape_key(
        FloatProperty, "z", 0.0, name="Base", description="The level of the plane that its points are on", **_LENGTH
    )
    height: _shape_key(
        FloatProperty,
        "height",
        0.0,
        lambda row, stage: shape_height(_shape(row, stage), stage.fit.pose),
        name="Height",
        description="How far it rises from its base",
        min=0,
        **_LENGTH,
    )
    radius: _shape_key(
        FloatProperty, "radius", 0.0, name="Radius", description="Where the ground turns into sky", min=0.01, **_LENGTH
    )
    ceiling: _shape_key(BoolProperty, "ceiling", True, name="Ceiling", description="Off for a courtyard")


def _set_primitive(row: Any, stage: Stage, **keys: Any) -> None:
    layer = _layer(row, stage)
    edit_layer(stage, layer.name, primitive=layer.primitive.to_json() | keys)


def _horizontal_layers(row: Any, context: bpy.types.Context, text: str = "") -> list[str]:
    stage = Stage.of(row.id_data)
    others = (layer for layer in stage.job.layers if layer != _layer(row, stage))
    return [layer.name for layer in others if layer.primitive.type == "horizontal"]


def _set_type(row: Any, stage: Stage, kind: str) -> None:
    bases = _horizontal_layers(row, bpy.context)
    needed: dict[str, dict[str, Any]] = {
        "vertical": {"distance": 5.0},
        "extrusion": {"from": bases[0] if bases else "Floor"},
    }
    if kind != _layer(row, stage).primitive.type:
        edit_layer(stage, _layer(row, stage).name, primitive={"type": kind, **needed.get(kind, {})})


def _primitive_key(make: Any, key: str, field: str, blank: Any, **options: Any) -> Any:
    return job_property(
        make,
        lambda row, stage: getattr(_layer(row, stage).primitive, field),
        lambda row, stage, value: _set_primitive(row, stage, **{key: value}),
        blank,
        **options,
    )


class LayerRow(bpy.types.PropertyGroup):
    label: _layer_key(StringProperty, "name", "", name="Name", description="The layer's name")
    visible: _layer_key(
        BoolProperty, "visible", True, name="Visible", description="A hidden layer is left out of the stage"
    )
    color: _layer_key(
        FloatVectorProperty,
        "color",
        (1, 1, 1),
        lambda row, stage: colour_of(stage.job.layers, _index(row)),
        name="Color",
        description="How the layer is shown on the panorama",
        subtype="COLOR_GAMMA",
        min=0,
        max=1,
    )
    type: choice(PRIMITIVES, lambda row, stage: _layer(row, stage).primitive.type, _set_type, name="Primitive")
    z: _primitive_key(FloatProperty, "z", "z", 0.0, name="Level", description="Its height above the floor", **_LENGTH)
    distance: _primitive_key(
        FloatProperty,
        "distance",
        "distance",
        0.0,
        name="Distance",
        description="Measured level, from the capture point",
        min=0.01,
        **_LENGTH,
    )
    base: _primitive_key(
        StringProperty,
        "from",
        "base",
        "",
        name="From",
        description="The horizontal layer that it touches",
        search=_horizontal_layers,
    )
    faces_camera: job_property(
        BoolProperty,
        lambda row, stage: _layer(row, stage).primitive.azimuth is None,
        lambda row, stage, value: _set_primitive(row, stage, azimuth=None if value else 0.0),
        True,
        name="Face the Camera",
        description="Turn the plane toward the capture point",
    )
    azimuth: job_property(
        FloatProperty,
        lambda row, stage: math.radians(_layer(row, stage).primitive.azimuth or 0),
        lambda row, stage, value: _set_primitive(row, stage, azimuth=math.degrees(value) % 360),
        0.0,
        name="Azimuth",
        description="The direction of the plane's normal, from X toward Y",
        subtype="ANGLE",
    )


class LampRow(bpy.types.PropertyGroup):
    on: _lamp_key(BoolProperty, "edit.on", True, name="On", description="Switch the lamp, and its picture, on or off")
    gain: _lamp_key(
        FloatProperty, "edit.gain", 1.0, name="Gain", description="Multiplies the lamp's light", min=0, soft_max=10
    )
    color: _lamp_key(
        FloatVectorProperty,
        "edit.color",
        (1, 1, 1),
        name="Color",
        description="Multiplies the lamp's light",
        subtype="COLOR",
        min=0,
        soft_max=1,
    )


CLASSES = (ShapeRow, LayerRow, LampRow)


def has_rows(scene: bpy.types.Scene, collection: ListName, count: int) -> bool:
    """Return whether a list has that many rows, and add missing ones after this redraw, in which no data may change."""
    name = scene.name

    def add() -> None:
        if name in bpy.data.scenes:
            add_rows(bpy.data.scenes[name], collection, count)

    if len(getattr(scene.panostage, collection)) < count:
        cache.later(collection, add)
        return False
    return True


def add_rows(scene: bpy.types.Scene, collection: ListName, count: int) -> None:
    rows = getattr(scene.panostage, collection)
    while len(rows) < count:
        rows.add()
