"""A stage's lamps: their edits, which sources count, and light whose source the panorama does not show."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import EXCLUDE, INCLUDE, LAMP, Preview, Sketch
from ..addon.blender.props.settings import LIGHT_MODES
from ..addon.core.job.lights import FIT_SWITCHES, MAX_LAMPS, MAX_VPL_RESOLUTION, Lights
from ..addon.core.stage.guides import circle
from .base import NEEDS_STAGE, ONCE, Context, Operator
from .modal import CanvasOperator, ClickOperator, is_click


def _selected_lamps(context: Context) -> list[bpy.types.Object]:
    return [obj for obj in context.view_layer.objects.selected if obj.type == "LIGHT"]


class OnBuilt(Operator):
    needs = {**NEEDS_STAGE, "Build the stage first": lambda context: api.is_built(api.find_stage(context.scene))}


class PANOSTAGE_OT_edit_lamp(OnBuilt):
    """Change a light's gain or color, or switch it off. The change survives a rebuild"""

    bl_label = "Edit Light"

    lamp: StringProperty(name="Light", description="The name of one of its lights")
    gain: FloatProperty(name="Gain", default=1, options=ONCE)
    color: FloatVectorProperty(name="Color", default=(1, 1, 1), subtype="COLOR", options=ONCE)
    on: BoolProperty(name="On", default=True, options=ONCE)

    def perform(self, context: Context) -> None:
        api.edit_lamp(api.find_stage(context.scene), self.lamp, **self.given("gain", "color", "on"))


class PANOSTAGE_OT_reset_lamps(Operator):
    """Forget every light's gain, color and switch, and which sources were marked or rejected"""

    bl_label = "Reset Lights"

    def perform(self, context: Context) -> None:
        api.reset_lamps(api.find_stage(context.scene))


class PANOSTAGE_OT_show_plain_hdri(OnBuilt):
    """Light the scene with the panorama as its world alone, to compare, or with the stage again"""

    bl_label = "Compare with Plain HDRI"

    plain: BoolProperty(name="Plain HDRI", default=True)

    def perform(self, context: Context) -> None:
        api.show_plain_hdri(api.find_stage(context.scene), context.scene, self.plain)


class PANOSTAGE_OT_mark_source(CanvasOperator):
    """Mark a light source that was missed, or reject a false one. The next build follows"""

    bl_label = "Mark Source"
    snaps = False
    view_mode = "LAMPS"

    point: FloatVectorProperty(name="Point", description="[u, v]", size=2, options=ONCE)
    radius: FloatProperty(
        name="Radius", description="Degrees around the point that hold the source", default=5, options=ONCE
    )
    reject: BoolProperty(name="Reject", options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        point = [round(value, 6) for value in self.point]
        if self.reject:
            api.reject_source(stage, point)
        else:
            api.mark_source(stage, point, round(self.radius, 3))

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        self.radius = context.scene.panostage.source_radius
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        self.point = self.cursor
        return is_click(event, "RELEASE")

    def preview(self, context: Context) -> Preview:
        radius, colour = (2, EXCLUDE) if self.reject else (self.radius, INCLUDE)
        return Preview(None, Sketch([(circle(self.cursor, radius), colour, 2)]))

    def hint(self) -> str:
        return "Release on the false source" if self.reject else "Release with the missed source inside the circle"


class PANOSTAGE_OT_set_lights(Operator):
    """Choose how the next build turns the panorama into lights, or change the stage's exposure or white balance"""

    bl_label = "Set Lights"

    mode: EnumProperty(name="Mode", items=LIGHT_MODES, options=ONCE)
    count: IntProperty(name="Max Lights", default=Lights.count, min=1, max=MAX_LAMPS, options=ONCE)
    resolution: IntProperty(name="VPL Grid", default=Lights.resolution, min=8, max=MAX_VPL_RESOLUTION, options=ONCE)

    exposure: FloatProperty(name="Exposure", description="Stops", options=ONCE)
    white_balance: FloatVectorProperty(name="White Balance", default=(1, 1, 1), subtype="COLOR", options=ONCE)

    fit: BoolProperty(name="Fit to Shading", default=True, options=ONCE)
    find_sun: BoolProperty(name="Find Sun", default=True, options=ONCE)
    find_gloss: BoolProperty(name="Find Floor Gloss", default=True, options=ONCE)

    def perform(self, context: Context) -> None:
        keys = self.given("mode", "count", "resolution", "exposure", "white_balance", *FIT_SWITCHES)
        api.set_lights(api.find_stage(context.scene), **keys)


class PANOSTAGE_OT_set_hidden_sun(ClickOperator):
    """Add an unseen sun, from a corner of its window and that corner of its patch. The next build follows"""

    bl_label = "Hidden Sun"

    window: FloatVectorProperty(name="Window", description="The [u, v] of one of its corners", size=2, options=ONCE)
    patch: FloatVectorProperty(name="Patch", description="The [u, v] of that corner of the light", size=2, options=ONCE)
    angle: FloatProperty(name="Angle", description="The sun's diameter in degrees", default=0.526, options=ONCE)

    colour = LAMP

    def perform(self, context: Context) -> None:
        marks = self.given("window", "patch", "angle")
        if not {"window", "patch"} <= marks.keys():
            raise api.InputError("both points are needed", field="window, patch")
        api.set_hidden_sun(api.find_stage(context.scene), **marks)

    def take(self, is_confirmed: bool) -> bool:
        self.window, self.patch = self.clicked[0], self.clicked[-1]
        return len(self.clicked) == 2

    def hint(self) -> str:
        return "Click the same corner of the patch of sunlight. A window's top corner falls farthest from its wall"


class PANOSTAGE_OT_remove_hidden_sun(Operator):
    """Drop the hidden sun, marked or found. The next build follows"""

    bl_label = "Remove Hidden Sun"

    def perform(self, context: Context) -> None:
        api.remove_hidden_sun(api.find_stage(context.scene))


class PANOSTAGE_OT_declare_present(Operator):
    """Say that the photo holds the selected lights already, so that they light only added objects anew"""

    bl_label = "Already in the Photo"
    needs = {**NEEDS_STAGE, "Select a light of your own first": _selected_lamps}

    present: BoolProperty(name="Present", default=True, options=ONCE)

    def perform(self, context: Context) -> None:
        api.declare_present(api.find_stage(context.scene), _selected_lamps(context), self.present)
