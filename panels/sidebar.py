"""The sidebar tab, the same in both editors: what to do next, and a panel for each step."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import bpy

from .. import api
from ..addon.blender.draw.editors import TAB
from ..addon.blender.props.job_properties import refusal
from . import room_detection
from . import stage as stage_panels
from .widgets import paragraph, tool_button

_NEXT = {
    "open": "Open a 360° panorama, or drop one here.",
    "find_image": "The panorama's image is missing.",
    "calibrate": "Find the stage automatically, or click the four corners of a rectangle on the floor.",
    "model": "Draw the room's floor and drag up to its ceiling.",
    "paint": "Scribble inside each layer's region.",
    "build": "Add more shapes or layers, or build the stage.",
    "render": "Add objects, and render.",
}


def _draw_choice(layout: bpy.types.UILayout, context: bpy.types.Context, used: api.Stage) -> None:
    """Draw a radio button for each of several stages."""
    roots = [stage.root for stage in api.Stage.all_in(context.scene)]
    if len(roots) < 2:
        return
    column = layout.column(align=True)
    column.label(text="Stage in use:")
    for root in sorted(roots, key=lambda root: root.name_full):
        name = root.name_full
        column.operator("panostage.choose_stage", text=name, translate=False, depress=root == used.root).stage = name


def _draw_next(panel: bpy.types.Panel, context: bpy.types.Context) -> None:
    layout = panel.layout
    stage = api.Stage.find(context.scene)
    if stage:
        _draw_choice(layout, context, stage)
    try:
        step = api.next_step(context.scene)
        warnings = api.stage_warnings(stage) if stage and step in ("rebuild", "render") else []
    except api.InputError as error:
        paragraph(layout, context, str(error), "ERROR")
        return
    for warning in warnings:
        paragraph(layout, context, warning, "ERROR")
    if not warnings:
        paragraph(layout, context, _NEXT[step])
    if stage and (catchers := api.floor_catchers(stage, context.scene)):
        paragraph(layout, context, f'The shadow catcher "{catchers[0].name}" covers the stage\'s floor.', "ERROR")
        layout.operator("panostage.hide_catchers", icon="RESTRICT_RENDER_ON")
    column = layout.column(align=True)
    column.scale_y = 1.2
    if stage is None:
        column.operator("panostage.open_automatic", icon="SHADERFX")
        column.operator("panostage.open_panorama", icon="FILEBROWSER")
        if (image := getattr(context.space_data, "image", None)) and image.type == "IMAGE":
            column.operator("panostage.open_panorama", text="Use This Image", icon="IMAGE").image = image.name
        column.operator("panostage.import_job", icon="IMPORT")
        layout.operator("panostage.build_library", icon="ASSET_MANAGER")
        layout.operator("panostage.merge_brackets", icon="RENDERLAYERS")
        return
    if step == "find_image":
        column.operator("panostage.replace_panorama", text="Find Panorama", icon="FILEBROWSER")
    elif step == "calibrate":
        column.operator("panostage.auto_stage", icon="SHADERFX")
        tool_button(column, context, "calibrate", "Click Floor Points", "MESH_PLANE")
        column.operator("panostage.add_shape", text="Add Ground", icon="WORLD").type = "floor"
    elif step == "model":
        tool_button(column, context, "room", "Draw Room", "GREASEPENCIL")
        stage_panels.room_from_floor_points(column, stage)
    elif step == "paint":
        tool_button(column, context, "include", "Paint Strokes", "GREASEPENCIL")
    elif step == "render":
        column.operator("panostage.add_camera", text="Add Camera in the Room", icon="CAMERA_DATA")
        column.operator("render.render", text="Render Image", icon="RENDER_STILL")
    else:
        column.operator("panostage.rebuild", text="Build Stage" if step == "build" else "Rebuild", icon="LIGHT")
    if cause := refusal(stage):
        paragraph(layout, context, f"Not changed: {cause}.", "ERROR")


def _has_stage(_: type, context: bpy.types.Context) -> bool:
    with suppress(api.InputError):
        return bool(api.find_stage(context.scene).job)
    return False


def _step_panel(content: Callable[..., None], is_open: bool = False) -> dict[str, Any]:
    return {
        "bl_options": set() if is_open else {"DEFAULT_CLOSED"},
        "poll": classmethod(_has_stage),
        "draw": lambda panel, context: content(panel.layout, context, api.find_stage(context.scene)),
    }


_PANELS = {
    "Next": {"draw": _draw_next},
    "Panorama": _step_panel(stage_panels.panorama, is_open=True),
    "Automatic": _step_panel(room_detection.content, is_open=True),
    "Calibrate": _step_panel(stage_panels.calibrate, is_open=True),
    "Model": _step_panel(stage_panels.model, is_open=True),
    "Select": _step_panel(stage_panels.select),
    "Remove": _step_panel(stage_panels.remove),
    "Object": _step_panel(stage_panels.objects),
    "Light": _step_panel(stage_panels.light),
    "Backplate": _step_panel(stage_panels.backplate),
    "Export": _step_panel(stage_panels.export),
}

CLASSES = tuple(
    type(
        f"PANOSTAGE_PT_{label.lower()}_{space.lower()}",
        (bpy.types.Panel,),
        {
            "bl_label": label,
            "bl_space_type": space,
            "bl_region_type": "UI",
            "bl_category": TAB,
            "bl_order": order,
            **members,
        },
    )
    for space in ("IMAGE_EDITOR", "VIEW_3D")
    for order, (label, members) in enumerate(_PANELS.items())
)
