"""Placing objects, reference balls, and the shot's camera."""

import math

import bpy
import numpy as np
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty

from .. import api
from ..addon.blender.draw.editors import look_through_camera, viewport_of, viewport_shot
from ..addon.blender.draw.image_editor import Frame, shown_stage
from ..addon.blender.draw.pointing import ViewportMouse, is_over_picture, pixel_of
from ..addon.core.arrays import Vectors
from .base import NEEDS_OBJECT_MODE, NEEDS_STAGE, ONCE, Context, Needs, Operator, Result
from .modal import SLACK, ModalTool, is_click

# Degrees for each step of the wheel, and with Shift.
_TURN, _FINE_TURN = 15, 3
_WHEEL = {"WHEELUPMOUSE": 1, "WHEELDOWNMOUSE": -1}


def selected_objects(context: Context) -> list[bpy.types.Object]:
    return api.added_objects(context.scene, context.view_layer.objects.selected)


def select_only(context: Context, objects: list[bpy.types.Object]) -> None:
    for obj in list(context.view_layer.objects.selected):
        obj.select_set(False)
    for obj in objects:
        obj.select_set(True)
        context.view_layer.objects.active = obj


_IN_OBJECT_MODE: Needs = {**NEEDS_STAGE, **NEEDS_OBJECT_MODE}
_NEEDS_OBJECTS: Needs = {**_IN_OBJECT_MODE, "Select an object of your own first": selected_objects}
_NEEDS_CAMERA: Needs = {
    **NEEDS_STAGE,
    "Add a camera first": lambda context: context.scene.camera and context.scene.camera.type == "CAMERA",
}


class PANOSTAGE_OT_place(ModalTool):
    """Stand the selected objects where you click, and slide them over the floor and the furniture. \
With nothing selected, put the 3D cursor there. A new file's camera turns to keep them in its frame"""

    bl_label = "Place"
    needs = _IN_OBJECT_MODE

    point: FloatVectorProperty(name="Point", description="A [u, v]; by default open floor", size=2, options=ONCE)
    turn: FloatProperty(name="Turn", subtype="ANGLE", options=ONCE)

    def perform(self, context: Context) -> None:
        stage, point = api.find_stage(context.scene), self.given("point").get("point")
        api.place_objects(
            stage, context.view_layer.objects.selected, point, context.scene, turn=math.degrees(self.turn)
        )

    def ray(self, context: Context, event: bpy.types.Event) -> tuple[Vectors, Vectors]:
        if context.area.type == "VIEW_3D":
            return ViewportMouse(context.area).ray_in(self.stage, pixel_of(event) + self.offset)
        pose = self.stage.fit.pose
        return pose.capture_point, pose.rays(Frame.shown(context).point(event.mouse_region_x, event.mouse_region_y))

    def start(self, context: Context, event: bpy.types.Event) -> Result | None:
        is_in_editor = context.area and (context.area.type == "VIEW_3D" or shown_stage(context))
        if self.given("point") or not is_in_editor or context.region.type != "WINDOW":
            return self.execute(context)
        self.stage, self.offset, self.first = api.find_stage(context.scene), np.zeros(2), pixel_of(event)
        held = api.object_under(self.stage, *self.ray(context, event), context.scene)
        if held and held[0] not in selected_objects(context):
            select_only(context, [held[0]])
        if not selected_objects(context):
            return self._put_cursor(context, event)
        self.group = api.grab_objects(self.stage, selected_objects(context), context.scene)
        # An object that is clicked itself stays until it is dragged, and then does not jump.
        self.is_moving = held is None or context.area.type != "VIEW_3D"
        if not self.is_moving:
            offset = ViewportMouse(context.area).offset_to(self.stage, self.group.foot, self.first)
            self.offset = self.offset if offset is None else offset
        elif not self.group.slide(*self.ray(context, event)):
            raise api.InputError("Click the floor, or something that stands on it")
        return None

    def _put_cursor(self, context: Context, event: bpy.types.Event) -> Result:
        if (hit := api.shell_caster(self.stage, context.scene).cast(*self.ray(context, event))) is None:
            raise api.InputError("Click the floor, or something that stands on it")
        context.scene.cursor.location = self.stage.to_scene(hit.position).tolist()
        self.report({"INFO"}, "Nothing is selected, so the 3D cursor was placed. Add an object with Shift+A")
        return {"FINISHED"}

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if event.type in _WHEEL:
            self.turn += math.radians(_FINE_TURN if event.shift else _TURN) * _WHEEL[event.type]
            self.group.put(self.group.place, self.turn)
        elif event.type == "MOUSEMOVE":
            self.is_moving |= bool(np.abs(pixel_of(event) - self.first).max() > SLACK)
            if self.is_moving:
                self.group.slide(*self.ray(context, event), self.turn)
        return is_click(event, "RELEASE")

    def finish(self, context: Context) -> Result:
        place = self.stage.to_scene(self.group.place).tolist()
        self.report_lines("INFO", api.follow_with_camera(self.stage, place, context.scene))
        return {"FINISHED"}

    def abandon(self, context: Context) -> None:
        self.group.cancel()

    def hint(self) -> str:
        return (
            f"Slide over the floor and the furniture    Wheel: Turn ({math.degrees(self.turn):.0f}°)    Shift: Finely"
        )


class PANOSTAGE_OT_drop_to_surface(Operator):
    """Move each selected object straight down onto the floor or the furniture, or up if it is sunk"""

    bl_label = "Drop to Surface"
    needs = _NEEDS_OBJECTS

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        self.report_lines("WARNING", api.drop_to_surface(stage, selected_objects(context), context.scene))


class PANOSTAGE_OT_add_reference_balls(Operator):
    """Add an 18% gray ball and a chrome one, to judge the light by. They stand on open floor in the view"""

    bl_label = "Add Reference Balls"
    needs = _IN_OBJECT_MODE

    def perform(self, context: Context) -> None:
        stage, space = api.find_stage(context.scene), viewport_of(context)
        ahead = -space.region_3d.view_matrix.inverted().col[2].xyz if space and not bpy.app.background else None
        place = api.open_floor(stage, context.scene, toward=ahead)
        select_only(context, api.add_reference_balls(stage, context.scene, at=place))
        self.report_lines("INFO", api.follow_with_camera(stage, place, context.scene))


class PANOSTAGE_OT_aim_camera(Operator):
    """Aim the stage's camera from the capture point at the selection, or else at open floor, and make it the scene's. \
Cameras of your own stay where they are"""

    bl_label = "Aim Camera"

    lens: FloatProperty(name="Focal Length", description="Millimeters; 0 frames the selection", min=0, options=ONCE)
    at_selection: BoolProperty(name="At Selection", default=True, options=ONCE)
    expose: BoolProperty(name="Set Exposure", description="Also set the view's exposure", options=ONCE)

    @classmethod
    def description(cls, context: Context, properties: bpy.types.OperatorProperties) -> str:
        offer = "Add a camera that looks at open floor, make it the scene's, and set the view's exposure. Nothing moves"
        return offer if properties.expose else ""

    def perform(self, context: Context) -> None:
        stage, objects = api.find_stage(context.scene), selected_objects(context) if self.at_selection else []
        api.aim_camera(stage, objects or None, context.scene, lens=self.lens or None)
        if self.expose:
            api.expose_view(stage, context.scene)
        look_through_camera(context)


class PANOSTAGE_OT_camera_from_view(Operator):
    """Give the stage's camera the 3D viewport's view, and make it the scene's. Your own cameras do not move"""

    bl_label = "Camera from View"
    needs = {
        **NEEDS_STAGE,
        "This needs a 3D viewport in perspective, and not a camera's view": lambda context: (
            (space := viewport_of(context)) and space.region_3d.view_perspective == "PERSP"
        ),
    }

    def perform(self, context: Context) -> None:
        matrix, lens = viewport_shot(context)
        api.camera_from_view(api.find_stage(context.scene), np.array(matrix), lens, context.scene)
        look_through_camera(context)


class PANOSTAGE_OT_focus_camera(ModalTool):
    """Click what is to be sharp. This switches on the depth of field of the scene's camera"""

    bl_label = "Click to Focus"
    needs = _NEEDS_CAMERA

    position: FloatVectorProperty(name="Position", subtype="TRANSLATION", options=ONCE)

    def perform(self, context: Context) -> None:
        if not self.given("position"):
            raise api.InputError("needs a click in the 3D viewport, or a value", field="position")
        api.focus_camera(self.position, context.scene)

    def start(self, context: Context, event: bpy.types.Event) -> Result | None:
        if self.given("position") or not context.area or context.area.type != "VIEW_3D":
            return self.execute(context)
        context.window.cursor_modal_set("EYEDROPPER")
        return None

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if not (is_click(event) and is_over_picture(context.area, event)):
            return False
        stage = api.find_stage(context.scene)
        origin, direction = ViewportMouse(context.area).ray_in(stage, pixel_of(event))
        held = api.object_under(stage, origin, direction, context.scene)
        hit = api.shell_caster(stage, context.scene).cast(origin, direction)
        self.position = stage.to_scene(held[1] if held else hit.position if hit else origin + 1e3 * direction).tolist()
        return True

    def cancel(self, context: Context) -> None:
        context.window.cursor_modal_restore()
        super().cancel(context)

    def hint(self) -> str:
        return "Click what is to be sharp"


class PANOSTAGE_OT_expose_view(Operator):
    """Set the exposure under Color Management for what the camera sees. Linear renders do not change"""

    bl_label = "Auto Exposure"
    needs = _NEEDS_CAMERA

    def perform(self, context: Context) -> None:
        api.expose_view(api.find_stage(context.scene), context.scene)
