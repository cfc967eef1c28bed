"""The content of the panels for objects' roles, removal and the backplate."""

import bpy

from .. import api
from .widgets import fields, paragraph, tool_button


def objects(layout: bpy.types.UILayout, context: bpy.types.Context, stage: api.Stage) -> None:
    active, values = context.view_layer.objects.active, context.scene.panostage.active
    if active is None:
        paragraph(layout, context, "Select a mesh or a lamp.")
        return
    layout.label(text=active.name, icon="OBJECT_DATA", translate=False)
    if active.type == "LIGHT":
        is_present = active in api.present_lamps(stage)
        icon = "CHECKBOX_HLT" if is_present else "CHECKBOX_DEHLT"
        layout.operator("panostage.declare_present", icon=icon).present = not is_present
        return
    layout.prop(values, "role", text="")
    if values.role == "support":
        fields(layout, values, "specular", *["roughness"] * bool(values.specular))
    if values.role != "synthetic":
        layout.prop(values, "collider")
    if api.is_frozen(active):
        layout.operator("panostage.thaw", icon="FREEZE", depress=True)
    else:
        layout.operator("panostage.freeze", icon="FREEZE")


def remove(layout: bpy.types.UILayout, context: bpy.types.Context, stage: api.Stage) -> None:
    job, row = stage.job, layout.row(align=True)
    for tool, text in (("patch_stroke", "Paint"), ("patch_outline", "Outline"), ("patch_clone", "Clone")):
        tool_button(row, context, tool, text)
    layout.operator("panostage.remove_tripod")
    if 0 <= (index := context.scene.panostage.layer_index) < len(job.layers):
        name = job.layers[index].name
        layout.operator("panostage.patch_layer", text=f'Remove "{name}"', translate=False).layer = name
    column = layout.column(align=True)
    for index, patch in enumerate(job.patches):
        row = column.row()
        row.label(text=f"{index + 1}: {patch.type}, {'cloned' if patch.source else 'filled'}", translate=False)
        row.operator("panostage.remove_patch", text="", icon="X", emboss=False).index = index


def backplate(layout: bpy.types.UILayout, context: bpy.types.Context, stage: api.Stage) -> None:
    photo = stage.part("backplate")
    layout.operator("panostage.open_backplate", text=photo.name if photo else "Open Photo", icon="FILEBROWSER")
    if not photo:
        return
    layout.operator("panostage.show_backplate", icon="RESTRICT_SELECT_OFF")
    count, grid = len(api.backplate_points(stage)), layout.grid_flow(row_major=True, columns=4, align=True)
    for index in range(count):
        grid.operator("panostage.remove_backplate_point", text=str(index + 1), icon="X").index = index
    if count < 4:
        paragraph(layout, context, "Click four points or more, each in the photo and then in the panorama.")
        return
    layout.operator("panostage.match_backplate", icon="CAMERA_DATA")
    if context.scene.camera and context.scene.camera == stage.part("backplate_camera"):
        layout.operator("panostage.render", text="Render over Photo", icon="RENDER_STILL")
