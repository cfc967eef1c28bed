"""Lighting the stage."""

from bpy.props import EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.props.settings import LIGHT_MODES
from ..addon.core.stage.light_keys import MAX_LAMPS, MAX_VPL_RESOLUTION, Lights
from ..addon.core.steps import Steps
from .base import ONCE, Context, LongOperator, Operator


class PANOSTAGE_OT_set_lights(Operator):
    """Choose how the next build turns the panorama into lamps, or change the stage's exposure or white balance"""

    bl_idname = "panostage.set_lights"
    bl_label = "Set Lights"

    mode: EnumProperty(name="Mode", items=LIGHT_MODES, options=ONCE)
    count: IntProperty(name="Most Lamps", default=Lights.count, min=1, max=MAX_LAMPS, options=ONCE)
    resolution: IntProperty(name="VPL Grid", default=Lights.resolution, min=8, max=MAX_VPL_RESOLUTION, options=ONCE)

    exposure: FloatProperty(name="Exposure", description="Stops", options=ONCE)
    white_balance: FloatVectorProperty(name="White Balance", default=(1, 1, 1), subtype="COLOR", options=ONCE)

    def perform(self, context: Context) -> None:
        api.set_lights(
            api.find_stage(context.scene), **self.given("mode", "count", "resolution", "exposure", "white_balance")
        )


class PANOSTAGE_OT_rebuild(LongOperator):
    """Make the stage's lamps, world and materials from its meshes. The first build switches the scene to Cycles \
and to the stage's world"""

    bl_idname = "panostage.rebuild"
    bl_label = "Build Stage"
    bl_options = {"UNDO"}

    directory: StringProperty(
        name="Folder",
        description="If given, the data files are written there",
        subtype="DIR_PATH",
        options=ONCE,
    )

    def steps(self, context: Context) -> Steps[api.Report]:
        output = self.path("directory") if self.directory else None
        return api.light_stage_steps(api.find_stage(context.scene), context.scene, output=output)

    def conclude(self, result: api.Report) -> None:
        self.tell("INFO", [*result.changed_settings, f"Built the stage: {result.lamps + result.suns} lamps"])
        self.tell("WARNING", result.warnings)


class PANOSTAGE_OT_activate_stage(Operator):
    """Give this scene the stage's world and the render settings that it needs. The old world stays in the file"""

    bl_idname = "panostage.activate_stage"
    bl_label = "Use Stage's World"

    def perform(self, context: Context) -> None:
        self.tell("INFO", api.activate_stage(api.find_stage(context.scene), context.scene))
