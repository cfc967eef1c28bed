"""`scene.panostage_brush`: the light brushes' settings, and the painting's strokes as rows that a list can show."""

from collections.abc import Callable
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
from ...core.light_painting.strokes import MAX_COLOUR, LightStroke
from ..common.keys import PAINTING_PHOTO
from ..draw import cache, light_painting_timer
from ..draw.light_painting_views import return_to_view
from ..light_painting import controller as painting
from ..light_painting.store import has_painting, painting_of
from ..light_painting.world import stroke_warnings

BRUSHES = [
    ("diffuse", "Diffuse", "Give the surface this colour, by light from wherever it serves"),
    ("specular", "Specular", "Put a highlight of this colour here, as seen from this view"),
]
_MODES = [
    ("IMMEDIATE", "Immediate", "Find the light after every change"),
    ("DEFERRED", "Deferred", "Find the light only when Update Light is pressed"),
]


def split_colour(colour: Any) -> tuple[tuple[float, ...], float]:
    """A colour that a colour wheel can show, and its factor."""
    strength = max(1.0, *colour)
    return tuple(channel / strength for channel in colour), strength


def _of_stroke(
    make: Any,
    read: Callable[[LightStroke], Any],
    write: Callable[[LightStroke, Any], dict[str, Any]],
    blank: Any,
    **options: Any,
) -> Any:
    """A property that stores nothing: it reads and changes the stroke at its row's place."""

    def get(row: "LightStrokeRow") -> Any:
        with suppress(InputError, IndexError):
            return read(painting_of(row.id_data).strokes[row.index])
        return blank

    def put(row: "LightStrokeRow", value: Any) -> None:
        scene = row.id_data
        with suppress(InputError, IndexError):
            painting.edit_stroke(scene, row.index, **write(painting_of(scene).strokes[row.index], value))
            light_painting_timer.request(scene)

    return make(get=get, set=put, options=set(), **options)


def _times(colour: Any, strength: float) -> dict[str, Any]:
    return {"color": [min(channel * strength, MAX_COLOUR) for channel in colour]}


_COLOUR = {"name": "Color", "subtype": "COLOR", "min": 0, "max": 1, "description": "The linear colour in a render"}
_STRENGTH = {"min": 1, "max": MAX_COLOUR, "soft_max": 50, "description": "A factor, for colours beyond white"}


class LightStrokeRow(bpy.types.PropertyGroup):
    index: IntProperty(options={"HIDDEN"})
    label: _of_stroke(StringProperty, lambda each: each.name, lambda _, name: {"name": name}, "", name="Name")
    on: _of_stroke(BoolProperty, lambda each: each.on, lambda _, on: {"on": on}, False, name="Use")
    color: _of_stroke(
        FloatVectorProperty,
        lambda each: split_colour(each.color)[0],
        lambda each, colour: _times(colour, split_colour(each.color)[1]),
        (0, 0, 0),
        **_COLOUR,
    )
    strength: _of_stroke(
        FloatProperty,
        lambda each: split_colour(each.color)[1],
        lambda each, strength: _times(split_colour(each.color)[0], strength),
        1.0,
        name="Strength",
        **_STRENGTH,
    )


def _redraw(settings: "LightBrush", context: bpy.types.Context) -> None:
    cache.redraw()


def _catch_up(settings: "LightBrush", context: bpy.types.Context) -> None:
    with suppress(InputError):
        light_painting_timer.request(settings.id_data)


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
    show_strokes: BoolProperty(
        name="Strokes", description="Outline the strokes on their surfaces", default=True, update=_redraw, options=set()
    )
    show_ball: BoolProperty(
        name="Ball", description="Show the environment as a mirror ball", default=True, update=_redraw, options=set()
    )
    strokes: CollectionProperty(type=LightStrokeRow)
    stroke_index: IntProperty(name="LightStroke", default=-1, update=_select, options=set())

    def paint(self, brush: str) -> list[float]:
        """The colour of the next stroke."""
        colour: list[float] = _times(self.color, self.highlight if brush == "specular" else self.strength)["color"]
        return colour


def selected_stroke(scene: bpy.types.Scene) -> LightStroke | None:
    strokes, index = painting_of(scene).strokes, scene.panostage_brush.stroke_index
    return strokes[index] if 0 <= index < len(strokes) else None


def add_rows(scene: bpy.types.Scene) -> None:
    rows = scene.panostage_brush.strokes
    while len(rows) < len(painting_of(scene).strokes):
        row = rows.add()
        row.index = len(rows) - 1


def has_rows(scene: bpy.types.Scene) -> bool:
    """Whether every stroke has its row. If not it soon will: a panel may not add them itself."""
    is_ready = len(scene.panostage_brush.strokes) >= len(painting_of(scene).strokes)
    if not is_ready:
        cache.later("light strokes", _add_all_rows)
    return is_ready


def _add_all_rows() -> None:
    for scene in filter(has_painting, bpy.data.scenes):
        with suppress(InputError):
            add_rows(scene)


class Status:
    """What panels and operators need to know of a scene's painting."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        self.exists, self.is_lighting = has_painting(scene), painting.is_painting(scene)
        self.painting, self.photo = painting_of(scene), scene.get(PAINTING_PHOTO)
        self.is_stale, self.troubles = painting.needs_update(scene), stroke_warnings(scene)


CLASSES = (LightStrokeRow, LightBrush)


def register() -> None:
    bpy.types.Scene.panostage_brush = bpy.props.PointerProperty(type=LightBrush)


def unregister() -> None:
    del bpy.types.Scene.panostage_brush
