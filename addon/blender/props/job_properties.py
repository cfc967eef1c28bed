"""Properties and list rows that store nothing: they read and write the stage's job, which is the only truth.

Row n of the list of shapes, layers or lamps is a view of the stage's n-th item.
"""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, Literal

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, StringProperty

from ...core.arrays import Vectors
from ...core.errors import InputError
from ...core.geometry.shape_edits import keys_given_by, keys_with_corner
from ...core.geometry.shapes import base_corners, shape_height
from ...core.job.layers import Layer, colour_of
from ...core.job.schema import CornerKey, Shape
from ..common import runtime
from ..draw import cache
from ..draw.wording import in_ui_words
from ..stage.edits import edit_lamp, edit_layer, edit_shape, guessed_primitive
from ..stage.lamps.edits import StageLamp, list_lamps
from ..stage.model import Stage, units_per_metre

# A property's reader and writer. Each takes the property group and its stage, and the writer the new value too.
Access = tuple[Callable[[Any, Stage], Any], Callable[[Any, Stage, Any], object]]
ListName = Literal["shapes", "layers", "lamps"]

_PRIMITIVES = [
    ("horizontal", "Horizontal", "A level plane: a floor, a table top or a ceiling"),
    ("vertical", "Vertical", "An upright plane at a distance that you give"),
    ("extrusion", "Extrusion", "Walls that rise from where the region touches a horizontal layer"),
    ("distant", "Distant", "Infinitely far away: the sky, or the view through a window"),
]
_CORNER_KEYS = [
    ("points", "Foot", "Its corners are points of the picture, at its base"),
    ("top_points", "Top", "Its corners are points of the picture, at its top. For a shape whose foot is hidden"),
    ("corners", "Meters", "Its corners are places in the stage's frame, which the calibration does not move"),
]
_refusals: dict[str, str] = runtime.new_cache()


def refusal(stage: Stage) -> str:
    """Return why the last typed value was refused, until the job changes. A property cannot report that itself."""
    return _refusals.get(stage.job_text, "")


def job_property(make: Any, name: str, description: str, access: Access, blank: Any = 0, **options: Any) -> Any:
    """Define a property with `make`, such as `FloatProperty`. It shows `blank` where there is nothing to read.

    One with a unit of length is in metres for `access`, and in the scene's units for the user.
    """
    read, write = access

    def factor(owner: bpy.types.PropertyGroup) -> float | None:
        return units_per_metre(owner.id_data) if options.get("unit") == "LENGTH" else None

    def get(owner: bpy.types.PropertyGroup) -> Any:
        try:
            value = read(owner, Stage.of(owner.id_data))
        except (InputError, LookupError):
            return blank
        return value * units if (units := factor(owner)) else value

    def put(owner: bpy.types.PropertyGroup, value: Any) -> None:
        _refusals.clear()
        if not (stage := Stage.find(owner.id_data)):
            return
        try:
            write(owner, stage, value / units if (units := factor(owner)) else value)
        except InputError as error:
            _refusals[stage.job_text] = in_ui_words(error.cause)
        except LookupError:
            pass  # A row beyond the end of its list.
        cache.redraw()

    return make(name=name, description=description, get=get, set=put, options=set(), **options)


def choice(name: str, items: list[tuple[str, str, str]], access: Access) -> Any:
    """Define an enum `job_property` whose `access` deals in the items' identifiers."""
    read, write = access
    keys = [item[0] for item in items]
    by_index: Access = (
        lambda owner, stage: keys.index(read(owner, stage)),
        lambda owner, stage, index: write(owner, stage, keys[index]),
    )
    return job_property(bpy.props.EnumProperty, name, "", by_index, items=items)


def _index(row: bpy.types.PropertyGroup) -> int:
    return int(row.path_from_id().rpartition("[")[2][:-1])


def _shape(row: Any, stage: Stage) -> Shape:
    return stage.job.shapes[_index(row)]


def _layer(row: Any, stage: Stage) -> Layer:
    return stage.job.layers[_index(row)]


def _lamp(row: Any, stage: Stage) -> StageLamp:
    return list_lamps(stage)[_index(row)]


def _key(item: Callable[[Any, Stage], Any], edit: Callable[..., None], key: str, read: Any = None) -> Access:
    """Return the access to one key of a row's item, which is changed through `edit`."""
    return (
        read or (lambda row, stage: attrgetter(key)(item(row, stage))),
        lambda row, stage, value: edit(stage, item(row, stage).name, **{key.rpartition(".")[2]: value}),
    )


_shape_key = partial(_key, _shape, edit_shape)
_layer_key = partial(_key, _layer, edit_layer)
_lamp_key = partial(_key, _lamp, edit_lamp)
_length = partial(job_property, FloatProperty, blank=0.0, unit="LENGTH", step=5, precision=3)
_switch = partial(job_property, BoolProperty, blank=True)
_text = partial(job_property, StringProperty, blank="")
_colour = partial(job_property, FloatVectorProperty, "Color", blank=(1, 1, 1), min=0)
_HEIGHT = _shape_key("height", lambda row, stage: shape_height(_shape(row, stage), stage.fit.pose))


def _set_given_by(row: Any, stage: Stage, key: CornerKey) -> None:
    shape = _shape(row, stage)
    edit_shape(stage, shape.name, **keys_given_by(shape, stage.fit.pose, key))


def _corner_along(axis: int) -> Access:
    """Return the access to the x or y of the corner that the panel has chosen."""

    def chosen(row: Any, stage: Stage) -> tuple[int, Vectors]:
        corners = base_corners(_shape(row, stage), stage.fit.pose)
        index = min(row.id_data.panostage.corner_number, len(corners)) - 1
        return index, corners[index]

    def write(row: Any, stage: Stage, metres: float) -> None:
        shape, (index, place) = _shape(row, stage), chosen(row, stage)
        place[axis] = metres
        edit_shape(stage, shape.name, **keys_with_corner(shape, stage.fit.pose, index, place))

    return lambda row, stage: float(chosen(row, stage)[1][axis]), write


class ShapeRow(bpy.types.PropertyGroup):
    label: _text("Name", "The shape's name", _shape_key("name"))
    z: _length("Base", "The level of the plane that it stands on", _shape_key("z"))
    height: _length("Height", "How far it rises from its base", _HEIGHT, min=0)
    radius: _length("Radius", "Where the ground turns into sky", _shape_key("radius"), min=0.01)
    ceiling: _switch("Ceiling", "Off for a courtyard", _shape_key("ceiling"))
    given_by: choice("Given By", _CORNER_KEYS, (lambda row, stage: _shape(row, stage).given_by, _set_given_by))
    x: _length("X", "The corner's place in the stage's frame, from the capture point", _corner_along(0))
    y: _length("Y", "The corner's place in the stage's frame, from the capture point", _corner_along(1))


def _set_primitive(row: Any, stage: Stage, **keys: Any) -> None:
    layer = _layer(row, stage)
    edit_layer(stage, layer.name, primitive=layer.primitive.to_json() | keys)


def _base_layers(row: Any, context: bpy.types.Context, text: str = "") -> list[str]:
    stage = Stage.of(row.id_data)
    others = (layer for layer in stage.job.layers if layer != _layer(row, stage))
    return [layer.name for layer in others if layer.primitive.type == "horizontal"]


def _set_type(row: Any, stage: Stage, kind: str) -> None:
    bases = _base_layers(row, bpy.context)
    layer = _layer(row, stage)
    if kind != layer.primitive.type:
        guess = guessed_primitive(stage, row.id_data, layer.name, upright=kind == "vertical")
        plain = {"type": kind, "from": (bases or ["Floor"])[0] if kind == "extrusion" else None}
        edit_layer(stage, layer.name, primitive=guess if guess["type"] == kind else plain)


def _primitive_key(field: str, key: str = "") -> Access:
    """Return the access to a field of a layer's primitive, which a job may spell as another `key`."""
    return (
        lambda row, stage: getattr(_layer(row, stage).primitive, field),
        lambda row, stage, value: _set_primitive(row, stage, **{key or field: value}),
    )


_LAYER_COLOUR = _layer_key("color", lambda row, stage: colour_of(stage.job.layers, _index(row)))
_FACES_CAMERA: Access = (
    lambda row, stage: _layer(row, stage).primitive.azimuth is None,
    lambda row, stage, value: _set_primitive(row, stage, azimuth=None if value else 0.0),
)
_AZIMUTH: Access = (
    lambda row, stage: math.radians(_layer(row, stage).primitive.azimuth or 0),
    lambda row, stage, value: _set_primitive(row, stage, azimuth=math.degrees(value) % 360),
)


class LayerRow(bpy.types.PropertyGroup):
    label: _text("Name", "The layer's name", _layer_key("name"))
    visible: _switch("Visible", "A hidden layer is left out of the stage", _layer_key("visible"))
    semantic: _switch("Semantic", "Strokes select the surfaces that the model saw", _layer_key("semantic"))
    color: _colour("How the layer is shown on the panorama", _LAYER_COLOUR, subtype="COLOR_GAMMA", max=1)
    type: choice("Primitive", _PRIMITIVES, (lambda row, stage: _layer(row, stage).primitive.type, _set_type))
    z: _length("Level", "Its height above the floor", _primitive_key("z"))
    distance: _length("Distance", "Measured level, from the capture point", _primitive_key("distance"), min=0.01)
    base: _text("From", "The horizontal layer that it touches", _primitive_key("base", "from"), search=_base_layers)
    faces_camera: _switch("Face the Camera", "Turn the plane toward the capture point", _FACES_CAMERA)
    azimuth: job_property(
        FloatProperty, "Azimuth", "The direction of the plane's normal, from X toward Y", _AZIMUTH, 0.0, subtype="ANGLE"
    )


class LampRow(bpy.types.PropertyGroup):
    on: _switch("On", "Switch the light, and its picture, on or off", _lamp_key("edit.on"))
    gain: job_property(
        FloatProperty, "Gain", "Multiplies its light", _lamp_key("edit.gain"), blank=1.0, min=0, soft_max=10
    )
    color: _colour("Multiplies its light", _lamp_key("edit.color"), subtype="COLOR", soft_max=1)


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


CLASSES = (ShapeRow, LayerRow, LampRow)
