"""The content of each of the stage's panels."""

import json
from typing import TypeAlias

import bpy

from .. import api
from ..addon.blender.draw.image_editor import shown_stage
from ..addon.core.job.schema import SHAPE_POINTS
from ..operators.outputs import EXPORTS
from .widgets import draw_list, fields, paragraph, tool_button, tool_buttons

Layout: TypeAlias = bpy.types.UILayout
Context: TypeAlias = bpy.types.Context
USUAL_CEILING = 2.7  # Metres.


def panorama(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings = context.scene.panostage
    image = stage.part("panorama")
    row = layout.row(align=True)
    row.label(text=image.name if image else "Missing", icon="IMAGE_DATA", translate=False)
    row.operator("panostage.replace_panorama", text="", icon="FILEBROWSER")
    for warning in api.panorama_warnings(stage):
        paragraph(layout, context, warning, "ERROR")
    if context.area.type == "IMAGE_EDITOR" and shown_stage(context):
        layout.row().prop(settings, "view", expand=True)
    else:
        layout.operator("panostage.show_panorama", text="Show in Image Editor", icon="IMAGE")
    layout.prop(settings, "exposure", text="Display Exposure")
    if context.area.type == "VIEW_3D":
        row = layout.row(align=True)
        row.prop(settings, "show_background", text="")
        row.prop(settings, "opacity", text="Background")
        row = layout.row()
        row.prop(settings, "show_projection")
        row.prop(settings, "show_vpls")
    layout.operator("panostage.look_from_capture_point", icon="HIDE_OFF")


def calibrate(layout: Layout, context: Context, stage: api.Stage) -> None:
    fit, marks = stage.fit, stage.job.calibration
    row = layout.row(align=True)
    text = "Drag Floor Points" if marks.floor_points else "Click Floor Points"
    tool_button(row, context, "calibrate", text, "MESH_PLANE")
    if marks.orientation:
        row.operator_context = "EXEC_DEFAULT"
        row.operator("panostage.calibrate", text="", icon="X")
    row = layout.row(align=True)
    tool_buttons(row, context, "calibrate_wall", "calibrate_ceiling", "calibrate_lines")
    has_side = marks.floor_points or marks.wall_points
    ceiling = "ceiling_height" if stage.job.room else None
    fields(layout, context.scene.panostage, "camera_height", "side" if has_side else None, ceiling)
    tool_button(layout, context, "known_length", "Click a Known Length", "DRIVER_DISTANCE")
    scale, warnings = api.scale_notes(stage)
    paragraph(layout, context, f"Scale: {scale}.")
    if marks.orientation:
        skew = f", corners {fit.skew_degrees:.1f}° off square" if marks.orientation.endswith("points") else ""
        layout.label(text=f"Tilt {fit.pose.tilt_degrees:.1f}°{skew}", translate=False)
    for warning in fit.warnings + warnings:
        paragraph(layout, context, warning, "ERROR")


def room_from_floor_points(layout: Layout, stage: api.Stage) -> None:
    if not stage.job.calibration.floor_points:
        return
    room = layout.operator("panostage.add_shape", text="Room from Floor Points", icon="HOME")
    room.type, room.points = "room", json.dumps(stage.job.calibration.floor_points)
    room.height = max(USUAL_CEILING, 1.25 * stage.fit.pose.camera_height)


def model(layout: Layout, context: Context, stage: api.Stage) -> None:
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    tool_buttons(grid, context, "room", "rectangle", "square", "circle", "polygon")
    grid.operator("panostage.add_shape", text="Ground").type = "floor"
    if stage.job.shapes:
        row = layout.row()
        shape, values = draw_list(row, context.scene, stage, "shapes")
        buttons = row.column(align=True)
        tool_button(buttons, context, "edit_points", "", "EDITMODE_HLT")
        if shape:
            buttons.operator("panostage.remove_shape", text="", icon="REMOVE").name = shape.name
            size = "radius" if shape.type == "floor" else "height"
            fields(layout, values, "z", size, "ceiling" if shape.type == "room" else None)
            if shape.type in SHAPE_POINTS:
                layout.row().prop(values, "given_by", expand=True)
            if shape.corners:
                layout.prop(context.scene.panostage, "corner_number")
                fields(layout, values, "x", "y")
    row = layout.row(align=True)
    row.operator("panostage.join_stage", text="Join Mesh")
    row.operator("panostage.leave_stage", text="Leave")
    row = layout.row(align=True)
    row.operator("panostage.import_mesh", text="PLY Mesh", icon="IMPORT")
    row.operator("panostage.set_depth", text="Depth Map", icon="IMPORT", depress=bool(stage.job.depth))
    if stage.job.depth:
        row.operator("panostage.remove_depth", text="", icon="X")


def select(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings = context.scene.panostage
    row = layout.row()
    layer, values = draw_list(row, context.scene, stage, "layers")
    buttons = row.column(align=True)
    buttons.operator("panostage.add_layer", text="", icon="ADD")
    if layer:
        buttons.operator("panostage.remove_layer", text="", icon="REMOVE").layer = layer.name
        buttons.separator()
        for icon, step in (("TRIA_UP", -1), ("TRIA_DOWN", 1)):
            move = buttons.operator("panostage.move_layer", text="", icon=icon)
            move.layer, move.to = layer.name, settings.layer_index + step
    row = layout.row(align=True)
    tool_buttons(row, context, "include", "exclude", "erase")
    layout.prop(settings, "brush_radius", text="Brush Radius")
    layout.operator("panostage.segment", icon="MOD_MASK", depress=bool(stage.job.segmentation))
    if layer:
        if stage.job.segmentation:
            layout.prop(values, "semantic")
        layout.prop(values, "type", text="")
        turned = [] if layer.primitive.azimuth is None else ["azimuth"]
        shown = {"horizontal": ["z"], "vertical": ["distance", "faces_camera", *turned], "extrusion": ["base"]}
        fields(layout, values, *shown.get(layer.primitive.type, ()))


def light(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings = context.scene.panostage
    layout.row().prop(settings, "mode", expand=True)
    layout.prop(settings, "count")
    fit = api.light_fit(stage)
    _light_fit(layout, context, stage, fit)
    row = layout.row(align=True)
    tool_button(row, context, "hidden_sun", "Hidden Sun", "LIGHT_SUN")
    if stage.job.lights.hidden_sun or (fit and fit.sun_direction and stage.job.lights.find_sun):
        row.operator("panostage.remove_hidden_sun", text="", icon="X")
    layout.operator("panostage.rebuild", text="Rebuild" if api.is_built(stage) else "Build Stage", icon="LIGHT")
    if not api.is_built(stage):
        return
    if context.scene.world not in (stage.part("world"), stage.part("plain_world")):
        layout.operator("panostage.activate_stage", icon="WORLD")
    if api.list_lamps(stage):
        draw_list(layout, context.scene, stage, "lamps")
    row = layout.row(align=True)
    tool_button(row, context, "mark_source", "Mark")
    tool_button(row, context, "reject_source", "Reject")
    row.operator("panostage.reset_lamps", text="Reset")
    layout.prop(stage.root, '["exposure"]', text="Exposure")
    split = layout.split(factor=0.55)
    split.label(text="White Balance")
    split.prop(stage.root, '["white_balance"]', text="")
    layout.prop(settings, "plain_hdri")


def _light_fit(layout: Layout, context: Context, stage: api.Stage, fit: api.FitSummary | None) -> None:
    settings = context.scene.panostage
    column = layout.column(align=True)
    column.prop(settings, "fit")
    if not stage.job.lights.fit:
        return
    fields(column, settings, "find_sun", "find_gloss")
    if fit:
        for line in fit.lines:
            paragraph(column, context, line)
        layout.operator("panostage.rebuild", text="Fit Again", icon="FILE_REFRESH").refit = True


def export(layout: Layout, context: Context, stage: api.Stage) -> None:
    column = layout.column(align=True)
    for key, label, _ in EXPORTS:
        column.operator("panostage.export", text=label, icon="EXPORT").what = key
    layout.operator("panostage.bake_textures", icon="TEXTURE")
    layout.operator("panostage.render", icon="RENDER_STILL")
    layout.operator("panostage.convert", icon="FILE_IMAGE")
    layout.operator("panostage.merge_brackets", icon="RENDERLAYERS")


def objects(layout: Layout, context: Context, stage: api.Stage) -> None:
    active = context.view_layer.objects.active
    values = context.scene.panostage.active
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
        fields(layout, values, "specular", "roughness" if values.specular else None)
    if values.role != "synthetic":
        layout.prop(values, "collider")
    if api.is_frozen(active):
        layout.operator("panostage.thaw", icon="FREEZE", depress=True)
    else:
        layout.operator("panostage.freeze", icon="FREEZE")


def remove(layout: Layout, context: Context, stage: api.Stage) -> None:
    job = stage.job
    row = layout.row(align=True)
    tool_button(row, context, "patch_stroke", "Paint")
    tool_buttons(row, context, "patch_outline", "patch_clone")
    layout.operator("panostage.remove_tripod")
    if 0 <= (index := context.scene.panostage.layer_index) < len(job.layers):
        name = job.layers[index].name
        layout.operator("panostage.patch_layer", text=f'Remove "{name}"', translate=False).layer = name
    column = layout.column(align=True)
    for index, patch in enumerate(job.patches):
        row = column.row()
        row.label(text=f"{index + 1}: {patch.type}, {'cloned' if patch.source else 'filled'}", translate=False)
        row.operator("panostage.remove_patch", text="", icon="X", emboss=False).index = index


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
