"""Calibrating: by four clicks, by dragging one of them, or from a script."""

import json
from dataclasses import replace

import bpy
from bpy.props import FloatProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import Preview
from .base import ONCE, Context
from .canvas import CanvasOperator, is_click, is_key


class PANOSTAGE_OT_calibrate(CanvasOperator):
    """Level and scale the panorama from the four corners of a rectangle on the floor"""

    bl_idname = "panostage.calibrate"
    bl_label = "Calibrate"

    floor_points: StringProperty(
        name="Floor Points", description="Four [u, v] as JSON; none for a level panorama", options=ONCE
    )
    camera_height: FloatProperty(name="Camera Height", description="Metres above the floor", options=ONCE)
    side: FloatProperty(name="Side", description="Metres from the first point to the second", options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        scale = self.given("camera_height", "side") or {"camera_height": stage.fit.pose.camera_height}
        self.tell("WARNING", api.calibrate(stage, self.json("floor_points"), **scale).warnings)

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        context.scene.panostage.view = "PHOTO"
        self.points = list(self.job.calibration.floor_points)
        self.dragged = self.nearest(self.points)
        if self.dragged is None:
            # The last point follows the cursor.
            self.points = [self.cursor, self.cursor]
        if self.job.calibration.side:
            self.side = self.job.calibration.side
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if event.type == "MOUSEMOVE" or self.dragged is None:
            self.points[-1 if self.dragged is None else self.dragged] = self.cursor
        self.floor_points = json.dumps(self.points)
        if self.dragged is not None:
            return is_click(event, "RELEASE")
        if is_key(event, "BACK_SPACE") and len(self.points) > 1:
            del self.points[-2]
        elif is_click(event) and self.nearest(self.points[:-1]) is None:
            if len(self.points) == 4:
                return True
            self.points.append(self.cursor)
        return False

    def preview(self, context: Context) -> Preview:
        return Preview(replace(self.job, calibration=replace(self.job.calibration, floor_points=tuple(self.points))))

    def hint(self) -> str:
        if self.dragged is not None:
            return "Drag until the blue horizon is level with the room and the grid follows the floor"
        return (
            f"Click corner {len(self.points)} of 4, in order around a rectangle on the floor    Backspace: Undo Point"
        )
