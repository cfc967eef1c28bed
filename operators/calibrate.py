"""Calibrating: by a rectangle on the floor, a wall or the ceiling, or by parallel lines."""

import json
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import CALIBRATION, Preview, sketch_calibration
from ..addon.core.job.calibration import Calibration, Line
from .base import ONCE, Context
from .modal import CanvasOperator, ClickOperator, is_click, is_key


class _Calibrating(CanvasOperator):
    camera_height: FloatProperty(name="Camera Height", description="Meters above the floor", options=ONCE)

    colour = CALIBRATION
    scales: tuple[str, ...] = ("camera_height", "side")

    def calibrate(self, context: Context, **marks: Any) -> None:
        """Calibrate by the marks. With no height or side given, the scale keeps its source."""
        stage = api.find_stage(context.scene)
        scale = self.given(*self.scales) or stage.job.calibration.lasting_scale(stage.fit.pose.camera_height)
        self.report_lines("WARNING", api.calibrate(stage, **marks, **scale).warnings)


class PANOSTAGE_OT_calibrate(_Calibrating):
    """Level and scale the panorama from the four corners of a rectangle on the floor"""

    bl_label = "Calibrate"

    floor_points: StringProperty(
        name="Floor Points", description="Four [u, v] as JSON; none for a level panorama", options=ONCE
    )
    side: FloatProperty(name="Side", description="Meters from the first point to the second", options=ONCE)

    def perform(self, context: Context) -> None:
        self.calibrate(context, floor_points=self.json("floor_points"))

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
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
        if is_click(event) and self.nearest(self.points[:-1]) is None:
            if len(self.points) == 4:
                return True
            self.points.append(self.cursor)
        return False

    def undo_point(self) -> None:
        if self.dragged is None and len(self.points) > 1:
            del self.points[-2]

    def preview(self, context: Context) -> Preview:
        return Preview(replace(self.job, calibration=replace(self.job.calibration, floor_points=tuple(self.points))))

    def hint(self) -> str:
        if self.dragged is not None:
            return "Drag until the blue horizon is level with the room and the grid follows the floor"
        return (
            f"Click corner {len(self.points)} of 4, in order around a rectangle on the floor    Backspace: Undo Point"
        )


class PANOSTAGE_OT_calibrate_rectangle(_Calibrating, ClickOperator):
    """Level the panorama from the four corners of a rectangle on a wall or on the ceiling"""

    bl_label = "Calibrate by Rectangle"

    on: EnumProperty(
        name="On", items=[("wall", "Wall", "A door or a window"), ("ceiling", "Ceiling", "")], options=ONCE
    )
    points: StringProperty(name="Points", description="Four [u, v] as JSON", options=ONCE)
    side: FloatProperty(name="Side", description="Meters between a door's first two corners", options=ONCE)

    def perform(self, context: Context) -> None:
        self.calibrate(context, **{f"{self.on}_points": self.json("points") or []})

    def take(self, is_confirmed: bool) -> bool:
        self.points = json.dumps(self.clicked)
        return len(self.clicked) == 4

    def hint(self) -> str:
        return f"Click corner {len(self.clicked) + 1} of 4, in order around a rectangle on the {self.on}"


class PANOSTAGE_OT_calibrate_lines(_Calibrating, ClickOperator):
    """Level the panorama from edges that are parallel in the room: two along one axis, and one along another"""

    bl_label = "Calibrate by Lines"
    scales = ("camera_height",)

    lines: StringProperty(name="Lines", description='Pairs of [u, v] under "x", "y" and "z", as JSON', options=ONCE)

    def perform(self, context: Context) -> None:
        if not self.json("lines"):
            raise api.InputError("needs at least two parallel lines", field="lines")
        self.calibrate(context, lines=self.json("lines"))

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        self.axis = "z"
        self.axes: dict[int, str] = {}
        return super().begin(context, stage, event)

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if is_key(event, "X", "Y", "Z"):
            self.axis = event.type.lower()
        return super().handle(context, event)

    def drawn(self) -> tuple[Line, ...]:
        pairs = zip(self.clicked[::2], self.clicked[1::2], strict=False)
        return tuple((self.axes[index], start, end) for index, (start, end) in enumerate(pairs))

    def take(self, is_confirmed: bool) -> bool:
        if not is_confirmed:
            self.axes[(len(self.clicked) - 1) // 2] = self.axis
        self.lines = json.dumps(Calibration(lines=self.drawn()).to_json().get("lines", {}))
        return is_confirmed

    def preview(self, context: Context) -> Preview:
        started = [(self.axis, self.clicked[-1], self.cursor)] if len(self.clicked) % 2 else []
        return Preview(self.job, sketch_calibration(Calibration(lines=self.drawn()), started))

    def hint(self) -> str:
        way = "upright" if self.axis == "z" else f"level, along {self.axis.upper()}"
        return f"Click both ends of edges that are {way}    X, Y, Z: Axis    Enter: Done    Backspace: Undo Point"
