"""Light that the panorama holds, but whose source it does not show."""

from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty

from .. import api
from ..addon.blender.draw.sketch import LAMP
from ..addon.core.stage.fields import Point
from .base import ONCE, Context, Operator
from .clicks import ClickOperator


class PANOSTAGE_OT_set_hidden_sun(ClickOperator):
    """Add an unseen sun, from a corner of its window and that corner of its patch. The next build follows"""

    bl_idname = "panostage.set_hidden_sun"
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

    def take(self, context: Context, points: list[Point], is_confirmed: bool) -> bool:
        self.window, self.patch = points[0], points[-1]
        return len(points) == 2

    def hint(self) -> str:
        return "Click the same corner of the patch of sunlight. A window's top corner falls farthest from its wall"


class PANOSTAGE_OT_remove_hidden_sun(Operator):
    """Drop the hidden sun. The next build follows"""

    bl_idname = "panostage.remove_hidden_sun"
    bl_label = "Remove Hidden Sun"

    def perform(self, context: Context) -> None:
        api.remove_hidden_sun(api.find_stage(context.scene))


class PANOSTAGE_OT_declare_present(Operator):
    """Say that the photo holds the selected lamps' light already, so that they light only added objects anew"""

    bl_idname = "panostage.declare_present"
    bl_label = "Already in the Photo"

    present: BoolProperty(name="Present", default=True, options=ONCE)

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        has_lamp = any(each.type == "LIGHT" for each in context.view_layer.objects.selected)
        return super().obstacle(context) or (None if has_lamp else "Select a lamp of your own first")

    def perform(self, context: Context) -> None:
        lamps = (each for each in context.view_layer.objects.selected if each.type == "LIGHT")
        api.declare_present(api.find_stage(context.scene), lamps, self.present)
