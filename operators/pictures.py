"""Rendering and converting."""

from pathlib import Path
from typing import Any

from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    StringProperty,
)

from .. import api
from ..addon.core.steps import Steps
from .base import ONCE, Context, FileOperator
from .panorama import Reading


class PANOSTAGE_OT_render(FileOperator):
    """Render the scene to an EXR or a PNG, through its camera, or as a panorama, a fisheye or a dome master"""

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
            ("fisheye", "Fisheye", "Equisolid, from the scene's camera"),
            ("dome", "Full Dome", "A dome master: straight up from the scene's camera, with its view at the front"),
        ],
    )
    level: BoolProperty(name="Level", description="Make a panorama upright, in the stage's frame")
    at: FloatVectorProperty(name="At", description="Where the camera is", options={"SKIP_SAVE", "HIDDEN"})
    size: IntVectorProperty(name="Size", description="In pixels", size=2, options={"SKIP_SAVE", "HIDDEN"})
    samples: IntProperty(name="Samples", min=1, default=128, options={"SKIP_SAVE", "HIDDEN"})

    lens: FloatProperty(name="Focal Length", description="Millimetres; 0 is the camera's, or a round fisheye", min=0)
    sensor: FloatProperty(name="Sensor Width", description="Millimetres; 0 is the camera's", min=0)
    fov: FloatProperty(name="Field of View", description="Degrees, of a fisheye or a dome", default=180, options=ONCE)
    frames: StringProperty(name="Frames", description="Such as 1-24, 1,5,9 or all; empty for this frame", options=ONCE)
    to: FloatVectorProperty(name="To", description="Where the camera travels", options={"SKIP_SAVE", "HIDDEN"})
    device: StringProperty(name="Device", description="cpu or gpu", options={"SKIP_SAVE", "HIDDEN"})
    layers: BoolProperty(name="Layers", description="Keep added objects, shadows and backdrop apart in the EXR")

    def fields(self) -> tuple[str, ...]:
        """The properties that its camera uses."""
        optics = {"equirect": ("level",), "fisheye": ("lens", "sensor", "fov"), "dome": ("fov",)}
        return ("camera", *optics.get(self.camera, ("lens", "sensor")), "frames", "layers")

    def draw(self, context: Context) -> None:
        for name in self.fields():
            self.layout.prop(self, name)

    def view(self) -> dict[str, Any]:
        given = self.given(*self.fields(), "samples", "at", "to", "size", "device")
        return {name: value for name, value in given.items() if value}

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
