"""The Light panel and its sub-panels."""

from .. import api
from .widgets import Context, Layout, draw_list, fields, paragraph, tool_button


def light(layout: Layout, context: Context, stage: api.Stage) -> None:
    if not api.is_built(stage):
        layout.operator("panostage.rebuild", text="Build Stage", icon="LIGHT")
        return
    if context.scene.world not in (stage.part("world"), stage.part("plain_world")):
        layout.operator("panostage.activate_stage", icon="WORLD")
    layout.prop(stage.root, '["exposure"]', text="Exposure")
    split = layout.split(factor=0.55)
    split.label(text="White Balance")
    split.prop(stage.root, '["white_balance"]', text="")
    if api.list_lamps(stage):
        draw_list(layout, context.scene, stage, "lamps")
    layout.prop(context.scene.panostage, "plain_hdri")
    if context.area.type == "VIEW_3D":
        layout.prop(context.space_data.overlay, "show_extras", text="Show Lights and Cameras")


def sources(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings, fit = context.scene.panostage, api.light_fit(stage)
    row = layout.row(align=True)
    tool_button(row, context, "mark_source", "Mark")
    tool_button(row, context, "reject_source", "Reject")
    row.operator("panostage.reset_lamps", text="Reset")
    row = layout.row(align=True)
    tool_button(row, context, "hidden_sun", "Hidden Sun", "LIGHT_SUN")
    if stage.job.lights.hidden_sun or (fit and fit.sun_direction and stage.job.lights.find_sun):
        row.operator("panostage.remove_hidden_sun", text="", icon="X")
    layout.row().prop(settings, "mode", expand=True)
    layout.prop(settings, "count")


def light_fit(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings = context.scene.panostage
    column = layout.column(align=True)
    column.prop(settings, "fit")
    if not stage.job.lights.fit:
        return
    fields(column, settings, "find_sun", "find_gloss")
    if fit := api.light_fit(stage):
        for line in fit.lines:
            paragraph(column, context, line)
        layout.operator("panostage.rebuild", text="Fit Again", icon="FILE_REFRESH").refit = True
