"""Objects' roles, and frozen meshes."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty

from .. import api
from ..addon.blender.props.settings import ROLE_ITEMS
from .base import ONCE, Context
from .shapes import OnSelected


class PANOSTAGE_OT_set_role(OnSelected):
    """Say whether the selected objects are added ones, real ones that take shadows, or only a picture"""

    bl_label = "Set Role"

    role: EnumProperty(name="Role", items=ROLE_ITEMS, options=ONCE)
    specular: FloatProperty(name="Reflectance", description="0.04 for varnish", min=0, max=1, options=ONCE)
    roughness: FloatProperty(name="Roughness", default=0.1, min=0, max=1, options=ONCE)
    collider: BoolProperty(name="Collider", description="Stop rigid bodies", options=ONCE)

    def perform(self, context: Context) -> None:
        keys = self.given("role", "specular", "roughness", "collider")
        stage = api.find_stage(context.scene)
        self.report_lines("INFO", api.set_role(stage, context.view_layer.objects.selected, **keys, scene=context.scene))


class PANOSTAGE_OT_freeze(OnSelected):
    """Let the selected meshes keep the picture that they have now, when they are deformed, moved or copied"""

    bl_label = "Freeze Picture"

    relight: BoolProperty(name="Relight", description="Take shadows, and let the light change with the mesh's place")

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        api.freeze(stage, context.view_layer.objects.selected, relight=self.relight, scene=context.scene)


class PANOSTAGE_OT_thaw(OnSelected):
    """Let the selected meshes take their picture from where they are again"""

    bl_label = "Thaw"

    def perform(self, context: Context) -> None:
        api.thaw(api.find_stage(context.scene), context.view_layer.objects.selected)
