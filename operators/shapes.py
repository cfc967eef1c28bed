"""Removing shapes, and the user's own meshes."""

from bpy.props import StringProperty

from .. import api
from .base import Context, Operator


class PANOSTAGE_OT_remove_shape(Operator):
    """Remove this shape and its mesh"""

    bl_idname = "panostage.remove_shape"
    bl_label = "Remove Shape"
    bl_options = {"UNDO"}

    name: StringProperty(name="Name")

    def perform(self, context: Context) -> None:
        api.remove_shape(api.find_stage(context.scene), self.name)
        context.scene.panostage.shape_index = max(context.scene.panostage.shape_index - 1, 0)


class OnSelected(Operator):
    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return super().obstacle(context) or (None if context.view_layer.objects.selected else "Select a mesh first")


class PANOSTAGE_OT_join_stage(OnSelected):
    """Make the selected meshes part of the room. They move with the stage, and renders show the panorama on them"""

    bl_idname = "panostage.join_stage"
    bl_label = "Join Stage"

    def perform(self, context: Context) -> None:
        api.join_stage(api.find_stage(context.scene), context.view_layer.objects.selected)


class PANOSTAGE_OT_leave_stage(OnSelected):
    """Make the selected meshes ordinary objects again"""

    bl_idname = "panostage.leave_stage"
    bl_label = "Leave Stage"

    def perform(self, context: Context) -> None:
        api.leave_stage(api.find_stage(context.scene), context.view_layer.objects.selected)
