"""The 3D viewport's toolbar: the tools that paint with light."""

from ..addon.blender.draw.light_painting import draw_brush
from .toolbar import Tool, Toolbar, brush_size_keys, key

_BRUSH_KEYS = (key("pick_light_color", ctrl=True), *brush_size_keys("scale_light_brush"))

TOOLS = (
    Tool(
        "diffuse_light",
        "Diffuse Light Brush",
        "Paint the color that a surface is to have. Ctrl: pick a color",
        "ops.gpencil.draw",
        (key("add_light_stroke", brush="diffuse"), *_BRUSH_KEYS),
        ("color", "strength", "radius"),
        draw_brush,
    ),
    Tool(
        "specular_light",
        "Specular Light Brush",
        "Paint a highlight. Ctrl: pick a color",
        "ops.gpencil.draw.poly",
        (key("add_light_stroke", brush="specular"), *_BRUSH_KEYS),
        ("color", "highlight", "radius"),
        draw_brush,
    ),
    Tool(
        "move_light_stroke",
        "Move Stroke",
        "Click a stroke to select it, and drag it over the surface. X: delete it",
        "ops.gpencil.extrude_move",
        (key("move_light_stroke"), key("remove_light_stroke", "X"), key("remove_light_stroke", "DEL")),
    ),
    Tool(
        "turn_light",
        "Turn Light",
        "Drag a highlight or a shadow to turn the whole environment. Ctrl: about the vertical only",
        "ops.mesh.spin",
        (key("turn_painted_light"), key("turn_painted_light", ctrl=True)),
    ),
    Tool(
        "pick_light",
        "Pick Color",
        "Take the brush's color from the photograph, or from the model",
        "ops.paint.weight_sample",
        (key("pick_light_color"),),
        ("color", "strength"),
        cursor="EYEDROPPER",
    ),
)
TOOLBAR = Toolbar("VIEW_3D", "OBJECT", "panostage_brush", [TOOLS])
