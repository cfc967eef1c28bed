"""A stage with no clicks, a library of them, and things with one click."""

import os
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import arrive
from ..addon.blender.draw.image_editor import Frame, shown_stage
from ..addon.blender.draw.pointing import is_over_picture
from ..addon.core.job.schema import DEFAULT_CAMERA_HEIGHT
from ..addon.core.stage.guides import thing_under
from ..addon.core.steps import Steps
from .base import HIDDEN, NO_UNDO, ONCE, Context, FileOperator, Result, file_property, glob_property
from .panoramas import AVIF, PANORAMA_FILTER, LoadProperties, PlacementProperties
from .scale import ScaleProperties
from .scene_model import ModelOperator


class _Detecting(ScaleProperties, ModelOperator):
    bl_options = {"UNDO"}

    camera_height: FloatProperty(
        name="Camera Height",
        description="Meters from the floor to the camera, which gives the scale",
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

    def detection_options(self) -> dict[str, Any]:
        setting = None if self.setting == "auto" else self.setting
        return self.scale_keys() | {"setting": setting, "model": self.model_choice()}

    def conclude(self, result: Any) -> None:
        found = f"Scale: {result.scale_summary}", f"Found: {result.finding.summary}"
        changes, warnings = result.changed_settings, result.warnings
        if not bpy.app.background:
            stage, scene = api.find_stage(), bpy.context.scene
            arrive(bpy.context, api.is_new_file(stage, scene))
            changes = changes + api.set_up_new_file(stage, scene)
            warnings = [warning.text for warning in api.list_warnings(stage, scene)]
        self.report_notes(warnings, [*changes, *found])


class PANOSTAGE_OT_auto_stage(_Detecting):
    """Find the level and the room or ground in the picture, and light the stage. \
This replaces the calibration, rooms, grounds and things, and keeps other shapes"""

    bl_label = "Find Stage"

    def steps(self, context: Context) -> Steps[api.Report]:
        return api.auto_stage_steps(api.find_stage(context.scene), context.scene, **self.detection_options())


class PANOSTAGE_OT_open_automatic(_Detecting, LoadProperties, PlacementProperties, FileOperator):
    """Open a 360° panorama, find its room or ground, and light the stage. \
In a new file this also sets up the default camera, cube and light for a first render"""

    bl_label = "Automatic Stage"
    needs = {}

    filepath: file_property("Panorama")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF

    def steps(self, context: Context) -> Steps[api.Report]:
        keys = self.placement() | self.detection_options() | self.load_options()
        return api.auto_stage_steps(self.source(), context.scene, **keys)


class PANOSTAGE_OT_build_library(_Detecting, FileOperator):
    """Build a stage for each chosen panorama, or for all in the folder, as files. The open scene is left as it is"""

    bl_label = "Build Library"
    bl_options = NO_UNDO
    needs = {}

    directory: StringProperty(name="Folder", subtype="DIR_PATH", options=HIDDEN)
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options=HIDDEN)
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF
    output: StringProperty(
        name="Output", description="The folder for the stages; a bare name is beside the panoramas", default="stages"
    )
    force: BoolProperty(name="Build All Again", description="Also those that are done already", options=ONCE)

    def steps(self, context: Context) -> Steps[api.Library]:
        folder = self.path("directory")
        sources = [os.path.join(folder, file.name) for file in self.files if file.name] or [folder]
        output = os.path.join(folder, self.path("output"))
        return api.build_library_steps(sources, output, force=self.force, **self.detection_options())

    def conclude(self, result: api.Library) -> None:
        self.report_lines("WARNING", result.warnings + result.errors)
        self.report_lines("WARNING" if result.errors else "INFO", [f"{result.folder}: {result.summary}"])


class PANOSTAGE_OT_toggle_thing(ModelOperator):
    """Make the thing under the cursor a support that hides objects and takes their shadows, or take it out again"""

    bl_label = "Toggle Thing"
    bl_options = {"UNDO"}
    can_do_without = False

    point: FloatVectorProperty(name="Point", description="A [u, v] of the panorama", size=2, options=ONCE)

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if not self.given("point"):
            if shown_stage(context) is None or context.region.type != "WINDOW":
                return self.fail(api.InputError("Click a thing in the stage's panorama, with the Thing tool"))
            if not is_over_picture(context.area, event):
                return {"PASS_THROUGH"}
            self.point = Frame.shown(context).point(event.mouse_region_x, event.mouse_region_y)
            context.scene.panostage.view = "PHOTO"
        return self.execute(context)

    def offers_download(self, context: Context) -> bool:
        stage = api.find_stage(context.scene)
        return thing_under(tuple(self.point), stage.job.shapes, stage.fit.pose) is None

    def steps(self, context: Context) -> Steps[api.ToggledThing]:
        return api.toggle_thing_steps(api.find_stage(context.scene), self.point[:], model=self.model_choice())

    def conclude(self, result: api.ToggledThing) -> None:
        scene = bpy.context.scene
        last = max(len(api.find_stage(scene).job.shapes) - 1, 0)
        scene.panostage.shape_index = last if result.was_added else min(scene.panostage.shape_index, last)
        self.report_notes(result.warnings, [result.summary])


class PANOSTAGE_OT_segment(ModelOperator):
    """Let the model outline the floor, walls and things, so that one stroke selects each, whatever its pattern. \
This holds for the layers that you add from now on"""

    bl_label = "Segment Picture"
    bl_options = {"UNDO"}
    can_do_without = False

    def offers_download(self, context: Context) -> bool:
        return True

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.segment_steps(api.find_stage(context.scene), model=self.model_choice())

    def conclude(self, result: list[str]) -> None:
        self.report_notes(result, ["New layers are semantic"])
