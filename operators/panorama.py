"""Starting a stage, from a panorama or from a job."""

import math
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_panorama
from ..addon.core.steps import Steps
from ..addon.io.sources import PANORAMA_SUFFIXES as PANORAMA_SUFFIXES
from .base import ONCE, Context, FileOperator

PANORAMA_FILTER = ";".join(f"*{suffix}" for suffix in PANORAMA_SUFFIXES)


class Reading:
    """How to read a panorama's file."""

    projection: EnumProperty(
        name="Projection",
        items=[
            ("auto", "Automatic", "A 2:1 picture, or what the file's tags say"),
            ("latlong", "Lat-Long", "Equirectangular, at any proportions"),
            ("cube", "Cube Map", "A cross or a strip of six faces"),
            ("ball", "Mirror Ball", "A photograph of a mirror ball, cropped to it"),
            ("angular", "Angular Map", "A light probe whose radius is in proportion to the angle"),
        ],
        options=ONCE,
    )
    boost: FloatProperty(
        name="Boost Highlights",
        description="Stops by which a low-range picture's clipped lamps are brightened",
        min=0,
        max=20,
        options=ONCE,
    )
    layer: StringProperty(name="EXR Layer", description="One picture of an EXR that holds several", options=ONCE)
    image: StringProperty(
        name="Image",
        description="An image of this file, packed or not, in place of a path",
        options={"SKIP_SAVE", "HIDDEN"},
    )

    def source(self: Any) -> Any:
        if self.image and self.image not in bpy.data.images:
            raise api.InputError(f'there is no image named "{self.image}"', field="image")
        return bpy.data.images[self.image] if self.image else self.path()

    def reading(self) -> dict[str, Any]:
        return {
            "projection": None if self.projection == "auto" else self.projection,
            "boost": self.boost,
            "layer": self.layer or None,
        }


class Placed:
    location: FloatVectorProperty(
        name="Location", description="The floor under the capture point", subtype="TRANSLATION"
    )
    heading: FloatProperty(name="Heading", description="Turn the stage about Z", subtype="ANGLE")


class PANOSTAGE_OT_open_panorama(Reading, Placed, FileOperator):
    """Start a stage from a 360° panorama"""

    bl_idname = "panostage.open_panorama"
    bl_label = "Open Panorama"
    needs_stage = False

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=PANORAMA_FILTER, options={"HIDDEN"})

    def steps(self, context: Context) -> Steps[api.Stage]:
        return api.open_panorama_steps(
            self.source(), context.scene, location=self.location, heading=math.degrees(self.heading), **self.reading()
        )

    def conclude(self, result: api.Stage) -> None:
        self.tell("WARNING", api.panorama_warnings(result))
        show_panorama(bpy.context, "calibrate")


class PANOSTAGE_OT_import_job(Placed, FileOperator):
    """Add the stage that a job file describes to this scene"""

    bl_idname = "panostage.import_job"
    bl_label = "Import Job"
    needs_stage = False

    filepath: StringProperty(name="Job", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def steps(self, context: Context) -> Steps[api.Stage]:
        return api.add_stage_steps(
            self.path(), context.scene, location=self.location, heading=math.degrees(self.heading)
        )

    def conclude(self, result: api.Stage) -> None:
        self.tell("WARNING", api.panorama_warnings(result))
        show_panorama(bpy.context)


class PANOSTAGE_OT_replace_panorama(Reading, FileOperator):
    """Swap the panorama, for instance for a larger copy, and keep all other work"""

    bl_idname = "panostage.replace_panorama"
    bl_label = "Replace Panorama"

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=PANORAMA_FILTER, options={"HIDDEN"})

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.replace_panorama_steps(api.find_stage(context.scene), self.source(), **self.reading())

    def conclude(self, result: list[str]) -> None:
        self.tell("WARNING", result)
