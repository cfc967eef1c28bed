"""The buttons of the sidebar's warnings."""

import bpy
from bpy.props import FloatVectorProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import look_from_capture_point, show_panorama, use_viewport_tool
from ..addon.blender.props.warning_list import dismiss
from .base import NO_UNDO, ONCE, Context, Operator
from .shot import select_only


class PANOSTAGE_OT_select_cause(Operator):
    """Select the object, the shape or the layer that this warning is about"""

    bl_label = "Select"
    bl_options = {"UNDO", "INTERNAL"}
    needs = {}

    object: StringProperty(name="Object", options=ONCE)
    shape: StringProperty(name="Shape", options=ONCE)
    layer: StringProperty(name="Layer", options=ONCE)
    point: FloatVectorProperty(name="Point", description="The [u, v] to look at", size=2, options=ONCE)

    def perform(self, context: Context) -> None:
        if self.object:
            self._select_object(context)
            return
        stage, settings = api.find_stage(context.scene), context.scene.panostage
        if self.layer:
            settings.layer_index = _index_of(self.layer, [layer.name for layer in stage.job.layers])
            show_panorama(context, "include")
            return
        settings.shape_index = _index_of(self.shape, [shape.name for shape in stage.job.shapes])
        if context.area and context.area.type == "VIEW_3D" and self.given("point"):
            look_from_capture_point(context, stage, stage.fit.pose.rays(self.point[:]))
            use_viewport_tool(context, "edit_room")
        else:
            show_panorama(context, "edit_points")

    def _select_object(self, context: Context) -> None:
        obj: bpy.types.Object | None = context.view_layer.objects.get(self.object)
        if obj is None or obj.hide_select or not obj.visible_get():
            raise api.InputError(f'"{self.object}" is hidden or locked; find it in the Outliner')
        select_only(context, [obj])


def _index_of(name: str, names: list[str]) -> int:
    return names.index(name) if name in names else 0


class PANOSTAGE_OT_dismiss_warning(Operator):
    """Take this warning off the list"""

    bl_label = "Dismiss"
    bl_options = {*NO_UNDO, "INTERNAL"}
    needs = {}

    warning: StringProperty(name="Warning", options=ONCE)

    def perform(self, context: Context) -> None:
        dismiss(self.warning)
