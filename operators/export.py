"""File > Export."""

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from .. import api
from ..addon.core.steps import Steps
from .base import Context, LongOperator, Result

EXPORTS = [
    ("light-depth", "Light-Depth Map", "The panorama with each pixel's distance, as OpenEXR"),
    ("vpls", "VPLs", "A virtual point light for each local pixel, as PLY"),
    ("job", "Job", "A JSON file that builds this stage again, with its edited meshes beside it"),
]
SUFFIXES = {"light-depth": ".exr", "vpls": ".ply", "job": ".json"}


class PANOSTAGE_OT_export(LongOperator):
    """Write the stage's light-depth map, its VPLs or its job"""

    bl_idname = "panostage.export"
    bl_label = "Export"
    bl_options = {"UNDO"}

    filepath: StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    what: EnumProperty(name="What", items=EXPORTS, options={"SKIP_SAVE", "HIDDEN"})
    level: BoolProperty(name="Level", description="Write a light-depth map upright, in the stage's frame")

    @classmethod
    def description(cls, context: Context, properties: bpy.types.OperatorProperties) -> str:
        return next(item[2] for item in EXPORTS if item[0] == properties.what)

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        self.filepath = self.filepath or self.what.replace("-", "_") + SUFFIXES[self.what]
        self.filter_glob = f"*{SUFFIXES[self.what]}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, context: Context) -> None:
        if self.what == "light-depth":
            self.layout.prop(self, "level")

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.export_steps(context.scene, self.path(), **self.given("what", "level"))

    def conclude(self, result: list[str]) -> None:
        self.report({"INFO"}, f"Wrote {self.filepath}")
        self.tell("WARNING", result)
