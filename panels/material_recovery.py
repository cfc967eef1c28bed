"""The Recover Materials panel."""

import bpy

from .. import api
from ..addon.blender.draw.plots import show_plot
from ..addon.core.image.plot import GREEN, LinePlot
from .widgets import LOOK_PANEL, ViewportPanel, fields, paragraph

_LISTED_WARNINGS = 4


class _AfterRecovery(ViewportPanel):
    bl_parent_id = "PANOSTAGE_PT_recovery"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return api.has_recovered_materials(context.scene)


class PANOSTAGE_PT_recovery(ViewportPanel):
    bl_label = "Recover Materials"
    bl_parent_id = LOOK_PANEL
    bl_order = 2
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.panostage_recovery
        size = f"{context.scene.render.resolution_x}×{context.scene.render.resolution_y}"
        needs = (
            f"It needs a photo of these objects from the scene's camera, shaped like {size}: EXR, HDR or plain sRGB, "
            "not AgX or Filmic. Light is a panorama of the same place."
        )
        paragraph(layout, context, needs)
        column = layout.column(align=True)
        column.prop(settings, "photo")
        column.prop(settings, "environment", placeholder="The scene's own")
        fields(layout, settings, "only_selected", "finds_exposure", None if settings.finds_exposure else "exposure")
        column = layout.column(align=True)
        column.scale_y = 1.2
        column.operator("panostage.recover_materials", icon="MATERIAL")
        if api.Stage.find(context.scene):
            column.operator("panostage.recover_room", icon="WORLD")


class PANOSTAGE_PT_recovered(_AfterRecovery):
    bl_label = "Result"

    def draw(self, context: bpy.types.Context) -> None:
        layout, record = self.layout, api.photo_record(context.scene)
        layout.label(text=f"{record.get('error'):.1%} off the photo, at {record.get('stops'):+.1f} stops")
        row = layout.row(align=True)
        row.operator("panostage.show_comparison", text="Compare", icon="IMAGE")
        row.operator("panostage.restore_materials", text="Restore", icon="LOOP_BACK")
        if fit := api.material_fit(context.object.active_material if context.object else None):
            _draw_fit(layout.box(), context, fit)
        else:
            paragraph(layout, context, "Select an object to see what was found for it.")
        for warning in record.warnings[:_LISTED_WARNINGS]:
            paragraph(layout, context, warning, "ERROR")
        if len(record.warnings) > _LISTED_WARNINGS:
            layout.label(text=f"and {len(record.warnings) - _LISTED_WARNINGS} more", icon="BLANK1")


def _draw_fit(layout: bpy.types.UILayout, context: bpy.types.Context, fit: api.MaterialFit) -> None:
    material = fit.material
    column = layout.column(align=True)
    column.label(text=f"{context.object.name}: {fit.kind}{' metal' if material.metallic else ''}", translate=False)
    column.progress(factor=fit.confidence, text=f"Confidence {fit.confidence:.0%}")
    column.label(text="Diffuse  " + "  ".join(f"{value:.2f}" for value in material.diffuse))
    if material.shines:
        column.label(text="Specular  " + "  ".join(f"{value:.2f}" for value in material.specular))
        column.label(text="Roughness  {:.2f}  ({:.2f} to {:.2f})".format(material.roughness, *fit.roughness_range))
    if fit.error_curve:
        header, body = layout.panel("panostage_error_curve", default_closed=True)
        header.label(text="Error by Roughness")
        if body:
            show_plot(body, context, _error_plot(fit))
            body.label(text=f"No gloss: {fit.diffuse_error:.1%}")


def _error_plot(fit: api.MaterialFit) -> LinePlot:
    top = max(1e-3, *(error for _, error in fit.error_curve))
    dots = [("fit", fit.material.roughness, fit.error, GREEN)] if fit.material.shines else []
    return LinePlot("error", list(fit.error_curve), {0: "0", 0.5: "0.5", 1: "1"}, {0: "0%", top: f"{top:.1%}"}, dots)


class PANOSTAGE_PT_rephotograph(_AfterRecovery):
    bl_label = "Change the Photo"

    def draw(self, context: bpy.types.Context) -> None:
        column = self.layout.column(align=True)
        column.operator("panostage.new_viewpoint", icon="VIEW_CAMERA")
        column.operator("panostage.remove_from_photo", icon="REMOVE")
        column.operator_menu_enum("panostage.add_to_photo", "shape", text="Add Object", icon="ADD")
        column.operator("panostage.relight", icon="WORLD")
        column.operator("panostage.back_to_photo", icon="LOOP_BACK")
        self.layout.operator("panostage.rephotograph", icon="RENDER_STILL")
