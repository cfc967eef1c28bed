"""Correcting the room where it is seen: dragging walls, corners and things, and adding and deleting corners."""

from contextlib import suppress
from typing import Any

import bpy
import numpy as np
from bpy.props import FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.image_editor import Frame, shown_stage
from ..addon.blender.draw.pointing import ViewportMouse, is_over_picture, pixel_of
from ..addon.blender.draw.room_guides import dragged
from ..addon.core.geometry.shapes import place_shapes
from ..addon.core.stage.grips import Grip, PickRay, grip_under, on_level
from .base import NEEDS_STAGE, ONCE, Context, Operator, Result
from .modal import SLACK, ModalTool, is_click


def _grip_under_mouse(context: Context, event: bpy.types.Event) -> Grip | None:
    stage = api.find_stage(context.scene)
    pose = stage.fit.pose
    if context.area.type == "VIEW_3D":
        ray = ViewportMouse(context.area).pick_ray(stage, pixel_of(event))
    else:
        frame = Frame.shown(context)
        ray = PickRay(
            pose.capture_point, pose.rays(frame.point(event.mouse_region_x, event.mouse_region_y)), 0, frame.reach
        )
    hit = api.shell_caster(stage, context.scene).cast(ray.origin, ray.direction)
    grip = grip_under(ray, stage.job.shapes, pose, (hit.shape, hit.position) if hit else None)
    if grip:
        context.scene.panostage.shape_index = stage.job.shapes.index(grip.shape)
        context.scene.panostage.corner_number = grip.index + 1
    return grip


def _is_pointing(context: Context, event: bpy.types.Event) -> bool:
    is_in_editor = context.area and (context.area.type == "VIEW_3D" or shown_stage(context))
    return bool(is_in_editor and context.region.type == "WINDOW" and is_over_picture(context.area, event))


class _OnShape(Operator):
    bl_options = {"UNDO"}
    needs = {**NEEDS_STAGE, "Draw or find the room first": lambda context: api.find_stage(context.scene).job.shapes}

    shape: StringProperty(name="Shape", description="By default the active one", options=ONCE)

    def shape_name(self, context: Context) -> str:
        shapes = api.find_stage(context.scene).job.shapes
        return self.shape or shapes[min(max(context.scene.panostage.shape_index, 0), len(shapes) - 1)].name


class PANOSTAGE_OT_drag_shape(ModalTool, _OnShape):
    """Drag a wall, a corner or a thing until its outline lies on the picture"""

    bl_label = "Drag Wall or Thing"

    wall: IntProperty(name="Wall", description="Counted from 0; without it the whole shape moves", options=ONCE)
    distance: FloatProperty(name="Distance", description="Meters that the wall moves outward", options=ONCE)
    offset: FloatVectorProperty(name="Offset", description="Meters that the shape moves", size=2, options=ONCE)

    def perform(self, context: Context) -> None:
        stage, name = api.find_stage(context.scene), self.shape_name(context)
        if self.given("wall"):
            api.move_wall(stage, name, self.wall, self.distance)
        else:
            api.move_shape(stage, name, self.offset)

    def start(self, context: Context, event: bpy.types.Event) -> Result | None:
        if self.given("wall", "offset") or not _is_pointing(context, event) or context.area.type != "VIEW_3D":
            return self.execute(context)
        if (grip := _grip_under_mouse(context, event)) is None:
            return {"CANCELLED"}
        self.grip, self.stage, self.first = grip, api.find_stage(context.scene), pixel_of(event)
        # The mouse moves the grip's foot, since a ray to a wall at eye level meets no level plane.
        offset = ViewportMouse(context.area).offset_to(self.stage, np.append(grip.place, grip.shape.z), self.first)
        self.to_foot = np.zeros(2) if offset is None else offset
        self.keys_now: dict[str, Any] = {}
        dragged[grip.shape.name] = grip.shape
        return None

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if event.type == "MOUSEMOVE" and (self.keys_now or np.abs(pixel_of(event) - self.first).max() > SLACK):
            grip, pose = self.grip, self.stage.fit.pose
            place = on_level(
                *ViewportMouse(context.area).ray_in(self.stage, pixel_of(event) + self.to_foot), grip.shape.z
            )
            # Where the mouse makes no shape, the last one stays.
            with suppress(api.InputError):
                if place is not None:
                    draft = grip.shape.changed(**(keys := grip.keys_at(place, pose)))
                    place_shapes([draft], pose)
                    self.keys_now, dragged[draft.name] = keys, draft
        return is_click(event, "RELEASE")

    def finish(self, context: Context) -> Result:
        if not self.keys_now:
            return {"CANCELLED"}
        api.edit_shape(self.stage, self.grip.shape.name, **self.keys_now)
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        dragged.clear()
        super().cancel(context)

    def hint(self) -> str:
        what = self.grip.shape.name if self.grip.part == "whole" else f"the {self.grip.part}"
        return f"Drag {what} until its foot lies on the picture's"


class _OnCorner(_OnShape):
    corner: IntProperty(name="Corner", description="Counted from 0; by default the active one", min=0, options=ONCE)

    def corner_index(self, context: Context) -> int:
        return self.corner if self.given("corner") else context.scene.panostage.corner_number - 1


class PANOSTAGE_OT_insert_corner(_OnCorner):
    """Add a corner to a wall: where you click, or in the middle of the wall after the active corner"""

    bl_label = "Insert Corner"

    at: FloatVectorProperty(name="At", description="Meters in the stage's frame", size=2, options=ONCE)

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if not self.given("corner") and _is_pointing(context, event):
            if (grip := _grip_under_mouse(context, event)) is None or grip.part == "corner":
                return self.fail(api.InputError("Click a wall, between its corners"))
            self.shape, (self.corner, self.at) = grip.shape.name, grip.on_wall(api.find_stage(context.scene).fit.pose)
        return self.execute(context)

    def perform(self, context: Context) -> None:
        after = self.corner_index(context)
        api.insert_corner(api.find_stage(context.scene), self.shape_name(context), after, **self.given("at"))
        context.scene.panostage.corner_number = after + 2


class PANOSTAGE_OT_delete_corner(_OnCorner):
    """Delete a corner: the one under the mouse, or the active one"""

    bl_label = "Delete Corner"

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if not self.given("corner") and _is_pointing(context, event):
            if (grip := _grip_under_mouse(context, event)) is None or grip.part != "corner":
                return self.fail(api.InputError("Point at a corner"))
            self.shape, self.corner = grip.shape.name, grip.index
        return self.execute(context)

    def perform(self, context: Context) -> None:
        index = self.corner_index(context)
        api.delete_corner(api.find_stage(context.scene), self.shape_name(context), index)
        context.scene.panostage.corner_number = max(index, 1)
