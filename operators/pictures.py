"""Rendering and converting."""

from pathlib import Path
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, IntProperty, IntVectorProperty, StringProperty

from .. import api
from ..addon.core.steps import Steps
from .base import ONCE, Context, FileOperator
from .panorama import Reading


class PANOSTAGE_OT_render(FileOperator):
    """Render the scene to an EXR or a PNG, through its camera, as a panorama or as a fisheye"""

    bl_idname = "panostage.render"
    bl_label = "Render to File"
    needs_stage = False

    filepath: StringProperty(name="Picture", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.exr;*.png", options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    camera: EnumProperty(
        name="Camera",
        items=[
            ("perspective", "Perspective", "The scene's camera"),
            ("equirect", "Panorama", "From the capture point, on the panorama's own grid"),
            ("fisheye", "Fisheye", "180°, from the scene's camera"),
        ],
    )
    level: BoolProperty(name="Level", description="Make a panorama upright, in the stage's frame")
    at: FloatVectorProperty(name="At", description="Where the camera is", options={"SKIP_SAVE", "HIDDEN"})
    size: IntVectorProperty(name="Size", description="In pixels", size=2, options={"SKIP_SAVE", "HIDDEN"})
    samples: IntProperty(name="Samples", min=1, default=128, options={"SKIP_SAVE", "HIDDEN"})

    def view(self) -> dict[str, Any]:
        return self.given("camera", "level", "samples", "at", "size")

    def perform(self, context: Context) -> None:
        self.conclude(api.render(context.scene, self.path(), **self.view()))

    def steps(self, context: Context) -> Steps[Path]:
        return api.render_steps(context.scene, self.path(), **self.view())

    def conclude(self, result: Path) -> None:
        self.report({"INFO"}, f"Wrote {result}")


class PANOSTAGE_OT_convert(Reading, FileOperator):
    """Write a panorama as a linear lat-long float EXR"""

    bl_idname = "panostage.convert"
    bl_label = "Convert Panorama"
    needs_stage = False

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    output: StringProperty(name="Output", description="The EXR to write; by default beside the panorama", options=ONCE)

    def target(self) -> str:
        return self.path("output") if self.output else f"{self.path()}.latlong.exr"

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.convert_steps(self.source(), self.target(), **self.reading())

    def conclude(self, result: list[str]) -> None:
        self.report({"INFO"}, f"Wrote {self.target()}")
        self.tell("WARNING", result)
