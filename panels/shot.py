"""The Shot panel and its sub-panels."""

import numpy as np

from .. import api
from ..addon.blender.draw.cache import CAMERA_RANGE
from .widgets import Context, Layout, fields, paragraph, tool_button, viewport_tool_button


def shot(layout: Layout, context: Context, stage: api.Stage) -> None:
    column = layout.column(align=True)
    if context.area.type == "VIEW_3D":
        viewport_tool_button(column, context, "place", "Place", "OBJECT_ORIGIN")
    else:
        tool_button(column, context, "place", "Place", "OBJECT_ORIGIN")
    column.operator("panostage.drop_to_surface", icon="TRIA_DOWN_BAR")
    column.operator("panostage.add_reference_balls", icon="SHADING_RENDERED")
    column = layout.column(align=True)
    column.operator("panostage.camera_from_view", icon="VIEW_CAMERA")
    column.operator("panostage.aim_camera", text="Aim Camera at Selection", icon="CON_TRACKTO")
    row = layout.row(align=True)
    row.prop(context.scene.view_settings, "exposure", text="View Exposure", slider=False)
    row.operator("panostage.expose_view", text="", icon="SHADERFX")


def camera(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings, shown = context.scene.panostage, context.scene.camera
    layout.operator("panostage.look_from_capture_point", icon="HIDE_OFF")
    if shown and shown.type == "CAMERA":
        layout.prop(shown.data, "lens", text="Focal Length")
        if context.area.type == "VIEW_3D":
            layout.operator("panostage.focus_camera", icon="EYEDROPPER")
        layout.prop(shown.data.dof, "use_dof", text="Depth of Field")
        if shown.data.dof.use_dof:
            column = layout.column(align=True)
            column.prop(shown.data.dof, "focus_distance", text="Distance")
            column.prop(shown.data.dof, "aperture_fstop")
    layout.prop(settings, "show_camera_range")
    if (found := CAMERA_RANGE.latest(stage, context.scene)[1]) is None:
        return
    paragraph(layout, context, found.summary)
    offset = stage.from_scene(shown.matrix_world.translation) - stage.fit.pose.capture_point if shown else np.zeros(3)
    if (away := float(np.linalg.norm(offset))) > 0.05:
        is_beyond = away > found.toward(offset)
        text = f"It is {away:.1f} m away{', which is too far' if is_beyond else ''}."
        paragraph(layout, context, text, "ERROR" if is_beyond else "CHECKMARK")


def objects(layout: Layout, context: Context, stage: api.Stage) -> None:
    active = context.view_layer.objects.active
    values = context.scene.panostage.active
    if active is None:
        paragraph(layout, context, "Select a mesh or a light.")
        return
    layout.label(text=active.name, icon="OBJECT_DATA", translate=False)
    if active.type == "LIGHT":
        is_present = active in api.present_lamps(stage)
        icon = "CHECKBOX_HLT" if is_present else "CHECKBOX_DEHLT"
        layout.operator("panostage.declare_present", icon=icon).present = not is_present
        return
    layout.prop(values, "role", text="")
    if values.role == "support":
        fields(layout, values, "specular", "roughness" if values.specular else None)
    if values.role != "synthetic":
        layout.prop(values, "collider")
    if api.is_frozen(active):
        layout.operator("panostage.thaw", icon="FREEZE", depress=True)
    else:
        layout.operator("panostage.freeze", icon="FREEZE")


def backplate(layout: Layout, context: Context, stage: api.Stage) -> None:
    photo = stage.part("backplate")
    layout.operator("panostage.open_backplate", text=photo.name if photo else "Open Photo", icon="FILEBROWSER")
    if not photo:
        return
    layout.operator("panostage.show_backplate", icon="RESTRICT_SELECT_OFF")
    count = len(api.backplate_points(stage))
    grid = layout.grid_flow(row_major=True, columns=4, align=True)
    for index in range(count):
        grid.operator("panostage.remove_backplate_point", text=str(index + 1), icon="X").index = index
    if count < 4:
        paragraph(layout, context, "Click four points or more, each in the photo and then in the panorama.")
        return
    layout.operator("panostage.match_backplate", icon="CAMERA_DATA")
    if context.scene.camera and context.scene.camera == stage.part("backplate_camera"):
        layout.operator("panostage.render", text="Render over Photo", icon="RENDER_STILL")
