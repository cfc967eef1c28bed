"""A stage with no clicks, and a library of them."""

import math
import os
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_panorama
from ..addon.core.job.schema import DEFAULT_CAMERA_HEIGHT
from ..addon.core.steps import Steps
from .base import ONCE, Context, FileOperator, LongOperator, Result
from .panoramas import PANORAMA_FILTER, LoadProperties, PlacementProperties

_HIDDEN = {"SKIP_SAVE", "HIDDEN"}


class _Finds:
    camera_height: FloatProperty(
        name="Camera Height",
        description="Metres from the floor to the camera, which gives the scale",
        default=DEFAULT_CAMERA_HEIGHT,
        options=ONCE,
    )
    setting: EnumProperty(
        name="Setting",
        items=[
            ("auto", "Automatic", "A room if one is clearly there, and otherwise the ground alone"),
            ("indoors", "Indoors", "The best guess at a room, however unsure"),
            ("outdoors", "Outdoors", "The ground alone"),
        ],
        options=ONCE,
    )

    def known(self: Any) -> dict[str, Any]:
        # A float property holds 1.45 as 1.4500000477.
        height = {name: round(value, 6) for name, value in self.given("camera_height").items()}
        return height | {"setting": None if self.setting == "auto" else self.setting}

    def tell_found(self: Any, report: api.Report) -> None:
        self.report_lines("INFO", report.changed_settings)
        self.report_lines("INFO", [f"Found: {report.finding.summary}"] if report.finding else [])
        self.report_lines("WARNING", report.warnings)


class PANOSTAGE_OT_auto_stage(_Finds, LongOperator):
    """Find the level and the room or ground in the picture, and light the stage. \
This replaces the calibration, rooms and grounds, and keeps other shapes"""

    bl_idname = "panostage.auto_stage"
    bl_label = "Find Stage"
    bl_options = {"UNDO"}

    def steps(self, context: Context) -> Steps[api.Report]:
        return api.auto_stage_steps(api.find_stage(context.scene), context.scene, **self.known())

    def conclude(self, result: api.Report) -> None:
        self.tell_found(result)


class PANOSTAGE_OT_open_automatic(_Finds, LoadProperties, PlacementProperties, FileOperator):
    """Open a 360° panorama, find its level and its room or ground, and light the stage"""

    bl_idname = "panostage.open_automatic"
    bl_label = "Automatic Stage"
    bl_options = {"UNDO"}
    needs_stage = False

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options=_HIDDEN)
    filter_glob: StringProperty(default=PANORAMA_FILTER, options={"HIDDEN"})

    def steps(self, context: Context) -> Steps[api.Report]:
        place = {"location": self.location, "heading": math.degrees(self.heading)}
        return api.auto_stage_steps(self.source(), context.scene, **place, **self.known(), **self.reading())

    def conclude(self, result: api.Report) -> None:
        self.tell_found(result)
        show_panorama(bpy.context, "edit_points")


class PANOSTAGE_OT_build_library(_Finds, LongOperator):
    """Build a stage for each chosen panorama, or for all in the folder, as files. The open scene is left as it is"""

    bl_idname = "panostage.build_library"
    bl_label = "Build Library"
    bl_options = {"UNDO"}
    needs_stage = False

    directory: StringProperty(name="Folder", subtype="DIR_PATH", options=_HIDDEN)
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options=_HIDDEN)
    filter_glob: StringProperty(default=PANORAMA_FILTER, options={"HIDDEN"})
    output: StringProperty(
        name="Output", description="The folder for the stages; a bare name is beside the panoramas", default="stages"
    )
    force: BoolProperty(name="Build All Again", description="Also those that are done already", options=ONCE)

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if self.directory:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def steps(self, context: Context) -> Steps[api.Library]:
        folder = self.path("directory")
        sources = [os.path.join(folder, each.name) for each in self.files if each.name] or [folder]
        output = os.path.join(folder, self.path("output"))
        return api.build_library_steps(sources, output, force=self.force, **self.known())

    def conclude(self, result: api.Library) -> None:
        self.report_lines("WARNING", result.warnings + result.errors)
        self.report_lines("WARNING" if result.errors else "INFO", [f"{result.folder}: {result.summary}"])
