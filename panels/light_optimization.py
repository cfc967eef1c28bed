"""The Optimize Light panel."""

from typing import Any

import bpy

from .. import api
from ..addon.blender.draw.plots import show_plot
from ..addon.blender.props.light_optimization import GoalRow, light_optimization_of
from ..addon.core.light_optimization.goals import ROTATING_METHODS
from .widgets import LOOK_PANEL, ViewportPanel, fields, paragraph


class PANOSTAGE_UL_goals(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, _context: Any, layout: bpy.types.UILayout, _data: Any, item: GoalRow, _icon: int, _owner: Any, _name: str
    ) -> None:
        row = layout.split(factor=0.36, align=True)
        row.active = item.weight > 0
        if not item.is_usable:
            row.label(text="Deleted", icon="ERROR")
            return
        row.label(text=item.object.name, translate=False)
        rest = row.split(factor=0.68, align=True)
        rest.prop(item, "kind", text="")
        rest.prop(item, "weight", text="")


class PANOSTAGE_PT_depiction(ViewportPanel):
    bl_label = "Optimize Light"
    bl_parent_id = LOOK_PANEL
    bl_order = 1
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        settings = light_optimization_of(context)
        rotates = settings.method in ROTATING_METHODS
        if settings.goals:
            layout.template_list("PANOSTAGE_UL_goals", "", settings, "goals", settings, "active", rows=3)
        else:
            paragraph(layout, context, "With no goals listed, each object in view gets the one its material suggests.")
        row = layout.row(align=True)
        row.operator("panostage.suggest_goals", icon="MATERIAL")
        row.operator("panostage.add_goal", text="", icon="ADD")
        row.operator("panostage.remove_goal", text="", icon="REMOVE")

        layout.prop(settings, "method", text="")
        if settings.method != "optimal":
            layout.template_ID(settings, "panorama", open="image.open")
        fields(layout, settings, "fill", "blur")
        layout.prop(settings, "expose" if rotates else "bare")
        has_stage = api.Stage.find(context.scene) is not None
        is_in_stage = has_stage and settings.method == "optimal" and settings.in_stage
        if has_stage and settings.method == "optimal":
            layout.prop(settings, "in_stage")
        if not is_in_stage:
            layout.prop(settings, "rig")
        if has_stage and not is_in_stage:
            paragraph(layout, context, "This switches the stage's room off, until you press Restore.", "INFO")

        column = layout.column(align=True)
        column.scale_y = 1.2
        column.operator("panostage.optimize_light", icon="LIGHT_AREA")
        row = layout.row(align=True)
        row.operator("panostage.remove_optimized_light", text="Restore", icon="LOOP_BACK")
        row.operator("panostage.save_optimized_light", icon="EXPORT")
        if rotates:
            column = layout.column(align=True)
            column.operator("panostage.compare_rotations", icon="RENDERLAYERS")
            column.operator("panostage.composite_rotations", icon="RENDER_STILL")
        if api.has_optimized_light(context.scene):
            _draw_scores(layout, settings.score_rows())
        if settings.scores and api.has_optimized_light(context.scene):
            show_plot(layout, context, settings.plot())


def _draw_scores(layout: bpy.types.UILayout, rows: list[tuple[str, str, float, float]]) -> None:
    column = layout.column(align=True)
    for name, goal, before, after in rows:
        row = column.split(factor=0.55)
        row.label(text=f"{name}: {goal.replace('-', ' ').title()}", translate=False)
        row.label(text=f"{before:.2f} → {after:.2f}")
