"""The Image Editor's toolbar."""

from typing import Literal

from ..addon.blender.draw.cursors import brush_cursor, draw_snap
from ..operators.shapes import SHAPE_TYPES
from .toolbar import Tool, Toolbar, brush_size_keys, key

StageTool = Literal[
    "calibrate", "calibrate_wall", "calibrate_ceiling", "calibrate_lines", "known_length",
    "room", "rectangle", "square", "circle", "polygon", "thing", "edit_points",
    "include", "exclude", "erase",
    "mark_source", "reject_source", "hidden_sun",
    "patch_stroke", "patch_outline", "patch_clone", "backplate",
]  # fmt: skip

_DESCRIPTIONS: dict[str, str] = {
    "calibrate": "Click the four corners of a rectangle on the floor, or drag one",
    "calibrate_wall": "Click the four corners of a rectangle on a wall, such as a door",
    "calibrate_ceiling": "Click the four corners of a rectangle on the ceiling",
    "calibrate_lines": "Click both ends of parallel edges. X, Y and Z choose their axis",
    "known_length": "Click both ends of something whose length you know, and then type it",
    **{kind: f"{how}, then drag its height" for kind, _, how in SHAPE_TYPES},
    "thing": "Click a piece of furniture or another thing to make it a support. Click it again to take it out",
    "edit_points": "Drag a shape's points, or the diamond that sets its height",
    "include": "Scribble inside the layer's region. Ctrl: exclude",
    "exclude": "Scribble outside the layer's region. Ctrl: include",
    "erase": "Rub out the layer's strokes",
    "mark_source": "Click a light source that was missed",
    "reject_source": "Click a lamp that is no light source",
    "hidden_sun": "Click a corner of the window, and then that corner of the patch of sunlight",
    "patch_stroke": "Paint over what is to go",
    "patch_outline": "Click around what is to go",
    "patch_clone": "Click around what is to go, and then on what replaces it",
    "backplate": "Click a point in the photo, and then the same point in the panorama",
}


def _tool(name: StageTool, label: str, icon: str, operator: str, **properties: object) -> Tool:
    """Return a tool whose click, with or without Ctrl, calls the operator."""
    keys = key(operator, "LEFTMOUSE", False, **properties), key(operator, "LEFTMOUSE", True, **properties)
    return Tool(name, label, _DESCRIPTIONS[name], f"ops.{icon}", keys)


def _snapping(name: StageTool, label: str, icon: str, operator: str, **properties: object) -> Tool:
    return _tool(name, label, icon, operator, **properties)._replace(draw_cursor=draw_snap)


def _shape(name: StageTool, icon: str) -> Tool:
    settings = "new_shape_z", "new_shape_by_top", "new_shape_height"
    return _snapping(name, name.capitalize(), icon, "add_shape", type=name)._replace(settings=settings)


def _with_radius(tool: Tool, setting: str) -> Tool:
    return tool._replace(settings=(setting,), draw_cursor=brush_cursor(setting))


def _brush(name: StageTool, label: str, icon: str, operator: str, **properties: object) -> Tool:
    tool = _with_radius(_tool(name, label, icon, operator, **properties), "brush_radius")
    return tool._replace(keys=tool.keys + brush_size_keys("scale_brush"))


TOOLBAR = Toolbar(
    "IMAGE_EDITOR",
    "VIEW",
    "panostage",
    [
        [
            _snapping("calibrate", "Calibrate", "view3d.ruler", "calibrate"),
            _snapping("calibrate_wall", "Calibrate by Wall", "view3d.ruler", "calibrate_rectangle", on="wall"),
            _snapping("calibrate_ceiling", "Calibrate by Ceiling", "view3d.ruler", "calibrate_rectangle", on="ceiling"),
            _snapping("calibrate_lines", "Calibrate by Lines", "view3d.ruler", "calibrate_lines"),
            _snapping("known_length", "Known Length", "view3d.ruler", "mark_length"),
        ],
    ],
    [
        [_shape("room", "mesh.primitive_cube_add_gizmo")],
        [
            _shape("rectangle", "gpencil.primitive_box"),
            _shape("square", "gpencil.primitive_box"),
            _shape("circle", "gpencil.primitive_circle"),
            _shape("polygon", "gpencil.primitive_polyline"),
        ],
        [_tool("thing", "Thing", "paint.eyedropper_add", "toggle_thing")],
        [_snapping("edit_points", "Edit Points", "generic.select", "edit_shape")],
    ],
    [
        [_brush("include", "Include", "gpencil.draw", "add_stroke")],
        [_brush("exclude", "Exclude", "gpencil.draw.line", "add_stroke", exclude=True)],
        [_brush("erase", "Erase", "gpencil.draw.eraser", "erase_strokes")],
    ],
    [
        [_with_radius(_tool("mark_source", "Mark Source", "paint.weight_sample", "mark_source"), "source_radius")],
        [_tool("reject_source", "Reject Source", "mesh.knife_tool", "mark_source", reject=True)],
        [_snapping("hidden_sun", "Hidden Sun", "gpencil.primitive_line", "set_hidden_sun")],
    ],
    [
        [
            _brush("patch_stroke", "Paint Out", "gpencil.sculpt_smear", "patch_stroke"),
            _tool("patch_outline", "Remove Outline", "generic.select_lasso", "patch_outline"),
            _tool("patch_clone", "Clone", "gpencil.sculpt_clone", "patch_outline", clone=True),
        ],
        [_snapping("backplate", "Backplate Point", "generic.cursor", "add_backplate_point")],
    ],
)
