"""The 3D viewport's toolbar: the tools that paint with light."""

from typing import Any, NamedTuple

import bpy

from ..addon.blender.draw.light_painting import draw_brush


def _key(operator: str, kind: str = "LEFTMOUSE", ctrl: bool = False, **properties: Any) -> tuple[Any, ...]:
    event = {"type": kind, "value": "PRESS", "ctrl": ctrl, "repeat": "BRACKET" in kind}
    return f"panostage.{operator}", event, {"properties": list(properties.items())}


_BRUSH_KEYS = (
    _key("pick_light_color", ctrl=True),
    _key("scale_light_brush", "LEFT_BRACKET", factor=0.8),
    _key("scale_light_brush", "RIGHT_BRACKET", factor=1.25),
)


class Tool(NamedTuple):
    label: str
    description: str
    icon: str
    keys: tuple[Any, ...]
    settings: tuple[str, ...] = ()


TOOLS = {
    "diffuse_light": Tool(
        "Diffuse",
        "Paint the colour that a surface is to have. Ctrl: pick a colour",
        "ops.gpencil.draw",
        (_key("add_light_stroke", brush="diffuse"), *_BRUSH_KEYS),
        ("color", "strength", "radius"),
    ),
    "specular_light": Tool(
        "Specular",
        "Paint a highlight. Ctrl: pick a colour",
        "ops.gpencil.draw.line",
        (_key("add_light_stroke", brush="specular"), *_BRUSH_KEYS),
        ("color", "highlight", "radius"),
    ),
    "move_light_stroke": Tool(
        "Move Stroke",
        "Click a stroke to select it, and drag it over the surface. X: delete it",
        "ops.generic.select",
        (_key("move_light_stroke"), _key("remove_light_stroke", "X"), _key("remove_light_stroke", "DEL")),
    ),
    "turn_light": Tool(
        "Turn Light",
        "Drag a highlight or a shadow to turn the whole environment. Ctrl: about the vertical only",
        "ops.transform.rotate",
        (_key("turn_painted_light"), _key("turn_painted_light", ctrl=True)),
    ),
    "pick_light": Tool(
        "Pick Color",
        "Take the brush's colour from the photograph, or from the model",
        "ops.paint.weight_sample",
        (_key("pick_light_color"),),
        ("color", "strength"),
    ),
}


def _workspace_tool(name: str, tool: Tool) -> Any:
    def draw_settings(context: bpy.types.Context, layout: bpy.types.UILayout, _: object) -> None:
        for setting in tool.settings:
            layout.prop(context.scene.panostage_brush, setting)

    def draw_cursor(context: bpy.types.Context, _: object, place: tuple[int, int]) -> None:
        draw_brush(context, place)

    members: dict[str, Any] = {
        "bl_space_type": "VIEW_3D",
        "bl_context_mode": "OBJECT",
        "bl_idname": f"panostage.{name}",
        "bl_label": f"{tool.label} Light Brush" if "radius" in tool.settings else tool.label,
        "bl_description": tool.description,
        "bl_icon": tool.icon,
        "bl_cursor": "EYEDROPPER" if name == "pick_light" else "CROSSHAIR",
        "bl_keymap": tool.keys,
        "draw_settings": staticmethod(draw_settings),
    }
    if "radius" in tool.settings:
        members["draw_cursor"] = staticmethod(draw_cursor)
    return type(f"PANOSTAGE_TOOL_{name}", (bpy.types.WorkSpaceTool,), members)


_CLASSES = [_workspace_tool(name, tool) for name, tool in TOOLS.items()]


def register() -> None:
    if not bpy.app.background:
        bpy.utils.register_tool(_CLASSES[0], separator=True, group=True)
        for each in reversed(_CLASSES[1:]):
            bpy.utils.register_tool(each, after={_CLASSES[0].bl_idname})


def unregister() -> None:
    for each in () if bpy.app.background else reversed(_CLASSES):
        bpy.utils.unregister_tool(each)
