"""Recover Materials: materials from a photo, and that photo's objects moved, removed, added to or relit."""

import math
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_picture
from ..addon.core.notes import Notes
from ..addon.core.steps import Steps
from .base import NO_UNDO, ONCE, Context, FileOperator, LongOperator, Operator, file_property, glob_property
from .panoramas import AVIF, PANORAMA_FILTER, LoadProperties

_LISTED_WARNINGS = 8


class _OnRecovered(Operator):
    needs = {"Recover materials from a photo first": lambda context: api.has_recovered_materials(context.scene)}


class _Recovering(LongOperator):
    bl_options = {"UNDO"}

    def conclude(self, result: api.Recovery) -> None:
        self.report_notes(result.warnings[:_LISTED_WARNINGS], result.changed_settings)
        objects = "1 object" if len(result.slots) == 1 else f"{len(result.slots)} objects"
        self.report({"INFO"}, f"Recovered {objects}; the render is {result.error:.1%} off")


class PANOSTAGE_OT_recover_materials(_Recovering):
    """Give each object the material that the photo shows. Its own material is kept in the file"""

    bl_label = "Recover Materials"
    needs = {"Add the camera that took the photo first": lambda context: context.scene.camera}

    photo: StringProperty(name="Photo", description="By default the panel's", options=ONCE)
    environment: StringProperty(name="Light", description="The panorama that lit the photo", options=ONCE)
    exposure: FloatProperty(name="Stops", description="How much brighter the photo is than its light", options=ONCE)
    lamps: BoolProperty(name="Lights", description="The scene's lights were on beside the panorama", options=ONCE)
    only_selected: BoolProperty(name="Selected Only", description="Change only the selected objects", options=ONCE)
    method: EnumProperty(
        name="Method",
        items=[
            ("shadowed", "Shadowed", "Allow for shadows and for light between objects"),
            ("paper", "Paper", "Filtered maps and no shadows, as Park, Choi and Yoon have it"),
        ],
        options=ONCE,
    )
    samples: IntProperty(name="Samples", description="For each pixel, in all", min=1, default=96, options=ONCE)
    directory: StringProperty(name="Folder", description="Also write the command's files there", options=ONCE)

    def steps(self, context: Context) -> Steps[api.Recovery]:
        keywords: dict[str, Any] = {}
        if not self.photo:
            panel = context.scene.panostage_recovery
            keywords = {name: getattr(panel, name) for name in ("photo", "environment", "only_selected")}
            keywords["exposure"] = None if panel.finds_exposure else panel.exposure
        keywords |= self.given("photo", "environment", "exposure", "lamps", "only_selected", "method", "samples")
        if not keywords["photo"]:
            raise api.InputError("choose the photo first", field="photo")
        if keywords.pop("only_selected", False):
            keywords["objects"] = [obj.name for obj in context.view_layer.objects.selected]
        keywords["environment"] = keywords.get("environment") or None
        return api.recover_materials_steps(
            context.scene, output=self.directory or None, in_window=self.is_modal, **keywords
        )


class PANOSTAGE_OT_recover_room(_Recovering):
    """Give the stage's floor, walls and ceiling their own materials, with the panorama as the photo"""

    bl_label = "Recover Room from Panorama"
    needs = {"Build a stage first": lambda context: (stage := api.Stage.find(context.scene)) and api.is_built(stage)}

    samples: IntProperty(name="Samples", description="For each pixel, in all", min=1, default=96, options=ONCE)

    def steps(self, context: Context) -> Steps[api.Recovery]:
        return api.recover_materials_steps(context.scene, None, in_window=self.is_modal, **self.given("samples"))


class PANOSTAGE_OT_restore_materials(_OnRecovered):
    """Give the objects their own materials back, and the scene its own light and camera"""

    bl_label = "Restore Own Materials"

    only_selected: BoolProperty(name="Selected Only", description="Only the selected objects' materials", options=ONCE)

    def perform(self, context: Context) -> None:
        api.restore_materials(context.scene, list(context.view_layer.objects.selected) if self.only_selected else None)


class PANOSTAGE_OT_show_comparison(_OnRecovered):
    """Show the photo, a render with the recovered materials, and their difference"""

    bl_label = "Compare with Photo"
    bl_options = NO_UNDO

    def perform(self, context: Context) -> None:
        image: bpy.types.Image | None = api.photo_record(context.scene).get("comparison")
        if image is None:
            raise api.InputError("the comparison has been deleted; recover the materials again")
        show_picture(context, image)


class PANOSTAGE_OT_new_viewpoint(_OnRecovered):
    """Look at the objects from elsewhere, through a second camera. The photo's camera stays as it is"""

    bl_label = "New Viewpoint"

    orbit: FloatProperty(name="Orbit", description="Around the objects", subtype="ANGLE", default=math.radians(35))
    rise: FloatProperty(name="Rise", description="Over the objects", subtype="ANGLE")

    def perform(self, context: Context) -> None:
        api.new_viewpoint(context.scene, orbit=math.degrees(self.orbit), rise=math.degrees(self.rise))


class PANOSTAGE_OT_remove_from_photo(_OnRecovered):
    """Take the selected objects out of the photo, with their shadows and reflections, until Back to Photo"""

    bl_label = "Remove Selected"
    needs = {**_OnRecovered.needs, "Select an object first": lambda context: context.view_layer.objects.selected}

    def perform(self, context: Context) -> None:
        api.remove_objects(context.scene, list(context.view_layer.objects.selected))


class PANOSTAGE_OT_add_to_photo(_OnRecovered):
    """Stand a new object, or the active one, on what the camera sees at a point of the photo"""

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
        api.add_object(context.scene, source, point=tuple(self.point), location=location)


class PANOSTAGE_OT_relight(_OnRecovered, LoadProperties, FileOperator):
    """Light the objects by another panorama, until Back to Photo"""

    bl_label = "Relight"

    filepath: file_property("Panorama")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF
    heading: FloatProperty(name="Heading", description="Turn the panorama", subtype="ANGLE", options=ONCE)
    keep_lamps: BoolProperty(name="Keep Lights", description="Leave the scene's lights on", options=ONCE)

    def steps(self, context: Context) -> Steps[Notes]:
        keywords = {"heading": math.degrees(self.heading), "keep_lamps": self.keep_lamps, **self.load_options()}
        return api.relight_steps(context.scene, self.source(), **keywords)

    def conclude(self, result: Notes) -> None:
        self.report_notes(result.warnings, result.changes)


class PANOSTAGE_OT_back_to_photo(_OnRecovered):
    """Bring back the photo's camera, its light and the removed objects. Added objects stay"""

    bl_label = "Back to Photo"

    def perform(self, context: Context) -> None:
        api.back_to_photo(context.scene)


class PANOSTAGE_OT_rephotograph(_OnRecovered, LongOperator):
    """Picture the scene as it is now. With the photo's camera and light, only the changes are rendered into it"""

    bl_label = "Render Edited Photo"
    bl_options = {"UNDO"}

    filepath: StringProperty(name="Picture", description="An EXR or a PNG; by default an image here", options=ONCE)
    plain: BoolProperty(name="Plain", description="Render everything, and keep nothing of the photo", options=ONCE)
    samples: IntProperty(name="Samples", description="For each pixel", min=1, default=48, options=ONCE)

    def steps(self, context: Context) -> Steps[bpy.types.Image | None]:
        keys = self.given("plain", "samples")
        return api.rephotograph_steps(context.scene, self.filepath or None, in_window=self.is_modal, **keys)

    def conclude(self, result: bpy.types.Image | None) -> None:
        if result:
            show_picture(bpy.context, result)
        else:
            self.report({"INFO"}, f"Wrote {self.filepath}")
