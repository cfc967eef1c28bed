"""Starting a stage, from a panorama or from a job."""

import math

from bpy.props import FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_panorama
from .base import Context, FileOperator

PANORAMA_SUFFIXES = (".hdr", ".pic", ".exr", ".jpg", ".jpeg", ".png")
_PANORAMA_FILTER = ";".join(f"*{suffix}" for suffix in PANORAMA_SUFFIXES)


class _Placed:
    location: FloatVectorProperty(
        name="Location", description="The floor under the capture point", subtype="TRANSLATION"
    )
    heading: FloatProperty(name="Heading", description="Turn the stage about Z", subtype="ANGLE")


class PANOSTAGE_OT_open_panorama(_Placed, FileOperator):
    """Start a stage from a 360° panorama"""

    bl_idname = "panostage.open_panorama"
    bl_label = "Open Panorama"
    needs_stage = False

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=_PANORAMA_FILTER, options={"HIDDEN"})

    def perform(self, context: Context) -> None:
        stage = api.open_panorama(
            self.path(), context.scene, location=self.location, heading=math.degrees(self.heading)
        )
        self.tell("WARNING", api.panorama_warnings(stage))
        show_panorama(context, "calibrate")


class PANOSTAGE_OT_import_job(_Placed, FileOperator):
    """Add the stage that a job file describes to this scene"""

    bl_idname = "panostage.import_job"
    bl_label = "Import Job"
    needs_stage = False

    filepath: StringProperty(name="Job", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def perform(self, context: Context) -> None:
        api.add_stage(self.path(), context.scene, location=self.location, heading=math.degrees(self.heading))
        show_panorama(context)


class PANOSTAGE_OT_replace_panorama(FileOperator):
    """Swap the panorama, for instance for a larger copy, and keep all other work"""

    bl_idname = "panostage.replace_panorama"
    bl_label = "Replace Panorama"

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=_PANORAMA_FILTER, options={"HIDDEN"})

    def perform(self, context: Context) -> None:
        self.tell("WARNING", api.replace_panorama(api.find_stage(context.scene), self.path()))
