"""Changing lamps, and correcting which sources were found."""

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import EXCLUDE, INCLUDE, Preview, Sketch
from ..addon.core.picture.guides import circle
from .base import ONCE, Context, Operator
from .canvas import CanvasOperator, is_click


class OnBuilt(Operator):
    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return super().obstacle(context) or (
            None if api.is_built(api.find_stage(context.scene)) else "Build the stage first"
        )


class PANOSTAGE_OT_edit_lamp(OnBuilt):
    """Change a lamp's gain or colour, or switch it off. The change survives a rebuild"""

    bl_idname = "panostage.edit_lamp"
    bl_label = "Edit Lamp"

    lamp: StringProperty(name="Lamp", description="The name of one of its lights")
    gain: FloatProperty(name="Gain", default=1, options=ONCE)
    color: FloatVectorProperty(name="Colour", default=(1, 1, 1), subtype="COLOR", options=ONCE)
    on: BoolProperty(name="On", default=True, options=ONCE)

    def perform(self, context: Context) -> None:
        api.edit_lamp(api.find_stage(context.scene), self.lamp, **self.given("gain", "color", "on"))


class PANOSTAGE_OT_reset_lamps(Operator):
    """Forget every lamp's gain, colour and switch, and which sources were marked or rejected"""

    bl_idname = "panostage.reset_lamps"
    bl_label = "Reset Lamps"

    def perform(self, context: Context) -> None:
        api.reset_lamps(api.find_stage(context.scene))


class PANOSTAGE_OT_show_plain_hdri(OnBuilt):
    """Light the scene with the panorama as its world alone, to compare, or with the stage again"""

    bl_idname = "panostage.show_plain_hdri"
    bl_label = "Compare with Plain HDRI"

    plain: BoolProperty(name="Plain HDRI", default=True)

    def perform(self, context: Context) -> None:
        api.show_plain_hdri(api.find_stage(context.scene), context.scene, self.plain)


class PANOSTAGE_OT_mark_source(CanvasOperator):
    """Mark a light source that was missed, or reject a false one. The next build follows"""

    bl_idname = "panostage.mark_source"
    bl_label = "Mark Source"
    snaps = False

    point: FloatVectorProperty(name="Point", description="[u, v]", size=2, options=ONCE)
    radius: FloatProperty(
        name="Radius", description="Degrees around the point that hold the source", default=5, options=ONCE
    )
    reject: BoolProperty(name="Reject", options=ONCE)

    def perform(self, context: Context) -> None:
        stage, point = api.find_stage(context.scene), [round(each, 6) for each in self.point]
        if self.reject:
            api.reject_source(stage, point)
        else:
            api.mark_source(stage, point, round(self.radius, 3))

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        context.scene.panostage.view, self.radius = "LAMPS", context.scene.panostage.source_radius
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        self.point = self.cursor
        return is_click(event, "RELEASE")

    def preview(self, context: Context) -> Preview:
        return Preview(
            None,
            Sketch([(circle(self.cursor, 2 if self.reject else self.radius), EXCLUDE if self.reject else INCLUDE, 2)]),
        )

    def hint(self) -> str:
        return "Release on the false source" if self.reject else "Release with the missed source inside the circle"
