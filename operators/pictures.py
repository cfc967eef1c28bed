"""Rendering and converting."""

from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, IntProperty, IntVectorProperty, StringProperty

from .. import api
from .base import Context, FileOperator
from .panorama import Reading


class PANOSTAGE_OT_render(FileOperator):
    """Render the scene to an EXR or a PNG, through its camera, as a panorama or as a fisheye"""

    bl_idname = "panostage.render"
    bl_label = "Render to File"
    needs_stage = False

    filepath: StringProperty(name="Picture", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.exr;*.png", options={"HIDDEN"})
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

    def perform(self, context: Context) -> None:
        written = api.render(context.scene, self.path(), **self.given("camera", "level", "samples", "at", "size"))
        self.report({"INFO"}, f"Wrote {written}")


class PANOSTAGE_OT_convert(Reading, FileOperator):
    """Write a panorama as a linear lat-long float EXR"""

    bl_idname = "panostage.convert"
    bl_label = "Convert Panorama"
    needs_stage = False

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    output: StringProperty(
        name="Output", description="The EXR to write; by default beside the panorama", options={"SKIP_SAVE"}
    )

    def perform(self, context: Context) -> None:
        output = self.path("output") if self.output else f"{self.path()}.latlong.exr"
        self.report({"INFO"}, f"Converting to {output}")
        self.tell("WARNING", api.convert(self.source(), output, **self.reading()))
