"""The Automatic panel."""

import bpy

from .. import api
from .preferences import download_button
from .widgets import paragraph, tool_button


def content(layout: bpy.types.UILayout, context: bpy.types.Context, stage: api.Stage) -> None:
    row = layout.row(align=True)
    row.operator("panostage.auto_stage", icon="SHADERFX")
    row.operator_menu_enum("panostage.auto_stage", "setting", text="", icon="DOWNARROW_HLT")
    tool_button(layout, context, "thing", "Add or Remove Things", "EYEDROPPER")
    download_button(layout)
    if notes := api.finding_notes(stage):
        summary, warnings = notes
        paragraph(layout, context, f"Found: {summary}.")
        for warning in warnings:
            paragraph(layout, context, warning, "ERROR")
    layout.prop(context.window_manager, "panostage_snap")
