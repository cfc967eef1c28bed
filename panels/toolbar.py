"""Declaring the tools of an editor's toolbar."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import bpy

KeymapItem = tuple[str, dict[str, Any], dict[str, Any]]


def key(
    operator: str, event: str = "LEFTMOUSE", ctrl: bool = False, shift: bool = False, **properties: object
) -> KeymapItem:
    """Return the keymap item that calls `panostage.<operator>` with those properties."""
    press = {"type": event, "value": "PRESS", "ctrl": ctrl, "shift": shift, "repeat": "BRACKET" in event}
    return f"panostage.{operator}", press, {"properties": list(properties.items())}


def brush_size_keys(operator: str) -> tuple[KeymapItem, ...]:
    return key(operator, "LEFT_BRACKET", factor=0.8), key(operator, "RIGHT_BRACKET", factor=1.25)


CORNER_KEYS = key("insert_corner", shift=True), key("delete_corner", "X"), key("delete_corner", "DEL")


class Tool(NamedTuple):
    """The tool `panostage.<name>`. `settings` are shown in its header; `draw_cursor` gets the mouse's window pixel."""

    name: str
    label: str
    description: str
    icon: str
    keys: tuple[KeymapItem, ...]
    settings: tuple[str, ...] = ()
    draw_cursor: Callable[[bpy.types.Context, tuple[int, int]], None] | None = None
    cursor: str = "CROSSHAIR"


class Toolbar:
    """Tools for one mode of an editor, whose settings are in the scene's property group `group`.

    Each section is a list of buttons after a separator, and each button a list of the tools that share it.
    """

    def __init__(self, space: str, mode: str, group: str, *sections: Sequence[Sequence[Tool]]) -> None:
        self._space, self._mode, self._group = space, mode, group
        self._sections = [[[self._define(tool) for tool in button] for button in section] for section in sections]

    def _define(self, tool: Tool) -> Any:
        def draw_settings(context: bpy.types.Context, layout: bpy.types.UILayout, _: object) -> None:
            for setting in tool.settings:
                layout.prop(getattr(context.scene, self._group), setting)

        def draw_cursor(context: bpy.types.Context, _tool: object, pixel: tuple[int, int]) -> None:
            # Blender goes on drawing the active tool's cursor after the add-on is disabled.
            if tool.draw_cursor and hasattr(context.scene, self._group):
                tool.draw_cursor(context, pixel)

        members: dict[str, object] = {
            "bl_space_type": self._space,
            "bl_context_mode": self._mode,
            "bl_idname": f"panostage.{tool.name}",
            "bl_label": tool.label,
            "bl_description": tool.description,
            "bl_icon": tool.icon,
            "bl_cursor": tool.cursor,
            "bl_keymap": tool.keys,
            "draw_settings": staticmethod(draw_settings),
        }
        if tool.draw_cursor:
            members["draw_cursor"] = staticmethod(draw_cursor)
        return type(f"PANOSTAGE_TOOL_{tool.name}", (bpy.types.WorkSpaceTool,), members)

    def register(self) -> None:
        if bpy.app.background:
            return
        for section in self._sections:
            for index, (first, *others) in enumerate(section):
                bpy.utils.register_tool(first, separator=index == 0, group=bool(others))
                for tool in reversed(others):
                    bpy.utils.register_tool(tool, after={first.bl_idname})

    def unregister(self) -> None:
        if not bpy.app.background:
            for tool in reversed([tool for section in self._sections for button in section for tool in button]):
                bpy.utils.unregister_tool(tool)
