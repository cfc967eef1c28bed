"""Building a stage, giving it geometry from files, and getting to its editors and views."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import (
    clear_part,
    close_panorama,
    look_from_capture_point,
    region_of,
    show_panorama,
    split_editor,
    use_viewport_tool,
    zoom_to,
)
from ..addon.blender.draw.image_editor import Frame, shown_stage
from ..addon.core.steps import Step, Steps
from .base import (
    NEEDS_OBJECT_MODE,
    NEEDS_STAGE,
    NO_UNDO,
    ONCE,
    Context,
    FileOperator,
    LongOperator,
    Operator,
    Result,
    file_property,
    glob_property,
)
from .tools import TOOL_DESCRIPTIONS


class PANOSTAGE_OT_rebuild(LongOperator):
    """Make the stage's lights, world and materials from its meshes. The first build switches the scene to Cycles \
and to the stage's world"""

    bl_label = "Build Stage"
    bl_options = {"UNDO"}

    directory: StringProperty(
        name="Folder", description="If given, the data files are written there", subtype="DIR_PATH", options=ONCE
    )

    refit: BoolProperty(name="Fit Again", description="Fit the light anew, even if the stored fit holds", options=ONCE)

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return "Fit the lights to the room's shading anew, and rebuild the stage" if properties.refit else ""

    def steps(self, context: Context) -> Steps[api.Report]:
        output = self.path("directory") if self.directory else None
        stage = api.find_stage(context.scene)
        self.report_lines("INFO", api.choice_warnings(stage, context.scene))
        return api.light_stage_steps(stage, context.scene, output=output, refit=self.refit)

    def conclude(self, result: api.Report) -> None:
        summary = f"Built the stage: {result.lamps + result.suns} lights"
        self.report_notes(
            result.warnings, [*result.changed_settings, *(result.light_fit.lines if result.light_fit else ()), summary]
        )


class PANOSTAGE_OT_choose_stage(Operator):
    """Work on this one of the scene's stages: in the panels, and in renders and exports"""

    bl_label = "Choose Stage"

    stage: StringProperty(name="Stage", description="The name of its empty", options=ONCE)

    def perform(self, context: Context) -> None:
        api.choose_stage(api.find_stage(context.scene, self.stage or None), context.scene)


class PANOSTAGE_OT_activate_stage(Operator):
    """Give this scene the stage's world and the render settings that it needs. The old world stays in the file"""

    bl_label = "Use Stage's World"

    def perform(self, context: Context) -> None:
        self.report_lines("INFO", api.activate_stage(api.find_stage(context.scene), context.scene))


class PANOSTAGE_OT_hide_catchers(Operator):
    """Switch off the shadow catchers that cover the stage's floor. The stage takes shadows itself"""

    bl_label = "Hide Shadow Catchers"
    needs = {
        **NEEDS_STAGE,
        "No shadow catcher lies on the stage's floor": lambda context: api.floor_catchers(
            api.find_stage(context.scene), context.scene
        ),
    }

    def perform(self, context: Context) -> None:
        self.report_lines("INFO", api.hide_catchers(api.find_stage(context.scene), context.scene))


class PANOSTAGE_OT_import_mesh(FileOperator):
    """Add a PLY mesh to the stage. With wx, wy and wz it comes frozen, and shows the picture of those places"""

    bl_label = "Import Mesh"

    filepath: file_property("Mesh")
    filter_glob: glob_property("*.ply")

    def steps(self, context: Context) -> Steps[None]:
        stage, path = api.find_stage(context.scene), self.path()
        yield Step(0.0, "Reading the mesh")
        api.import_mesh(stage, path)


class PANOSTAGE_OT_set_depth(FileOperator):
    """Take the depth from a scanner's or a depth model's map, or from a light-depth map. The next build follows"""

    bl_label = "Open Depth Map"

    filepath: file_property("Depth Map")
    filter_glob: glob_property("*.exr")
    also_lists = "*.png;*.tif;*.tiff"
    scale: FloatProperty(name="Meters per Unit", default=1, min=1e-9)
    fit_floor: BoolProperty(name="Scale by Floor", description="Find the scale from the camera's height instead")
    values: EnumProperty(
        name="Values",
        items=[
            ("auto", "Automatic", "Recognize what the map holds"),
            ("distance", "Distance", "Greater is farther, as scanners and renderers write it"),
            ("inverse", "Inverse Depth", "Greater is nearer, as depth models write it"),
        ],
        options=ONCE,
    )
    things: BoolProperty(name="Find Things", description="Make a shell and closed things, not one sheet", default=True)

    def steps(self, context: Context) -> Steps[list[str]]:
        stage, path = api.find_stage(context.scene), self.path()
        yield Step(0.0, "Reading the depth map")
        scale: Any = "floor" if self.fit_floor else self.given("scale").get("scale")
        inverse = None if self.values == "auto" else self.values == "inverse"
        return api.set_depth(stage, path, scale=scale, things=self.things, inverse=inverse)


class PANOSTAGE_OT_remove_depth(Operator):
    """Stop using the depth map, and remove its mesh"""

    bl_label = "Remove Depth Map"

    def perform(self, context: Context) -> None:
        api.set_depth(api.find_stage(context.scene), None)


class PANOSTAGE_OT_show_panorama(Operator):
    """Show the panorama in an Image Editor, with the tool for this step"""

    bl_label = "Show Panorama"
    bl_options = NO_UNDO

    tool: StringProperty(name="Tool", options=ONCE)

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return TOOL_DESCRIPTIONS.get(properties.tool, "")

    def perform(self, context: Context) -> None:
        if self.tool:
            context.scene.panostage.view = "LAMPS" if self.tool.endswith("source") else "PHOTO"
        show_panorama(context, self.tool)


class PANOSTAGE_OT_close_panorama(Operator):
    """Close the Image Editor that was opened for the panorama"""

    bl_label = "Close Panorama"
    bl_options = NO_UNDO
    needs = {"No Image Editor was opened for the panorama": lambda context: split_editor(context.screen)}

    def perform(self, context: Context) -> None:
        close_panorama(context)


class PANOSTAGE_OT_use_tool(Operator):
    """Pick this tool in the 3D viewport"""

    bl_label = "Use Tool"
    bl_options = NO_UNDO
    needs = {**NEEDS_STAGE, **NEEDS_OBJECT_MODE}

    tool: EnumProperty(name="Tool", items=[("place", "Place", ""), ("edit_room", "Edit Room", "")], options=ONCE)

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return TOOL_DESCRIPTIONS[properties.tool]

    def perform(self, context: Context) -> None:
        use_viewport_tool(context, self.tool)


class PANOSTAGE_OT_undistort(Operator):
    """Zoom into the panorama as an ordinary lens would show it, or back out. U does that at the mouse"""

    bl_label = "Undistorted View"
    bl_options = NO_UNDO
    needs = {"Show the stage's panorama in an Image Editor first": shown_stage}

    point: FloatVectorProperty(name="Point", description="The [u, v] to look at", size=2, options=ONCE)

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if context.region.type == "WINDOW" and not self.given("point"):
            self.point = Frame.shown(context).point(event.mouse_region_x, event.mouse_region_y)
        return self.execute(context)

    def perform(self, context: Context) -> None:
        settings = context.scene.panostage
        middle = Frame.of(region_of(context.area, "WINDOW")).point(*clear_part(context.area)[0])
        settings.undistorted ^= True
        zoom_to(context.area, self.given("point").get("point", middle) if settings.undistorted else None)


class PANOSTAGE_OT_look_from_capture_point(Operator):
    """Put the 3D viewport's eye where the panorama was taken. Orbit to look around"""

    bl_label = "Look from Capture Point"
    bl_options = NO_UNDO

    panorama: bpy.props.IntProperty(name="Panorama", description="Its number in a tour", min=1, default=1, options=ONCE)

    def perform(self, context: Context) -> None:
        if not look_from_capture_point(context, api.find_stage(context.scene), panorama=self.panorama):
            raise api.InputError("There is no 3D viewport in this window")


class PANOSTAGE_OT_add_camera(Operator):
    """Add a camera at the capture point, and make it the scene's"""

    bl_label = "Add Camera at Capture Point"

    def perform(self, context: Context) -> None:
        api.add_camera(api.find_stage(context.scene), context.scene)
