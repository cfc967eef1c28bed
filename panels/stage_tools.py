"""The Image Editor's toolbar."""

from typing import Any

from ..addon.blender.draw.cursors import brush_cursor, draw_snap
from ..operators.modal import UNDISTORT_KEY
from ..operators.tools import TOOL_DESCRIPTIONS, StageTool
from .toolbar import CORNER_KEYS, KeymapItem, Tool, Toolbar, brush_size_keys, key


def _tool(name: StageTool, label: str, icon: str, operator: str, **properties: Any) -> Tool:
    """Return a tool whose click, with or without Ctrl, calls the operator."""
    keys = key(operator, "LEFTMOUSE", False, **properties), key(operator, "LEFTMOUSE", True, **properties)
    return Tool(name, label, TOOL_DESCRIPTIONS[name], icon, (*keys, key("undistort", UNDISTORT_KEY)))


def _with_keys(tool: Tool, keys: tuple[KeymapItem, ...]) -> Tool:
    return tool._replace(keys=tool.keys + keys)


def _snapping(name: StageTool, label: str, icon: str, operator: str, **properties: object) -> Tool:
    return _tool(name, label, icon, operator, **properties)._replace(draw_cursor=draw_snap)


def _shape(name: StageTool, icon: str) -> Tool:
    settings = "new_shape_z", "new_shape_by_top", "new_shape_height"
    return _snapping(name, name.capitalize(), icon, "add_shape", type=name)._replace(settings=settings)


def _with_radius(tool: Tool, setting: str) -> Tool:
    return tool._replace(settings=(setting,), draw_cursor=brush_cursor(setting))


def _brush(name: StageTool, label: str, icon: str, operator: str, **properties: object) -> Tool:
    tool = _with_radius(_tool(name, label, icon, operator, **properties), "brush_radius")
    return _with_keys(tool, brush_size_keys("scale_brush"))


TOOLBAR = Toolbar(
    "IMAGE_EDITOR",
    "VIEW",
    "panostage",
    [[_tool("place", "Place", "ops.transform.translate", "place")]],
    [
        [
            _snapping("calibrate", "Calibrate", "ops.mesh.primitive_grid_add_gizmo", "calibrate"),
            _snapping("calibrate_wall", "Calibrate by Wall", "ops.mesh.inset", "calibrate_rectangle", on="wall"),
            _snapping(
                "calibrate_ceiling",
                "Calibrate by Ceiling",
                "ops.mesh.extrude_region_move",
                "calibrate_rectangle",
                on="ceiling",
            ),
            _snapping("calibrate_lines", "Calibrate by Lines", "ops.transform.shear", "calibrate_lines"),
            _snapping("known_length", "Known Length", "ops.view3d.ruler", "mark_length"),
        ],
    ],
    [
        [_shape("room", "ops.mesh.primitive_cube_add_gizmo"), _shape("doorway", "ops.mesh.extrude_manifold")],
        [
            _shape("rectangle", "ops.gpencil.primitive_box"),
            _shape("square", "ops.transform.resize.cage"),
            _shape("circle", "ops.gpencil.primitive_circle"),
            _shape("polygon", "ops.gpencil.primitive_polyline"),
        ],
        [_tool("thing", "Thing", "ops.paint.eyedropper_add", "toggle_thing")],
        [_with_keys(_snapping("edit_points", "Edit Points", "ops.transform.vert_slide", "edit_shape"), CORNER_KEYS)],
    ],
    [
        [_brush("include", "Include", "ops.curves.sculpt_add", "add_stroke")],
        [_brush("exclude", "Exclude", "ops.curves.sculpt_delete", "add_stroke", exclude=True)],
        [_brush("erase", "Erase", "ops.gpencil.draw.eraser", "erase_strokes")],
    ],
    [
        [_with_radius(_tool("mark_source", "Mark Source", "ops.gpencil.radius", "mark_source"), "source_radius")],
        [_tool("reject_source", "Reject Source", "ops.node.links_cut", "mark_source", reject=True)],
        [_snapping("hidden_sun", "Hidden Sun", "ops.paint.weight_gradient", "set_hidden_sun")],
    ],
    [
        [
            _brush("patch_stroke", "Paint Out", "ops.gpencil.sculpt_smear", "patch_stroke"),
            _tool("patch_outline", "Remove Outline", "ops.generic.select_lasso", "patch_outline"),
            _tool("patch_clone", "Clone", "ops.gpencil.sculpt_clone", "patch_outline", clone=True),
        ],
        [_snapping("backplate", "Backplate Point", "ops.generic.cursor", "add_backplate_point")],
    ],
)
