"""The sidebar's panel for painting with light."""

from pathlib import Path
from typing import Any

import bpy

from .. import api
from ..addon.blender.draw.light_painting import LightTool
from ..addon.blender.draw.room_guides import viewport_tool
from ..addon.blender.props.light_painting import PaintingStatus, has_rows, selected_stroke
from ..addon.core.light_painting.strokes import IN_STAGE, PLAIN_STARTS, UNTURNED
from .light_painting_tools import TOOLS
from .widgets import LOOK_PANEL, ViewportPanel, fields, paragraph, swatch

_ICONS = {"diffuse": "SHADING_SOLID", "specular": "SHADING_RENDERED"}
_TOOLS = {tool.name: tool for tool in TOOLS}
_TOOL_ROWS: tuple[dict[LightTool, str], ...] = (
    {"diffuse_light": _ICONS["diffuse"], "specular_light": _ICONS["specular"]},
    {"move_light_stroke": "RESTRICT_SELECT_OFF", "turn_light": "ORIENTATION_GIMBAL"},
    {"pick_light": "EYEDROPPER"},
)


class PANOSTAGE_UL_light_strokes(bpy.types.UIList):
    def filter_items(self, context: Any, data: Any, name: str) -> tuple[list[int], list[int]]:  # type: ignore[override]
        count = len(api.list_light_strokes(context.scene))
        return [self.bitflag_filter_item if row.index < count else 0 for row in data.strokes], []

    def draw_filter(self, context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
        """Offer no sorting, since messages name strokes by their indices."""

    def draw_item(self, context: Any, layout: Any, data: Any, row: Any, icon: Any, active: Any, name: str) -> None:  # type: ignore[override]
        status = PaintingStatus(context.scene)
        line = layout.row(align=True)
        swatch(line, row)
        icon = "ERROR" if row.index in status.warnings else _ICONS[status.painting.strokes[row.index].brush]
        line.prop(row, "label", text="", emboss=False, icon=icon, placeholder=f"strokes[{row.index}]")
        line.prop(row, "on", text="", emboss=False, icon="HIDE_OFF" if row.on else "HIDE_ON")


class PANOSTAGE_PT_paint_light(ViewportPanel):
    bl_label = "Paint Light"
    bl_parent_id = LOOK_PANEL
    bl_order = 0
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        try:
            status = PaintingStatus(context.scene)
        except api.InputError as error:
            paragraph(layout, context, str(error), "ERROR")
            return
        if not status.exists:
            paragraph(layout, context, "Paint the look on the model, and get the light that gives it. Start from:")
        _draw_start(layout, context, status)
        if status.exists:
            _draw_tools(layout, context, status)
            _draw_strokes(layout, context, status)
            _draw_solving(layout, context, status)
            _draw_result(layout, status)
        row = layout.row(align=True)
        row.operator("panostage.import_light_strokes", icon="IMPORT")
        row.operator("panostage.filter", text="Filter Map", icon="MOD_SMOOTH")


def _draw_start(layout: bpy.types.UILayout, context: bpy.types.Context, status: PaintingStatus) -> None:
    start = status.painting.start if status.exists else ""
    if has_stage := api.Stage.find(context.scene) is not None:
        text = "Panorama, in the Stage"
        layout.operator("panostage.start_painting", text=text, depress=start == IN_STAGE, icon="HOME").start = IN_STAGE
        layout.label(text="Or with the room switched off:")
    row = layout.row(align=True)
    for name in PLAIN_STARTS:
        row.operator("panostage.start_painting", text=name.title(), depress=start == name).start = name
    is_panorama = start not in ("", IN_STAGE, *PLAIN_STARTS)
    text = Path(start).stem if is_panorama else "File" if has_stage else "Panorama"
    row.operator("panostage.start_painting", text=text, translate=False, depress=is_panorama).start = "panorama"


def _draw_tools(layout: bpy.types.UILayout, context: bpy.types.Context, status: PaintingStatus) -> None:
    active = viewport_tool(context)
    column = layout.column(align=True)
    for icons in _TOOL_ROWS:
        row = column.row(align=True)
        for name, icon in icons.items():
            if name == "turn_light" and status.painting.in_stage:
                continue
            label = _TOOLS[name].label.removesuffix(" Light Brush")
            row.operator("panostage.use_light_tool", text=label, icon=icon, depress=name == active).tool = name
    if status.photo:
        row.operator("panostage.set_painting_photo", text="Remove Photo", icon="X").clear = True
    elif not status.painting.in_stage:
        row.operator("panostage.set_painting_photo", icon="IMAGE")
    if active in _TOOLS and _TOOLS[active].settings:
        layout.prop(context.scene.panostage_brush, "color", text="")
        fields(layout, context.scene.panostage_brush, *_TOOLS[active].settings[1:])
    if status.painting.turn != UNTURNED:
        layout.operator("panostage.reset_painted_turn", icon="LOOP_BACK")


def _draw_strokes(layout: bpy.types.UILayout, context: bpy.types.Context, status: PaintingStatus) -> None:
    scene, settings = context.scene, context.scene.panostage_brush
    if not has_rows(scene):
        return
    row = layout.row()
    row.template_list("PANOSTAGE_UL_light_strokes", "", settings, "strokes", settings, "stroke_index", rows=3)
    buttons = row.column(align=True)
    buttons.operator("panostage.edit_light_stroke", text="", icon="BRUSH_DATA")
    buttons.operator("panostage.remove_light_stroke", text="", icon="REMOVE")
    buttons.operator("panostage.remove_light_stroke", text="", icon="TRASH").all = True
    if selected_stroke(scene):
        layout.prop(settings.strokes[settings.stroke_index], "strength", text="Stroke's Strength")
        if cause := status.warnings.get(settings.stroke_index):
            paragraph(layout, context, f"This stroke {cause}.", "ERROR")
    row = layout.row(align=True)
    row.prop(settings, "show_strokes")
    if not status.painting.in_stage:
        row.prop(settings, "show_ball")


def _draw_solving(layout: bpy.types.UILayout, context: bpy.types.Context, status: PaintingStatus) -> None:
    column = layout.column(align=True)
    column.row(align=True).prop(context.scene.panostage_brush, "mode", expand=True)
    row = column.row(align=True)
    if step := status.pending and status.pending.step:
        row.progress(text=step.label, factor=step.done)
        row.operator("panostage.defer_painted_light", text="", icon="X")
    else:
        row.alert = status.is_stale
        row.operator("panostage.update_painted_light", icon="FILE_REFRESH")
    if failure := status.pending and status.pending.failure:
        paragraph(layout, context, failure, "ERROR")


def _draw_result(layout: bpy.types.UILayout, status: PaintingStatus) -> None:
    column = layout.column(align=True)
    row = column.row(align=True)
    if status.painting.in_stage:
        if status.is_lighting:
            row.operator("panostage.stop_painting", text="Restore Stage", icon="LOOP_BACK")
        else:
            row.operator("panostage.start_painting", text="Light the Stage", icon="LIGHT_AREA")
        row.operator("panostage.export_painted_light", text="Export Strokes", icon="EXPORT").suffix = ".json"
        return
    if status.is_lighting:
        row.operator("panostage.stop_painting", icon="LOOP_BACK")
    else:
        row.operator("panostage.start_painting", text="Set as World", icon="WORLD")
    row.operator("panostage.painted_light_to_lamps", icon="LIGHT_SUN")
    row = column.row(align=True)
    for text, suffix in (("Export Map", ".exr"), ("Export Strokes", ".json")):
        row.operator("panostage.export_painted_light", text=text, icon="EXPORT").suffix = suffix
