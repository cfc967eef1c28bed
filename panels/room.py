"""The Room panel and its sub-panels."""

import json

from .. import api
from ..addon.blender.draw.editors import split_editor
from ..addon.blender.draw.image_editor import shown_stage
from ..addon.core.geometry.shape_edits import FREE_OUTLINES
from ..addon.core.job.schema import SHAPE_POINTS
from .preferences import download_button
from .widgets import Context, Layout, draw_list, fields, paragraph, tool_button, tool_buttons, viewport_tool_button

USUAL_CEILING = 2.7  # Metres.


def room(layout: Layout, context: Context, stage: api.Stage) -> None:
    column = layout.column(align=True)
    if context.area.type == "VIEW_3D":
        viewport_tool_button(column, context, "edit_room", "Drag Walls and Things", "MOD_SOLIDIFY")
    tool_button(column, context, "edit_points", "Edit Points in Panorama", "EDITMODE_HLT")
    tool_button(column, context, "thing", "Add or Remove Things", "EYEDROPPER")
    if context.area.type == "IMAGE_EDITOR" and shown_stage(context):
        is_flat = context.scene.panostage.undistorted
        layout.operator("panostage.undistort", icon="VIEW_ZOOM", depress=is_flat)
        layout.prop(context.window_manager, "panostage_snap")
    if split_editor(context.screen):
        layout.operator("panostage.close_panorama", icon="PANEL_CLOSE")
    row = layout.row(align=True)
    row.operator("panostage.auto_stage", icon="SHADERFX")
    row.operator_menu_enum("panostage.auto_stage", "setting", text="", icon="DOWNARROW_HLT")
    download_button(layout)
    if notes := api.finding_notes(stage):
        paragraph(layout, context, f"Found: {notes[0]}.")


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
    layout.prop(context.scene.panostage, "keep_level")
    has_side = marks.floor_points or marks.wall_points
    ceiling = "ceiling_height" if stage.job.room else None
    fields(layout, context.scene.panostage, "camera_height", "side" if has_side else None, ceiling)
    tool_button(layout, context, "known_length", "Click a Known Length", "DRIVER_DISTANCE")
    paragraph(layout, context, f"Scale: {api.scale_notes(stage)[0]}.")
    if marks.orientation:
        skew = f", corners {fit.skew_degrees:.1f}° off square" if marks.orientation.endswith("points") else ""
        layout.label(text=f"Tilt {fit.pose.tilt_degrees:.1f}°{skew}", translate=False)


def room_from_floor_points(layout: Layout, stage: api.Stage) -> None:
    if not stage.job.calibration.floor_points:
        return
    room = layout.operator("panostage.add_shape", text="Room from Floor Points", icon="HOME")
    room.type, room.points = "room", json.dumps(stage.job.calibration.floor_points)
    room.height = max(USUAL_CEILING, 1.25 * stage.fit.pose.camera_height)


def shapes(layout: Layout, context: Context, stage: api.Stage) -> None:
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    tool_buttons(grid, context, "room", "rectangle", "square", "circle", "polygon", "doorway")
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
            if shape.corners or shape.type in FREE_OUTLINES:
                row = layout.row(align=True)
                row.prop(context.scene.panostage, "corner_number")
                row.operator("panostage.insert_corner", text="", icon="ADD")
                row.operator("panostage.delete_corner", text="", icon="REMOVE")
                fields(layout, values, "x", "y")


def meshes(layout: Layout, context: Context, stage: api.Stage) -> None:
    column = layout.column(align=True)
    column.operator("panostage.join_stage", text="Add Selected to Stage", icon="ADD")
    column.operator("panostage.leave_stage", text="Remove from Stage", icon="REMOVE")
    column = layout.column(align=True)
    column.operator("panostage.import_mesh", text="PLY Mesh", icon="IMPORT")
    row = column.row(align=True)
    row.operator("panostage.set_depth", text="Depth Map", icon="IMPORT", depress=bool(stage.job.depth))
    if stage.job.depth:
        row.operator("panostage.remove_depth", text="", icon="X")


def layers(layout: Layout, context: Context, stage: api.Stage) -> None:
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


def retouch(layout: Layout, context: Context, stage: api.Stage) -> None:
    job = stage.job
    row = layout.row(align=True)
    tool_button(row, context, "patch_stroke", "Paint")
    tool_buttons(row, context, "patch_outline", "patch_clone")
    layout.operator("panostage.remove_tripod")
    if 0 <= (index := context.scene.panostage.layer_index) < len(job.layers):
        name = job.layers[index].name
        layout.operator("panostage.patch_layer", text=f'Remove "{name}"', translate=False).layer = name
    column = layout.column(align=True)
    pending = api.pending_patches(stage)
    for index, patch in enumerate(job.patches):
        row = column.row()
        state = "pending" if index in pending else "cloned" if patch.source else "filled"
        icon = "TIME" if index in pending else "CHECKMARK"
        row.label(text=f"{index + 1}: {patch.type}, {state}", icon=icon, translate=False)
        row.operator("panostage.remove_patch", text="", icon="X", emboss=False).index = index
