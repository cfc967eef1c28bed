"""`scene.panostage_brush`: the light brushes' settings, and the painting's strokes as rows that a list can show."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    StringProperty,
)

from ...core.errors import InputError
from ...core.light_painting.strokes import MAX_COLOUR, Brush, LightStroke
from ..common import runtime
from ..common.keys import PAINTING_PHOTO
from ..draw import cache
from ..draw.light_painting import return_to_view
from ..light_painting import controller, timer
from ..light_painting.store import has_painting, painting_of
from .settings import view_property

BRUSH_ITEMS = [
    ("diffuse", "Diffuse", "Give the surface this color, by light from wherever it serves"),
    ("specular", "Specular", "Put a highlight of this color here, as seen from this view"),
]
_MODES = [
    ("IMMEDIATE", "Immediate", "Find the light after every change"),
    ("DEFERRED", "Deferred", "Find the light only when Update Light is pressed"),
]


def is_immediate(scene: bpy.types.Scene) -> bool:
    return scene.panostage_brush.mode == "IMMEDIATE"


def request_update(scene: bpy.types.Scene) -> None:
    """Drop the timer's solve and, in immediate mode, begin another if the light is out of date."""
    cancel_update()
    if is_immediate(scene):
        timer.request(scene, cache.redraw)


def cancel_update(*_: object) -> None:
    timer.cancel()
    cache.redraw()


def split_colour(colour: Sequence[float]) -> tuple[tuple[float, ...], float]:
    """Return a colour that a colour wheel can show, and its factor."""
    strength = max(1.0, *colour)
    return tuple(channel / strength for channel in colour), strength


def _of_stroke(
    make: Any,
    read: Callable[[LightStroke], Any],
    write: Callable[[LightStroke, Any], dict[str, Any]],
    blank: Any,
    **options: Any,
) -> Any:
    """Return a property that stores nothing: it reads and changes the stroke at its row's index."""

    def get(row: "LightStrokeRow") -> Any:
        with suppress(InputError, IndexError):
            return read(painting_of(row.id_data).strokes[row.index])
        return blank

    def put(row: "LightStrokeRow", value: Any) -> None:
        scene = row.id_data
        with suppress(InputError, IndexError):
            controller.edit_stroke(scene, row.index, **write(painting_of(scene).strokes[row.index], value))
            request_update(scene)

    return make(get=get, set=put, options=set(), **options)


def _times(colour: Sequence[float], strength: float) -> list[float]:
    return [min(channel * strength, MAX_COLOUR) for channel in colour]


_COLOUR = {"name": "Color", "subtype": "COLOR", "min": 0, "max": 1, "description": "The linear color in a render"}
_STRENGTH = {"min": 1, "max": MAX_COLOUR, "soft_max": 50, "description": "A factor, for colors beyond white"}


class LightStrokeRow(bpy.types.PropertyGroup):
    index: IntProperty(options={"HIDDEN"})
    label: _of_stroke(StringProperty, lambda stroke: stroke.name, lambda _, name: {"name": name}, "", name="Name")
    on: _of_stroke(BoolProperty, lambda stroke: stroke.on, lambda _, on: {"on": on}, False, name="Use")
    color: _of_stroke(
        FloatVectorProperty,
        lambda stroke: split_colour(stroke.color)[0],
        lambda stroke, colour: {"color": _times(colour, split_colour(stroke.color)[1])},
        (0, 0, 0),
        **_COLOUR,
    )
    strength: _of_stroke(
        FloatProperty,
        lambda stroke: split_colour(stroke.color)[1],
        lambda stroke, strength: {"color": _times(split_colour(stroke.color)[0], strength)},
        1.0,
        name="Strength",
        **_STRENGTH,
    )


def _catch_up(settings: "LightBrush", context: bpy.types.Context) -> None:
    with suppress(InputError):
        request_update(settings.id_data)


def _select(settings: "LightBrush", context: bpy.types.Context) -> None:
    with suppress(InputError):
        stroke = selected_stroke(settings.id_data)
        if stroke and stroke.brush == "specular":
            return_to_view(context, stroke)
    cache.redraw()


class LightBrush(bpy.types.PropertyGroup):
    color: FloatVectorProperty(default=(0.9, 0.5, 0.2), options=set(), **_COLOUR)
    strength: FloatProperty(name="Strength", default=1, options=set(), **_STRENGTH)
    highlight: FloatProperty(name="Highlight Strength", default=2, options=set(), **_STRENGTH)
    radius: FloatProperty(
        name="Radius", description="[ and ] change it", subtype="PIXEL", default=14, min=2, max=300, options=set()
    )
    mode: EnumProperty(name="Mode", items=_MODES, update=_catch_up, options=set())
    show_strokes: view_property(BoolProperty, "Strokes", "Outline the strokes on their surfaces", default=True)
    show_ball: view_property(BoolProperty, "Ball", "Show the environment as a mirror ball", default=True)
    strokes: CollectionProperty(type=LightStrokeRow)
    stroke_index: IntProperty(name="Stroke", default=-1, update=_select, options=set())

    def stroke_colour(self, brush: Brush) -> list[float]:
        return _times(self.color, self.highlight if brush == "specular" else self.strength)


def selected_stroke(scene: bpy.types.Scene) -> LightStroke | None:
    strokes = painting_of(scene).strokes
    index = scene.panostage_brush.stroke_index
    return strokes[index] if 0 <= index < len(strokes) else None


def add_rows(scene: bpy.types.Scene) -> None:
    rows = scene.panostage_brush.strokes
    while len(rows) < len(painting_of(scene).strokes):
        row = rows.add()
        row.index = len(rows) - 1


def has_rows(scene: bpy.types.Scene) -> bool:
    """Return whether every stroke has its row, and add missing ones after this redraw, in which no data may change."""
    is_ready = len(scene.panostage_brush.strokes) >= len(painting_of(scene).strokes)
    if not is_ready:
        cache.later("light strokes", _add_all_rows)
    return is_ready


def _add_all_rows() -> None:
    for scene in filter(has_painting, bpy.data.scenes):
        with suppress(InputError):
            add_rows(scene)


class PaintingStatus:
    """What panels and operators need to know of a scene's painting. `pending` is the timer's solve, if any."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        self.exists = has_painting(scene)
        self.is_lighting = controller.is_painting(scene)
        self.is_stale = controller.needs_update(scene)
        self.painting = painting_of(scene)
        self.photo = scene.get(PAINTING_PHOTO)
        self.warnings = controller.stroke_warnings(scene)
        self.pending = timer.pending(scene)


def _after_undo(*_: object) -> None:
    scene = bpy.context.scene
    if scene and has_painting(scene) and not bpy.app.background:
        controller.recheck_after_undo(scene)
        request_update(scene)


CLASSES = (LightStrokeRow, LightBrush)
SCENE_GROUPS = {"panostage_brush": LightBrush}


def register() -> None:
    for event in ("undo", "redo"):
        runtime.add_handler(f"{event}_pre", cancel_update)
        runtime.add_handler(f"{event}_post", _after_undo)
