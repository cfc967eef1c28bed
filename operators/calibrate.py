"""Calibrating."""

from bpy.props import FloatProperty, StringProperty

from .. import api
from .base import Context, Operator


class PANOSTAGE_OT_calibrate(Operator):
    """Level and scale the panorama from the four corners of a rectangle on the floor"""

    bl_idname = "panostage.calibrate"
    bl_label = "Calibrate"

    floor_points: StringProperty(
        name="Floor Points", description="Four [u, v] as JSON; none for a level panorama", options={"SKIP_SAVE"}
    )
    camera_height: FloatProperty(
        name="Camera Height", description="Metres above the floor", default=1.6, options={"SKIP_SAVE"}
    )
    side: FloatProperty(name="Side", description="Metres from the first point to the second", options={"SKIP_SAVE"})

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        self.tell(
            "WARNING", api.calibrate(stage, self.json("floor_points"), **self.given("camera_height", "side")).warnings
        )
