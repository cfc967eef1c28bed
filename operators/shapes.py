"""Drawing, editing and removing shapes, and joining the user's own meshes to the stage."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import WHITE, Preview, Sketch
from ..addon.core.geometry.shape_edits import corner_points, keys_for, keys_with_corner_under, keys_with_foot_under
from ..addon.core.geometry.shapes import base_corners, footprint, height_under
from ..addon.core.job.schema import CORNER_KEYS, DEFAULT_FLOOR_RADIUS, SHAPE_POINTS, Shape
from ..addon.core.stage.guides import thing_under
from ..addon.core.validate import Point, without_none
from .base import NEEDS_STAGE, ONCE, Context, Operator, Result
from .modal import CanvasOperator, is_click

SHAPE_TYPES = [
    ("room", "Room", "Click the corners of the floor, all the way round"),
    ("rectangle", "Rectangle", "Click the two ends of a side, then a point on the opposite side"),
    ("square", "Square", "Click two opposite corners"),
    ("circle", "Circle", "Click three points on the rim"),
    ("polygon", "Polygon", "Click three or more corners"),
    ("floor", "Ground", "A disc that blends into the sky"),
    ("mesh", "Mesh File", "A PLY file in the stage's frame"),
    ("doorway", "Doorway", "Click the four corners of the threshold between two rooms"),
]


class _ShapeOperator(CanvasOperator):
    name: StringProperty(name="Name", options=ONCE)
    points: StringProperty(name="Points", description="A list of [u, v] as JSON", options=ONCE)
    z: FloatProperty(name="Base", description="Meters from the floor to the plane of the points", options=ONCE)
    height: FloatProperty(name="Height", description="Meters to extrude upward", options=ONCE)
    top: FloatVectorProperty(name="Top", description="A [u, v] straight above the first point", size=2, options=ONCE)
    radius: FloatProperty(name="Radius", description="Meters", default=DEFAULT_FLOOR_RADIUS, options=ONCE)
    ceiling: BoolProperty(name="Ceiling", description="Off for a courtyard", default=True, options=ONCE)
    top_points: StringProperty(name="Top Points", description="The top's corners, as [u, v] in JSON", options=ONCE)
    foot: FloatVectorProperty(name="Foot", description="A [u, v] under the first top point", size=2, options=ONCE)
    corners: StringProperty(name="Corners", description="A list of [x, y] in meters, as JSON", options=ONCE)

    top_edge: FloatVectorProperty(name="Top Edge", description="A [u, v] on the walls' top", size=2, options=ONCE)

    draft: Shape

    def keys_given(self) -> dict[str, Any]:
        corners = {key: self.json(key) for key in CORNER_KEYS if getattr(self, key)}
        return self.given("name", "z", "height", "top", "top_edge", "foot", "radius", "ceiling") | corners

    def preview(self, context: Context) -> Preview:
        sketch = Sketch()
        sketch.add_shape(self.draft, self.pose, context.scene, WHITE, measured=True)
        others = tuple(shape for shape in self.job.shapes if shape.name != self.draft.name)
        return Preview(replace(self.job, shapes=others), sketch)

    def height_to_cursor(self, shape: Shape) -> float:
        return round(height_under(self.cursor, shape, self.pose), 3)


class PANOSTAGE_OT_add_shape(_ShapeOperator):
    """Add a shape to the stage, as an editable mesh"""

    bl_label = "Add Shape"

    type: EnumProperty(name="Type", items=SHAPE_TYPES, default="floor")
    file: StringProperty(name="File", subtype="FILE_PATH", options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        keys: dict[str, Any] = self.keys_given() | ({"file": self.path("file")} if self.file else {})
        api.add_shape(stage, self.type, **keys)
        context.scene.panostage.shape_index = len(stage.job.shapes) - 1

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        needs_clicks = self.type in SHAPE_POINTS and not any(getattr(self, key) for key in CORNER_KEYS)
        return super().invoke(context, event) if needs_clicks else self.execute(context)

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        settings = context.scene.panostage
        self.z = settings.new_shape_z / stage.scale
        self.key = "top_points" if settings.new_shape_by_top else "points"
        if settings.new_shape_by_top:
            self.height = settings.new_shape_height / stage.scale
        drawn = (shape for shape in self.job.shapes if shape.type != "thing")
        shape_points = (point for shape in drawn for point in corner_points(shape, self.pose))
        self.targets = (*self.job.calibration.floor_points, *shape_points)
        self.clicked = [self._snapped()]
        self.is_raising = self.is_armed = False
        self.draft = Shape(self.type, z=self.z, height=self.height if settings.new_shape_by_top else 0.0)
        self.draft = self._through(self.clicked)
        base_corners(self.draft, self.pose)  # Refuses a point whose ray misses the plane.
        return True

    def _through(self, points: list[Point]) -> Shape:
        keys: dict[str, Any] = {self.key: tuple(points)}
        return replace(self.draft, **keys)

    @property
    def _is_done(self) -> bool:
        """Whether the outline is complete, and its height was known from the start."""
        return self.is_raising and self.key == "top_points"

    def _snapped(self) -> Point:
        """Return the point of the calibration or of another shape that the mouse is on, or else the cursor."""
        index = self.nearest(self.targets) if self.is_snapping else None
        return self.cursor if index is None else self.targets[index]

    def undo_point(self) -> None:
        if not self.is_raising and len(self.clicked) > 1:
            self.clicked.pop()
            self._follow()

    def confirm(self, context: Context) -> bool:
        if not self.is_raising:
            if len(self.clicked) >= SHAPE_POINTS[self.type][0]:
                self._accept(self.clicked, is_complete=True)
            self._follow()
            return self._is_done
        if self.type == "room" and self.z + self.height <= self.pose.camera_height:
            self.report({"WARNING"}, "Move up to the ceiling: it must be above the camera")
            return False
        if self.type == "doorway" and self.height <= 0:
            self.report({"WARNING"}, "Move up to the doorway's lintel")
            return False
        if self.type == "room":
            # A point of the picture, unlike metres, stays on the ceiling under another calibration.
            self.properties.property_unset("height")
            self.top_edge = self.top_point
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if self.is_raising:
            return self._raise(event) and self.confirm(context)
        index = self.nearest(self.clicked)
        if is_click(event) and index in (0, len(self.clicked) - 1):
            return self.confirm(context)
        if is_click(event) and index is None:
            points = [*self.clicked, self._snapped()]
            self._accept(points, is_complete=len(points) == SHAPE_POINTS[self.type][1])
        self._follow()
        return self._is_done

    def _follow(self) -> None:
        """Give the draft the clicked points, and one more under the mouse while the outline is open."""
        following = [] if self.is_raising or self.nearest(self.clicked) is not None else [self._snapped()]
        self.draft = self._through([*self.clicked, *following])

    def _accept(self, points: list[Point], is_complete: bool) -> None:
        """Make these the clicked points, or say why they make no shape."""
        try:
            (footprint if is_complete else base_corners)(self._through(points), self.pose)
        except api.InputError as error:
            self.report({"WARNING"}, error.cause.capitalize())
            return
        self.clicked = points
        setattr(self, self.key, json.dumps(points))
        self.is_raising = is_complete
        self.last_click = self.cursor

    def _raise(self, event: bpy.types.Event) -> bool:
        """Set the height, by a drag from the last point or by moving and clicking. Return True at its end."""
        if is_click(event) or (event.type == "MOUSEMOVE" and self.nearest([self.last_click]) is None):
            self.is_armed = True
        if self.is_armed and event.type == "MOUSEMOVE":
            self.draft = replace(self.draft, height=self.height_to_cursor(self.draft))
            self.height, self.top_point = self.draft.height, self.cursor
        return self.is_armed and is_click(event, "RELEASE")

    def hint(self) -> str:
        if self.is_raising and self.type == "room":
            return "Move up to the ceiling and click"
        if self.is_raising:
            return "Move up and click to set the height    Enter: Done"
        closing = "    Enter or First Point: Close" if self.type in ("room", "polygon") else ""
        how = next(item[2] for item in SHAPE_TYPES if item[0] == self.type)
        if self.key == "top_points":
            how = how.replace("the floor", "the ceiling") if self.type == "room" else f"{how}, at its top"
        return f"{how}{closing}    Backspace: Undo Point"


class PANOSTAGE_OT_edit_shape(_ShapeOperator):
    """Move a shape's point, or change its height"""

    bl_label = "Edit Shape"
    view_mode = None

    shape: StringProperty(name="Shape", description="The name of the shape to change", options=ONCE)

    def perform(self, context: Context) -> None:
        api.edit_shape(api.find_stage(context.scene), self.shape, **self.keys_given())

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        picked = self.handle_under_cursor(context, stage)
        if picked is None:
            if thing := thing_under(self.mouse, self.job.shapes, self.pose):
                context.scene.panostage.shape_index = self.job.shapes.index(thing)
                context.area.tag_redraw()
            return False
        self.shape, self.index = picked.shape, picked.index
        context.scene.panostage.shape_index = [shape.name for shape in self.job.shapes].index(picked.shape)
        self.draft = self.original = self.job.shapes[context.scene.panostage.shape_index]
        if self.index >= 0:
            context.scene.panostage.corner_number = self.index + 1
        self.changes: dict[str, Any] = {}
        return True

    def _keys_at_cursor(self) -> dict[str, Any]:
        shape, pose = self.original, self.pose
        if self.index >= 0:
            return keys_with_corner_under(self.cursor, shape, pose, self.index)
        if shape.top_points:
            return keys_with_foot_under(self.cursor, shape, pose)
        if shape.type == "room" and shape.points and not shape.top:
            return {"top_edge": self.cursor}
        keys = keys_for(shape, pose, base_corners(shape, pose), self.height_to_cursor(shape), shape.given_by)
        return {"top": keys["top"]} if "top" in keys else {"height": keys["height"] or 0.0}

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if event.type == "MOUSEMOVE":
            # Where the cursor's ray misses the shape's plane, the point stays where it last was.
            with suppress(api.InputError):
                keys = self._keys_at_cursor()
                self.draft, self.changes = self.original.changed(**keys), without_none(keys)
        return is_click(event, "RELEASE")

    def finish(self, context: Context) -> Result:
        for key, value in self.changes.items():
            setattr(self, key, json.dumps(value) if key in CORNER_KEYS else value)
        return super().finish(context)

    def hint(self) -> str:
        return "Drag to set the height" if self.index < 0 else "Drag to move the point"


class PANOSTAGE_OT_remove_shape(Operator):
    """Remove this shape and its mesh"""

    bl_label = "Remove Shape"
    bl_options = {"UNDO"}

    name: StringProperty(name="Name")

    def perform(self, context: Context) -> None:
        api.remove_shape(api.find_stage(context.scene), self.name)
        context.scene.panostage.shape_index = max(context.scene.panostage.shape_index - 1, 0)


class OnSelected(Operator):
    needs = {**NEEDS_STAGE, "Select a mesh first": lambda context: context.view_layer.objects.selected}


class PANOSTAGE_OT_join_stage(OnSelected):
    """Make the selected meshes part of the room. They move with the stage, and renders show the panorama on them"""

    bl_label = "Add to Stage"

    def perform(self, context: Context) -> None:
        api.join_stage(api.find_stage(context.scene), context.view_layer.objects.selected)


class PANOSTAGE_OT_leave_stage(OnSelected):
    """Make the selected meshes ordinary objects again"""

    bl_label = "Remove from Stage"

    def perform(self, context: Context) -> None:
        api.leave_stage(api.find_stage(context.scene), context.view_layer.objects.selected)
