"""Drawing, editing and removing shapes, and joining the user's own meshes to the stage."""

import json
from dataclasses import replace

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import WHITE, Preview, Sketch
from ..addon.core.geometry.shapes import footprint, shape_height
from ..addon.core.job.schema import DEFAULT_FLOOR_RADIUS, SHAPE_POINTS, Shape
from ..addon.core.stage.guides import height_under
from .base import ONCE, Context, Operator, Result
from .modal import CanvasOperator, is_click, is_key

SHAPE_TYPES = [
    ("room", "Room", "Click the corners of the floor, all the way round"),
    ("rectangle", "Rectangle", "Click the two ends of a side, then a point on the opposite side"),
    ("square", "Square", "Click two opposite corners"),
    ("circle", "Circle", "Click three points on the rim"),
    ("polygon", "Polygon", "Click three or more corners"),
    ("floor", "Ground", "A disc that blends into the sky"),
    ("mesh", "Mesh File", "A PLY file in the stage's frame"),
]
_ENTER = ("RET", "NUMPAD_ENTER", "SPACE")


class _ShapeOperator(CanvasOperator):
    name: StringProperty(name="Name", options=ONCE)
    points: StringProperty(name="Points", description="A list of [u, v] as JSON", options=ONCE)
    z: FloatProperty(name="Base", description="Metres from the floor to the plane of the points", options=ONCE)
    height: FloatProperty(name="Height", description="Metres to extrude upward", options=ONCE)
    top: FloatVectorProperty(name="Top", description="A [u, v] straight above the first point", size=2, options=ONCE)
    radius: FloatProperty(name="Radius", description="Metres", default=DEFAULT_FLOOR_RADIUS, options=ONCE)
    ceiling: BoolProperty(name="Ceiling", description="Off for a courtyard", default=True, options=ONCE)

    draft: Shape

    def keys_given(self) -> dict[str, object]:
        points = {"points": self.json("points")} if self.points else {}
        return self.given("name", "z", "height", "top", "radius", "ceiling") | points

    def preview(self, context: Context) -> Preview:
        sketch = Sketch()
        sketch.add_shape(self.draft, self.pose, context.scene, WHITE, measured=True)
        return Preview(
            replace(self.job, shapes=tuple(each for each in self.job.shapes if each.name != self.draft.name)), sketch
        )

    def raise_to_cursor(self) -> None:
        self.draft = replace(self.draft, height=round(height_under(self.cursor, self.draft, self.pose), 3), top=None)
        self.height = self.draft.height


class PANOSTAGE_OT_add_shape(_ShapeOperator):
    """Add a shape to the stage, as an editable mesh"""

    bl_idname = "panostage.add_shape"
    bl_label = "Add Shape"

    type: EnumProperty(name="Type", items=SHAPE_TYPES, default="floor")
    file: StringProperty(name="File", subtype="FILE_PATH", options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        keys = self.keys_given() | ({"file": self.path("file")} if self.file else {})
        api.add_shape(stage, self.type, **keys)  # type: ignore[arg-type]
        context.scene.panostage.shape_index = len(stage.job.shapes) - 1

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        return (
            super().invoke(context, event) if self.type in SHAPE_POINTS and not self.points else self.execute(context)
        )

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        context.scene.panostage.view = "PHOTO"
        self.z = context.scene.panostage.new_shape_z / stage.scale
        self.targets = self.job.calibration.floor_points + tuple(
            point for each in self.job.shapes for point in each.points
        )
        self.placed, self.raising, self.armed = [self.snapped(self.targets, event)], False, False
        self.pose.on_plane(self.placed, self.z)
        self.draft = Shape(self.type, points=tuple(self.placed), z=self.z, height=0.0)
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if self.raising:
            return self._raise(event)
        least, most = SHAPE_POINTS[self.type]
        point, on = self.snapped(self.targets, event), self.nearest(self.placed)
        closes = len(self.placed) >= least and (
            is_key(event, *_ENTER) or (is_click(event) and on in (0, len(self.placed) - 1))
        )
        if is_key(event, "BACK_SPACE") and len(self.placed) > 1:
            self.placed.pop()
        elif closes or (is_click(event) and on is None):
            self._place(self.placed if closes else [*self.placed, point], closes or len(self.placed) + 1 == most)
        following = [] if self.raising or self.nearest(self.placed) is not None else [point]
        self.draft = replace(self.draft, points=(*self.placed, *following))
        return False

    def _place(self, points: list[tuple[float, float]], is_complete: bool) -> None:
        try:
            self.pose.on_plane(points, self.z)
            if is_complete:
                footprint(replace(self.draft, points=tuple(points)), self.pose)
        except api.InputError as error:
            self.report({"WARNING"}, error.cause.capitalize())
            return
        self.placed, self.raising, self.points, self.start = points, is_complete, json.dumps(points), self.cursor

    def _raise(self, event: bpy.types.Event) -> bool:
        """The height is set by dragging from the last point, or by moving and clicking."""
        if event.type == "MOUSEMOVE" and self.nearest([self.start]) is None:
            self.armed = True
        if self.armed and event.type == "MOUSEMOVE":
            self.raise_to_cursor()
        self.armed |= is_click(event)
        is_done = is_key(event, *_ENTER) or (self.armed and is_click(event, "RELEASE"))
        if is_done and self.type == "room" and self.z + self.height <= self.pose.camera_height:
            self.report({"WARNING"}, "Move up to the ceiling: it must be above the camera")
            return False
        return is_done

    def hint(self) -> str:
        if self.raising:
            return (
                "Move up to the ceiling and click"
                if self.type == "room"
                else "Move up and click to set the height    Enter: Done"
            )
        closing = "    Enter or First Point: Close" if self.type in ("room", "polygon") else ""
        how = next(item[2] for item in SHAPE_TYPES if item[0] == self.type)
        return f"{how}{closing}    Backspace: Undo Point"


class PANOSTAGE_OT_edit_shape(_ShapeOperator):
    """Move a shape's point, or change its height"""

    bl_idname = "panostage.edit_shape"
    bl_label = "Edit Shape"

    shape: StringProperty(name="Shape", description="The name of the shape to change", options=ONCE)

    def perform(self, context: Context) -> None:
        api.edit_shape(api.find_stage(context.scene), self.shape, **self.keys_given())

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        picked = self.handle_under_cursor(context, stage)
        if picked is None:
            return False
        self.shape, self.index = picked.shape, picked.index
        context.scene.panostage.shape_index = [each.name for each in self.job.shapes].index(picked.shape)
        self.draft = self.job.shapes[context.scene.panostage.shape_index]
        if self.draft.top:
            # A top point would no longer be above the first point once that moves.
            self.height = shape_height(self.draft, self.pose)
            self.draft = replace(self.draft, top=None, height=self.height)
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if event.type == "MOUSEMOVE" and self.index < 0:
            self.raise_to_cursor()
        elif event.type == "MOUSEMOVE":
            points = list(self.draft.points)
            points[self.index] = self.cursor
            self.draft, self.points = replace(self.draft, points=tuple(points)), json.dumps(points)
        return is_click(event, "RELEASE")

    def hint(self) -> str:
        return "Drag to set the height" if self.index < 0 else "Drag to move the point"


class PANOSTAGE_OT_remove_shape(Operator):
    """Remove this shape and its mesh"""

    bl_idname = "panostage.remove_shape"
    bl_label = "Remove Shape"
    bl_options = {"UNDO"}

    name: StringProperty(name="Name")

    def perform(self, context: Context) -> None:
        api.remove_shape(api.find_stage(context.scene), self.name)
        context.scene.panostage.shape_index = max(context.scene.panostage.shape_index - 1, 0)


class OnSelected(Operator):
    @classmethod
    def poll_message(cls, context: Context) -> str | None:
        return super().poll_message(context) or (None if context.view_layer.objects.selected else "Select a mesh first")


class PANOSTAGE_OT_join_stage(OnSelected):
    """Make the selected meshes part of the room. They move with the stage, and renders show the panorama on them"""

    bl_idname = "panostage.join_stage"
    bl_label = "Join Stage"

    def perform(self, context: Context) -> None:
        api.join_stage(api.find_stage(context.scene), context.view_layer.objects.selected)


class PANOSTAGE_OT_leave_stage(OnSelected):
    """Make the selected meshes ordinary objects again"""

    bl_idname = "panostage.leave_stage"
    bl_label = "Leave Stage"

    def perform(self, context: Context) -> None:
        api.leave_stage(api.find_stage(context.scene), context.view_layer.objects.selected)
