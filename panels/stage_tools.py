"""The Image Editor's toolbar."""

from typing import Any

import bpy

from .. import operators
from ..addon.blender.draw.image_editor import draw_brush
from ..addon.blender.draw.snapping import draw_hover
from ..operators.shapes import SHAPE_TYPES

_CLICK = {"type": "LEFTMOUSE", "value": "PRESS"}
_BRUSH_KEYS = tuple(
    ("panostage.scale_brush", {"type": key, "value": "PRESS", "repeat": True}, {"properties": [("factor", factor)]})
    for key, factor in (("LEFT_BRACKET", 0.8), ("RIGHT_BRACKET", 1.25))
)
_SHAPE_ICONS = {
    "room": "ops.mesh.primitive_cube_add_gizmo",
    "rectangle": "ops.gpencil.primitive_box",
    "square": "ops.gpencil.primitive_box",
    "circle": "ops.gpencil.primitive_circle",
    "polygon": "ops.gpencil.primitive_polyline",
}


def _tool(
    name: str, label: str, description: str, icon: str, operator: str, setting: str = "", **properties: Any
) -> type:
    keymap: tuple[Any, ...] = ((f"panostage.{operator}", _CLICK, {"properties": list(properties.items())}),)
    keymap += ((f"panostage.{operator}", {**_CLICK, "ctrl": True}, {"properties": list(properties.items())}),)

    def draw_settings(context: bpy.types.Context, layout: bpy.types.UILayout, tool: bpy.types.WorkSpaceTool) -> None:
        if setting:
            layout.prop(context.scene.panostage, setting)

    def draw_cursor(context: bpy.types.Context, tool: bpy.types.WorkSpaceTool, place: tuple[int, int]) -> None:
        draw_brush(context, place, getattr(context.scene.panostage, setting))

    members = {
        "bl_space_type": "IMAGE_EDITOR",
        "bl_context_mode": "VIEW",
        "bl_idname": f"panostage.{name}",
        "bl_label": label,
        "bl_description": description,
        "bl_icon": icon,
        "bl_cursor": "CROSSHAIR",
        "bl_keymap": keymap + _BRUSH_KEYS * (setting == "brush_radius"),
        "draw_settings": staticmethod(draw_settings),
    }
    if setting.endswith("radius"):
        members["draw_cursor"] = staticmethod(draw_cursor)
    elif any(each.bl_idname == f"panostage.{operator}" and getattr(each, "snaps", False) for each in operators.CLASSES):
        members["draw_cursor"] = staticmethod(lambda context, _, place: draw_hover(context, place))
    return type(f"PANOSTAGE_TOOL_{name}", (bpy.types.WorkSpaceTool,), members)


_SHAPES = [
    _tool(kind, label, f"{how}, then drag its height", _SHAPE_ICONS[kind], "add_shape", "new_shape_z", type=kind)
    for kind, label, how in SHAPE_TYPES
    if kind in _SHAPE_ICONS
]
_MARKS = [
    _tool(
        "mark_source",
        "Mark Source",
        "Click a light source that was missed",
        "ops.paint.weight_sample",
        "mark_source",
        "source_radius",
    ),
    _tool(
        "reject_source",
        "Reject Source",
        "Click a lamp that is no light source",
        "ops.mesh.knife_tool",
        "mark_source",
        reject=True,
    ),
]
_OTHER_CALIBRATIONS = [
    *(
        _tool(
            f"calibrate_{on}",
            f"Calibrate by {on.capitalize()}",
            f"Click the four corners of a rectangle on {where}",
            "ops.view3d.ruler",
            "calibrate_rectangle",
            on=on,
        )
        for on, where in (("wall", "a wall, such as a door"), ("ceiling", "the ceiling"))
    ),
    _tool(
        "calibrate_lines",
        "Calibrate by Lines",
        "Click both ends of parallel edges. X, Y and Z choose their axis",
        "ops.view3d.ruler",
        "calibrate_lines",
    ),
]
_PATCHES = [
    _tool(
        "patch_stroke",
        "Paint Out",
        "Paint over what is to go",
        "ops.gpencil.sculpt_smear",
        "patch_stroke",
        "brush_radius",
    ),
    _tool("patch_outline", "Remove Outline", "Click around what is to go", "ops.generic.select_lasso", "patch_outline"),
    _tool(
        "patch_clone",
        "Clone",
        "Click around what is to go, and then on what replaces it",
        "ops.gpencil.sculpt_clone",
        "patch_outline",
        clone=True,
    ),
]
_SUN = _tool(
    "hidden_sun",
    "Hidden Sun",
    "Click a corner of the window, and then that corner of the patch of sunlight",
    "ops.gpencil.primitive_line",
    "set_hidden_sun",
)
_BACKPLATE = _tool(
    "backplate",
    "Backplate Point",
    "Click a point in the photo, and then the same point in the panorama",
    "ops.generic.cursor",
    "add_backplate_point",
)
# Each list is one button of the toolbar, and each tuple of lists a section.
_SECTIONS = (
    (
        [
            _tool(
                "calibrate",
                "Calibrate",
                "Click the four corners of a rectangle on the floor, or drag one",
                "ops.view3d.ruler",
                "calibrate",
            ),
            *_OTHER_CALIBRATIONS,
        ],
    ),
    (
        _SHAPES[:1],
        _SHAPES[1:],
        [
            _tool(
                "edit_points",
                "Edit Points",
                "Drag a shape's points, or the diamond that sets its height",
                "ops.generic.select",
                "edit_shape",
            )
        ],
    ),
    (
        [
            _tool(
                "include",
                "Include",
                "Scribble inside the layer's region. Ctrl: exclude",
                "ops.gpencil.draw",
                "add_stroke",
                "brush_radius",
            )
        ],
        [
            _tool(
                "exclude",
                "Exclude",
                "Scribble outside the layer's region. Ctrl: include",
                "ops.gpencil.draw.line",
                "add_stroke",
                "brush_radius",
                exclude=True,
            )
        ],
        [
            _tool(
                "erase",
                "Erase",
                "Rub out the layer's strokes",
                "ops.gpencil.draw.eraser",
                "erase_strokes",
                "brush_radius",
            )
        ],
    ),
    (_MARKS[:1], _MARKS[1:], [_SUN]),
    (_PATCHES, [_BACKPLATE]),
)
_TOOLS: list[Any] = [tool for section in _SECTIONS for button in section for tool in button]


def register() -> None:
    if bpy.app.background:
        return
    for section in _SECTIONS:
        for button in section:
            first: Any = button[0]
            bpy.utils.register_tool(first, separator=button is section[0], group=len(button) > 1)
            for tool in reversed(button[1:]):
                bpy.utils.register_tool(tool, after={first.bl_idname})


def unregister() -> None:
    if bpy.app.background:
        return
    for tool in reversed(_TOOLS):
        bpy.utils.unregister_tool(tool)
