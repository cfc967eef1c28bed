"""Small pieces of layout."""

import textwrap

import bpy

from ..addon.blender.draw.image_editor import active_tool, shown_stage


def paragraph(layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str = "NONE") -> None:
    """Labels do not wrap by themselves."""
    letters = (context.region.width / (context.preferences.system.ui_scale or 1) - 60 - 22 * (icon != "NONE")) / 6.3
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(12, int(letters)))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def tool_button(
    layout: bpy.types.UILayout, context: bpy.types.Context, tool: str, text: str, icon: str = "NONE"
) -> None:
    is_active = active_tool(context) == tool and (
        context.area.type != "IMAGE_EDITOR" or shown_stage(context) is not None
    )
    layout.operator("panostage.show_panorama", text=text, icon=icon, depress=is_active).tool = tool


def fields(layout: bpy.types.UILayout, owner: object, *names: str) -> None:
    column = layout.column(align=True)
    for name in names:
        column.prop(owner, name)
