"""Pieces of layout that the panels share: paragraphs, buttons, fields and lists."""

import textwrap
from typing import Any, TypeAlias

import bpy

from .. import api
from ..addon.blender.draw.editors import TAB
from ..addon.blender.draw.image_editor import active_tool, shown_stage
from ..addon.blender.draw.room_guides import viewport_tool
from ..addon.blender.draw.wording import in_ui_words
from ..addon.blender.props.job_properties import ListName, has_rows
from ..operators.tools import StageTool

Layout: TypeAlias = bpy.types.UILayout
Context: TypeAlias = bpy.types.Context
LOOK_PANEL = "PANOSTAGE_PT_look_development"
# A letter's mean width, in pixels at an interface scale of 1.
_LETTER_WIDTH = 6.3
_SHAPE_ICONS = {"room": "HOME", "floor": "WORLD", "circle": "MESH_CYLINDER", "polygon": "MESH_DATA", "thing": "MONKEY"}


class ViewportPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = TAB


def paragraph(
    layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str = "NONE", margin: int = 0
) -> None:
    """Draw text wrapped to the region's width, less a box's `margin`. Labels do not wrap by themselves."""
    margin += 60 if icon == "NONE" else 82
    letters = (context.region.width / (context.preferences.system.ui_scale or 1) - margin) / _LETTER_WIDTH
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(in_ui_words(text), max(12, int(letters)))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def tool_button(
    layout: bpy.types.UILayout, context: bpy.types.Context, tool: StageTool, text: str, icon: str = "NONE"
) -> None:
    """Draw a button that shows the panorama with that tool."""
    shows_other_image = context.area.type == "IMAGE_EDITOR" and shown_stage(context) is None
    is_active = context.area.type == "IMAGE_EDITOR" and active_tool(context) == tool and not shows_other_image
    layout.operator("panostage.show_panorama", text=text, icon=icon, depress=is_active).tool = tool


def viewport_tool_button(
    layout: bpy.types.UILayout, context: bpy.types.Context, tool: str, text: str, icon: str
) -> None:
    layout.operator("panostage.use_tool", text=text, icon=icon, depress=viewport_tool(context) == tool).tool = tool


def tool_buttons(layout: bpy.types.UILayout, context: bpy.types.Context, *tools: StageTool) -> None:
    """Draw a button for each tool, labelled with the last word of its name."""
    for tool in tools:
        tool_button(layout, context, tool, tool.rpartition("_")[2].capitalize())


def fields(layout: bpy.types.UILayout, owner: object, *names: str | None) -> None:
    """Draw a column of properties, leaving out each None."""
    column = layout.column(align=True)
    for name in filter(None, names):
        column.prop(owner, name)


def swatch(layout: bpy.types.UILayout, row: Any) -> None:
    """Draw the `color` of a list's row as a small square."""
    narrow = layout.row()
    narrow.ui_units_x = 1.1
    narrow.prop(row, "color", text="")


def _items(stage: api.Stage, collection: ListName) -> Any:
    return api.list_lamps(stage) if collection == "lamps" else getattr(stage.job, collection)


class _List(bpy.types.UIList):
    def filter_items(self, context: bpy.types.Context, data: Any, collection: Any) -> Any:
        """Hide the spare rows that a list keeps beyond the stage's items."""
        count = len(_items(api.find_stage(context.scene), collection))
        return [self.bitflag_filter_item if index < count else 0 for index in range(len(getattr(data, collection)))], []

    def draw_filter(self, context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
        """Offer no sorting, because the order means something."""

    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, row: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        self.draw_row(api.find_stage(context.scene), layout.row(align=True), row, index)

    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        raise NotImplementedError


class PANOSTAGE_UL_shapes(_List):
    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        icon = _SHAPE_ICONS.get(stage.job.shapes[index].type, "MESH_CUBE")
        layout.prop(row, "label", text="", emboss=False, icon=icon)


class PANOSTAGE_UL_layers(_List):
    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        swatch(layout, row)
        layout.prop(row, "label", text="", emboss=False)
        layout.prop(row, "visible", text="", emboss=False, icon="HIDE_OFF" if row.visible else "HIDE_ON")


class PANOSTAGE_UL_lamps(_List):
    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        swatch(layout, row)
        layout.label(text=api.list_lamps(stage)[index].name.removeprefix("Stage "), translate=False)
        layout.prop(row, "gain", text="")
        layout.prop(row, "on", text="", emboss=False, icon="OUTLINER_OB_LIGHT" if row.on else "LIGHT")


def draw_list(
    layout: bpy.types.UILayout, scene: bpy.types.Scene, stage: api.Stage, collection: ListName
) -> tuple[Any, Any]:
    """Draw a list, and return its active item and that item's row, or two Nones."""
    items = _items(stage, collection)
    settings = scene.panostage
    active = f"{collection.removesuffix('s')}_index"
    is_ready = has_rows(scene, collection, len(items))
    rows = 4 if collection == "layers" and items else min(max(len(items), 2), 5)
    layout.template_list(f"PANOSTAGE_UL_{collection}", "", settings, collection, settings, active, rows=rows)
    index = getattr(settings, active)
    if is_ready and 0 <= index < len(items):
        return items[index], getattr(settings, collection)[index]
    return None, None
