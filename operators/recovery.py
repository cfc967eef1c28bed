"""Recovering materials from a photo."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_picture
from ..addon.blender.props.recovery import recovery_of
from ..addon.core.steps import Steps
from ..api import recovery
from .base import ONCE, Context, LongOperator, Operator

_LISTED_WARNINGS = 8


class NeedsPhoto:
    needs_stage = False

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return None if recovery.has_recovered_materials(context.scene) else "Recover materials from a photo first"


class Recovering(LongOperator):
    def conclude(self, result: recovery.Recovery) -> None:
        self.tell("INFO", result.changed_settings)
        self.tell("WARNING", result.warnings[:_LISTED_WARNINGS])
        count = len(result.slots)
        self.report({"INFO"}, f"Recovered {count} object{'s' * (count != 1)}; the render is {result.error:.1%} off")


class PANOSTAGE_OT_recover_materials(Recovering):
    """Give each object the material that the photo shows. Its own material is kept in the file"""

    bl_idname = "panostage.recover_materials"
    bl_label = "Recover Materials"
    bl_options = {"UNDO"}
    needs_stage = False

    photo: StringProperty(name="Photo", description="By default the panel's", options=ONCE)
    environment: StringProperty(name="Light", description="The panorama that lit the photo", options=ONCE)
    exposure: FloatProperty(name="Stops", description="How much brighter the photo is than its light", options=ONCE)
    lamps: BoolProperty(name="Lamps", description="The scene's lamps were on beside the panorama", options=ONCE)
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

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return None if context.scene.camera else "Add the camera that took the photo first"

    def steps(self, context: Context) -> Steps[recovery.Recovery]:
        keys: dict[str, Any] = {}
        if not self.photo:
            panel = recovery_of(context)
            keys = {name: getattr(panel, name) for name in ("photo", "environment", "only_selected")}
            keys["exposure"] = None if panel.finds_exposure else panel.exposure
        keys |= self.given("photo", "environment", "exposure", "lamps", "only_selected", "method", "samples")
        if not keys["photo"]:
            raise api.InputError("choose the photo first", field="photo")
        if keys.pop("only_selected", False):
            keys["objects"] = [each.name for each in context.view_layer.objects.selected]
        keys["environment"] = keys.get("environment") or None
        return recovery.recover_materials_steps(context.scene, output=self.directory or None, **keys)


class PANOSTAGE_OT_recover_room(Recovering):
    """Give the stage's floor, walls and ceiling their own materials, with the panorama as the photo"""

    bl_idname = "panostage.recover_room"
    bl_label = "Recover Room from Panorama"
    bl_options = {"UNDO"}

    samples: IntProperty(name="Samples", description="For each pixel, in all", min=1, default=96, options=ONCE)

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        stage = api.Stage.find(context.scene)
        return None if stage and api.is_built(stage) else "Build a stage first"

    def steps(self, context: Context) -> Steps[recovery.Recovery]:
        return recovery.recover_materials_steps(context.scene, None, **self.given("samples"))


class PANOSTAGE_OT_restore_materials(NeedsPhoto, Operator):
    """Give the objects their own materials back, and the scene its own light and camera"""

    bl_idname = "panostage.restore_materials"
    bl_label = "Restore Own Materials"

    only_selected: BoolProperty(name="Selected Only", description="Only the selected objects' materials", options=ONCE)

    def perform(self, context: Context) -> None:
        recovery.restore_materials(
            context.scene, list(context.view_layer.objects.selected) if self.only_selected else None
        )


class PANOSTAGE_OT_show_comparison(NeedsPhoto, Operator):
    """Show the photo, a render with the recovered materials, and their difference"""

    bl_idname = "panostage.show_comparison"
    bl_label = "Compare with Photo"

    def perform(self, context: Context) -> None:
        image: bpy.types.Image | None = recovery.photo_record(context.scene).get("comparison")
        if image is None:
            raise api.InputError("the comparison has been deleted; recover the materials again")
        show_picture(context, image)
