"""Matching a camera to a photograph."""

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, IntProperty

from .. import api
from ..addon.blender.draw.editors import show_image
from ..addon.blender.draw.image_editor import Frame, shows_backplate
from ..addon.blender.draw.pointing import is_over_picture
from ..addon.core.steps import Step, Steps
from .base import NEEDS_STAGE, NO_UNDO, ONCE, Context, FileOperator, Operator, Result, file_property
from .modal import CanvasOperator, is_click


class _OnBackplate(Operator):
    needs = {
        **NEEDS_STAGE,
        "Open a backplate's photo first": lambda context: api.find_stage(context.scene).part("backplate"),
    }


class PANOSTAGE_OT_open_backplate(FileOperator):
    """Open an ordinary photograph of the same place, to render added objects over"""

    bl_label = "Open Backplate"

    filepath: file_property("Photo")
    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})

    def steps(self, context: Context) -> Steps[None]:
        stage, path = api.find_stage(context.scene), self.path()
        yield Step(0.0, "Reading the photo")
        api.open_backplate(stage, path)
        show_image(bpy.context, "backplate", "backplate")


class PANOSTAGE_OT_show_backplate(_OnBackplate):
    """Show the photo in an Image Editor. Click a point in it, and then the same point in the panorama"""

    bl_label = "Click Points"
    bl_options = NO_UNDO

    def perform(self, context: Context) -> None:
        show_image(context, "backplate", "backplate")


class PANOSTAGE_OT_add_backplate_point(CanvasOperator, _OnBackplate):
    """Pair a point of the photo with the same point of the panorama"""

    bl_label = "Add Backplate Point"

    photo: FloatVectorProperty(name="Photo", description="[x, y] from the bottom left", size=2, options=ONCE)
    point: FloatVectorProperty(name="Panorama", description="[u, v]", size=2, options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        pair = {"photo": tuple(self.photo), "stage": tuple(self.point)}
        api.set_backplate_points(stage, [*api.backplate_points(stage), pair])

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if not shows_backplate(context, api.find_stage(context.scene)):
            show_image(context, "backplate", "backplate")
            return {"CANCELLED"}
        if not is_over_picture(context.area, event):
            return {"PASS_THROUGH"}
        self.photo = Frame.of(context.region).point(event.mouse_region_x, event.mouse_region_y)
        show_image(context, "panorama", at_once=True)
        return super().invoke(context, event)

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        self.point = self.cursor
        return is_click(event)

    def cancel(self, context: Context) -> None:
        super().cancel(context)
        show_image(context, "backplate")

    def hint(self) -> str:
        return "Click the same point in the panorama, on a surface of the stage"


class PANOSTAGE_OT_remove_backplate_point(_OnBackplate):
    """Remove this pair of points"""

    bl_label = "Remove Backplate Point"
    bl_options = {"UNDO"}

    index: IntProperty(name="Pair", description="Counted from 0", min=0, options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        pairs = api.backplate_points(stage)
        api.set_backplate_points(stage, pairs[: self.index] + pairs[self.index + 1 :])


class PANOSTAGE_OT_match_backplate(_OnBackplate):
    """Make the scene's camera the one that took the photo, and its render size the photo's"""

    bl_label = "Match Camera"

    lens: FloatProperty(name="Focal Length", description="The 35 mm equivalent; 0 finds it", min=0, max=5000)

    def perform(self, context: Context) -> None:
        match = api.match_backplate(api.find_stage(context.scene), context.scene, lens=self.lens or None)
        worst = f"The worst point is {max(match.misses):.1f} pixels off."
        self.report_notes(match.warnings, [*match.changed_settings, worst])
