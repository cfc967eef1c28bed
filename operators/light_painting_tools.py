"""The 3D viewport's tools for painting with light. A script gives their points as properties."""

import json
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.light_painting import picture_frame, region_view, return_to_view, show_lighting, trails
from ..addon.blender.props.light_painting import BRUSH_ITEMS, PaintingStatus, request_update, split_colour
from ..addon.core.light_painting.footprint import respaced
from .base import ONCE, Context, Result
from .light_painting import NEEDS_MAP, OnStroke, Painter
from .modal import SLACK, ModalTool, is_click


def _point(name: str, description: str) -> Any:
    return FloatVectorProperty(name=name, description=f"{description}, in frame coordinates", size=2, options=ONCE)


class LightToolOperator(ModalTool, Painter):
    """A tool of the 3D viewport. Subclasses implement `press`, `follow` and `hint`.

    `cursor` is the mouse in the frame of `frustum`, which is the whole region.
    """

    view: StringProperty(name="View", description="As JSON; by default the scene's camera", options=ONCE)

    def press(self, context: Context) -> Result | None:
        """Take the click. Return None to follow the mouse until its release."""
        raise NotImplementedError

    def follow(self, context: Context, event: bpy.types.Event) -> None:
        raise NotImplementedError

    def track(self, context: Context, event: bpy.types.Event) -> None:
        self.pixel = (event.mouse_region_x, event.mouse_region_y)
        self.cursor = (np.array(self.pixel) + 0.5) / (context.region.width, context.region.height)

    def start(self, context: Context, event: bpy.types.Event) -> Result | None:
        if bpy.app.background or self.given(*{"points", "point", "to"} & set(self.properties.keys())):
            return self.execute(context)
        if not isinstance(context.region_data, bpy.types.RegionView3D):
            raise api.InputError("Use this tool in the 3D viewport")
        self.track(context, event)
        self.frustum = region_view(context)
        self.first_pixel = self.pixel
        self.is_dragged = False
        try:
            return self.press(context)
        except api.InputError as error:
            self.report({"WARNING"}, error.cause.capitalize())
            return {"CANCELLED"}

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if event.type in ("MOUSEMOVE", "INBETWEEN_MOUSEMOVE", "LEFTMOUSE"):
            self.is_dragged |= bool(np.abs(np.subtract(self.pixel, self.first_pixel)).max() > SLACK)
            self.follow(context, event)
        return is_click(event, "RELEASE")


class PANOSTAGE_OT_add_light_stroke(LightToolOperator):
    """Paint the color that a surface is to have, or a highlight on it"""

    bl_label = "Paint Light"

    brush: EnumProperty(name="Brush", items=BRUSH_ITEMS, options=ONCE)
    points: StringProperty(name="Points", description="A list of frame coordinates [x, y], as JSON", options=ONCE)
    color: FloatVectorProperty(name="Color", description="By default the brush's", subtype="COLOR", min=0, options=ONCE)
    radius: FloatProperty(name="Radius", description="A fraction of the frame's width", default=0.02, options=ONCE)
    name: StringProperty(name="Name", options=ONCE)

    def perform(self, context: Context) -> None:
        scene, settings = context.scene, context.scene.panostage_brush
        colour = tuple(self.color) if self.given("color") else settings.stroke_colour(self.brush)
        name = self.name or PaintingStatus(scene).painting.free_name(self.brush.title())
        keys = {"brush": self.brush, "name": name, "view": self.json("view")}
        if start := self.first_start(context):
            self.report_lines("INFO", api.start_painting(scene, start))
        settings.stroke_index = api.add_light_stroke(scene, self.json("points"), colour, self.radius, **keys)
        self.follow_change(context)

    def hint(self) -> str:
        return "Paint on the model"

    def press(self, context: Context) -> None:
        self.trail = trails[context.region.as_pointer()] = [self.pixel]

    def follow(self, context: Context, event: bpy.types.Event) -> None:
        if self.pixel != self.trail[-1]:
            self.trail.append(self.pixel)

    def finish(self, context: Context) -> Result:
        size = context.region.width, context.region.height
        self.radius = context.scene.panostage_brush.radius * context.preferences.system.ui_scale / size[0]
        points = respaced((np.array(self.trail) + 0.5) / size, self.frustum.aspect, self.radius / 2)
        self.points = json.dumps(points.round(5).tolist())
        self.view = json.dumps(self.frustum.to_json())
        if not PaintingStatus(context.scene).is_lighting:
            show_lighting(context)
        return self.execute(context)

    def cancel(self, context: Context) -> None:
        trails.clear()
        super().cancel(context)


class DragOperator(LightToolOperator):
    """A tool that changes the painting while the mouse moves."""

    grab: _point("Grab", "Where the drag begins")
    to: _point("To", "Where it ends")

    def finish(self, context: Context) -> Result:
        self.follow_change(context)
        return {"FINISHED"}


class PANOSTAGE_OT_move_light_stroke(DragOperator, OnStroke):
    """Click a stroke to select it, and drag it over the surface. A specular one returns to its own view"""

    bl_label = "Move Stroke"

    def perform(self, context: Context) -> None:
        scene = context.scene
        view = self.json("view")
        index = self.stroke if self.given("stroke") else api.find_light_stroke(scene, self.grab[:], view)
        if index is None:
            raise api.InputError("there is no stroke at that point", field="grab")
        if self.given("to"):
            api.move_light_stroke(scene, index, self.grab[:], self.to[:], view)
        scene.panostage_brush.stroke_index = PaintingStatus(scene).painting.index_of(index)
        self.follow_change(context)

    def hint(self) -> str:
        return "Drag the stroke over the surface"

    def press(self, context: Context) -> Result | None:
        scene = context.scene
        index = api.find_light_stroke(scene, self.cursor.tolist(), self.frustum)
        stroke = None if index is None else PaintingStatus(scene).painting.strokes[index]
        has_returned = stroke and stroke.brush == "specular" and return_to_view(context, stroke)
        scene.panostage_brush.stroke_index = -1 if index is None else index
        if index is None or has_returned:
            return {"FINISHED"}
        self.drag = api.grab_light_stroke(scene, index, self.cursor.tolist(), self.frustum)
        return None

    def follow(self, context: Context, event: bpy.types.Event) -> None:
        if self.is_dragged and event.type != "INBETWEEN_MOUSEMOVE" and self.drag.move(self.cursor):
            request_update(context.scene)

    def abandon(self, context: Context) -> None:
        self.drag.cancel()
        request_update(context.scene)


class PANOSTAGE_OT_turn_painted_light(DragOperator):
    """Drag a highlight or a shadow, and the whole environment turns with it. Ctrl: about the vertical only"""

    bl_label = "Turn Light"
    needs = NEEDS_MAP

    upright: BoolProperty(name="Upright", description="Turn about the vertical only", options=ONCE)

    def perform(self, context: Context) -> None:
        self.follow_change(context)
        api.turn_painted_light(context.scene, self.grab[:], self.to[:], self.json("view"), upright=self.upright)

    def press(self, context: Context) -> None:
        self.drag = api.grab_painted_light(context.scene, self.cursor.tolist(), self.frustum)

    def hint(self) -> str:
        return f"Drag the {self.drag.kind}    Ctrl: About the vertical only"

    def follow(self, context: Context, event: bpy.types.Event) -> None:
        if self.is_dragged and event.type != "INBETWEEN_MOUSEMOVE":
            self.drag.move(self.cursor, self.upright or event.ctrl)

    def abandon(self, context: Context) -> None:
        self.drag.cancel()


class PANOSTAGE_OT_pick_light_color(LightToolOperator):
    """Take the brush's color from the photograph, or from the model as it renders now"""

    bl_label = "Pick Color"

    point: _point("Point", "Where to pick")

    def perform(self, context: Context) -> None:
        settings = context.scene.panostage_brush
        colour = api.pick_light_color(context.scene, self.point[:], self.json("view"))
        settings.color, settings.strength = split_colour(colour)
        settings.highlight = settings.strength

    def press(self, context: Context) -> Result:
        view, point = picture_frame(context, self.cursor)
        self.view = json.dumps(view.to_json())
        self.point = point.tolist()
        return self.execute(context)


class PANOSTAGE_OT_scale_light_brush(Painter):
    """Make the light brush larger or smaller"""

    bl_label = "Scale Light Brush"
    bl_options = {"INTERNAL"}

    factor: FloatProperty(name="Factor", default=1.25)

    def perform(self, context: Context) -> None:
        context.scene.panostage_brush.radius *= self.factor
