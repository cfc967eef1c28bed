"""Setting the scale: from a height, or from a known length that is clicked in the picture."""

import json
from contextlib import suppress
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import CALIBRATION
from .base import NO_UNDO, ONCE, Context, Operator, Result
from .modal import ClickOperator


class ScaleProperties:
    """The ceiling's height, for an operator that also has a `camera_height`."""

    ceiling_height: FloatProperty(name="Ceiling Height", description="Meters, if known; 0 if not", min=0, options=ONCE)

    def scale_keys(self: Any) -> dict[str, Any]:
        # A float property holds 1.45 as 1.4500000477.
        keys = {name: round(value, 6) for name, value in self.given("camera_height").items()}
        if self.ceiling_height:
            keys["ceiling_height"] = round(self.ceiling_height, 6)
        return keys


class PANOSTAGE_OT_set_scale(ScaleProperties, Operator):
    """Take the scale from the camera's height, the ceiling's, or a known length. Shapes stay on the picture"""

    bl_label = "Set Scale"
    bl_options = {"UNDO"}

    camera_height: FloatProperty(name="Camera Height", description="Meters above the floor", min=0, options=ONCE)
    points: StringProperty(name="Points", description="The two [u, v] ends of a known length, as JSON", options=ONCE)
    length: FloatProperty(name="Meters", description="The true length between the points", min=0, options=ONCE)
    upright: BoolProperty(
        name="Upright", description="The first point is on the floor, and the second straight above it", options=ONCE
    )

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if not self.points:
            return self.execute(context)
        return context.window_manager.invoke_props_dialog(self, title="The True Length", confirm_text="Set Scale")

    def draw(self, context: Context) -> None:
        self.layout.activate_init = True
        self.layout.prop(self, "length")
        self.layout.prop(self, "upright")

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        keys = self.scale_keys()
        if self.points or self.length:
            keys["length"] = {"points": self.json("points"), "metres": round(self.length, 6), "upright": self.upright}
        api.set_scale(stage, context.scene, **keys)
        summary, warnings = api.scale_notes(stage)
        self.report_notes(warnings, [f"Scale: {summary}"])


class PANOSTAGE_OT_mark_length(ClickOperator):
    """Click both ends of something whose length you know, and then type it"""

    bl_label = "Known Length"
    bl_options = NO_UNDO
    colour = CALIBRATION

    def take(self, is_confirmed: bool) -> bool:
        return len(self.clicked) == 2

    def perform(self, context: Context) -> None:
        raise api.InputError("This needs two clicks in the Image Editor; a script calls set_scale")

    def finish(self, context: Context) -> Result:
        stage = api.find_stage(context.scene)
        points = sorted(self.clicked, key=lambda point: self.pose.rays(point)[2])
        # What ends on no surface, such as a lamp post, can still be measured if it is upright.
        for upright in (False, True):
            with suppress(api.InputError):
                metres = api.measure_length(stage, points, context.scene, upright=upright)
                bpy.ops.panostage.set_scale(
                    "INVOKE_DEFAULT", True, points=json.dumps(points), length=metres, upright=upright
                )
                return {"FINISHED"}
        return self.fail(api.InputError("Click points on the floor or on shapes, or the foot and top of an upright"))

    def hint(self) -> str:
        return "Click the other end of the known length"
