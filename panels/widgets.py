"""Small pieces of layout."""

import textwrap

import bpy

from ..addon.blender.draw.image_editor import active_tool, shown_stage
from .stage_tools import StageTool

# The mean, in pixels at a scale of 1.
_LETTER_WIDTH = 6.3


def paragraph(layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str = "NONE") -> None:
    """Draw text wrapped to the region's width, which labels do not do by themselves."""
    margin = 60 if icon == "NONE" else 82
    letters = (context.region.width / (context.preferences.system.ui_scale or 1) - margin) / _LETTER_WIDTH
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(12, int(letters)))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def tool_button(
    layout: bpy.types.UILayout, context: bpy.types.Context, tool: StageTool, text: str, icon: str = "NONE"
) -> None:
    """Draw a button that shows the panorama with that tool."""
    shows_other_image = context.area.type == "IMAGE_EDITOR" and shown_stage(context) is None
    is_active = active_tool(context) == tool and not shows_other_image
    layout.operator("panostage.show_panorama", text=text, icon=icon, depress=is_active).tool = tool


def tool_buttons(layout: bpy.types.UILayout, context: bpy.types.Context, *tools: StageTool) -> None:
    """Draw a button for each tool, labelled with the last word of its name."""
    for tool in tools:
        tool_button(layout, context, tool, tool.rpartition("_")[2].capitalize())


def fields(layout: bpy.types.UILayout, owner: object, *names: str | None) -> None:
    """Draw a column of properties, leaving out each None."""
    column = layout.column(align=True)
    for name in filter(None, names):
        column.prop(owner, name)
