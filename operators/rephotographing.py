"""What recovered materials are for: another viewpoint, removing and adding objects, and another light."""

import math
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from ..addon.blender.draw.editors import show_picture
from ..addon.core.steps import Step, Steps
from ..api import rephotographing
from .base import ONCE, Context, FileOperator, LongOperator, Operator
from .panorama import PANORAMA_FILTER, Reading
from .recovery import NeedsPhoto


class PANOSTAGE_OT_new_viewpoint(NeedsPhoto, Operator):
    """Look at the objects from elsewhere, through a second camera. The photo's camera stays as it is"""

    bl_idname = "panostage.new_viewpoint"
    bl_label = "New Viewpoint"

    orbit: FloatProperty(name="Orbit", description="Around the objects", subtype="ANGLE", default=math.radians(35))
    rise: FloatProperty(name="Rise", description="Over the objects", subtype="ANGLE")

    def perform(self, context: Context) -> None:
        rephotographing.new_viewpoint(context.scene, orbit=math.degrees(self.orbit), rise=math.degrees(self.rise))


class PANOSTAGE_OT_remove_from_photo(NeedsPhoto, Operator):
    """Take the selected objects out of the photo, with their shadows and reflections, until Back to Photo"""

    bl_idname = "panostage.remove_from_photo"
    bl_label = "Remove Selected"

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return super().obstacle(context) or (None if context.view_layer.objects.selected else "Select an object first")

    def perform(self, context: Context) -> None:
        rephotographing.remove_objects(context.scene, list(context.view_layer.objects.selected))


class PANOSTAGE_OT_add_to_photo(NeedsPhoto, Operator):
    """Stand a new object, or the active one, on what the camera sees at a point of the photo"""

    bl_idname = "panostage.add_to_photo"
    bl_label = "Add Object"

    shape: EnumProperty(
        name="Object",
        items=[
            ("ball", "Ball", "A plastic ball"),
            ("cube", "Cube", "A plastic cube"),
            ("monkey", "Monkey", "A plastic monkey's head"),
            ("active", "Active Object", "Move the active object there"),
        ],
    )
    point: FloatVectorProperty(
        name="Point",
        description="In the camera's frame, from its bottom left",
        size=2,
        min=0,
        max=1,
        default=(0.5, 0.12),
    )
    at_cursor: BoolProperty(name="At 3D Cursor", description="Stand it on the 3D cursor instead")

    def perform(self, context: Context) -> None:
        source = context.view_layer.objects.active if self.shape == "active" else self.shape
        location = tuple(context.scene.cursor.location) if self.at_cursor else None
        rephotographing.add_object(context.scene, source, point=tuple(self.point), location=location)


class PANOSTAGE_OT_relight(NeedsPhoto, Reading, FileOperator):
    """Light the objects by another panorama, until Back to Photo"""

    bl_idname = "panostage.relight"
    bl_label = "Relight"

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=PANORAMA_FILTER, options={"HIDDEN"})
    heading: FloatProperty(name="Heading", description="Turn the panorama", subtype="ANGLE", options=ONCE)
    keep_lamps: BoolProperty(name="Keep Lamps", description="Leave the scene's lamps on", options=ONCE)

    def steps(self, context: Context) -> Steps[list[str]]:
        scene, source = context.scene, self.source()
        keys = {"heading": math.degrees(self.heading), "keep_lamps": self.keep_lamps, **self.reading()}
        return _relighting(scene, source, keys)

    def conclude(self, result: list[str]) -> None:
        self.tell("INFO", result)


def _relighting(scene: bpy.types.Scene, source: str | bpy.types.Image, keys: dict[str, Any]) -> Steps[list[str]]:
    yield Step(0.0, "Reading the panorama")
    return rephotographing.relight(scene, source, **keys)


class PANOSTAGE_OT_back_to_photo(NeedsPhoto, Operator):
    """Bring back the photo's camera, its light and the removed objects. Added objects stay"""

    bl_idname = "panostage.back_to_photo"
    bl_label = "Back to Photo"

    def perform(self, context: Context) -> None:
        rephotographing.back_to_photo(context.scene)


class PANOSTAGE_OT_rephotograph(NeedsPhoto, LongOperator):
    """Picture the scene as it is now. With the photo's camera and light, only the changes are rendered into it"""

    bl_idname = "panostage.rephotograph"
    bl_label = "Render Edited Photo"
    bl_options = {"UNDO"}

    filepath: StringProperty(name="Picture", description="An EXR or a PNG; by default an image here", options=ONCE)
    plain: BoolProperty(name="Plain", description="Render everything, and keep nothing of the photo", options=ONCE)
    samples: IntProperty(name="Samples", description="For each pixel", min=1, default=48, options=ONCE)

    def steps(self, context: Context) -> Steps[bpy.types.Image | None]:
        return rephotographing.rephotograph_steps(
            context.scene, self.filepath or None, **self.given("plain", "samples")
        )

    def conclude(self, result: bpy.types.Image | None) -> None:
        if result:
            show_picture(bpy.context, result)
        else:
            self.report({"INFO"}, f"Wrote {self.filepath}")
