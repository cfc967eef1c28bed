"""Getting to the right editor, tool and view."""

from bpy.props import StringProperty

from .. import api
from ..addon.blender.draw.editors import look_from_capture_point, show_panorama
from .base import ONCE, Context, Operator


class PANOSTAGE_OT_show_panorama(Operator):
    """Show the panorama in an Image Editor, with the tool for this step"""

    bl_idname = "panostage.show_panorama"
    bl_label = "Show Panorama"
    bl_options = {"UNDO"}

    tool: StringProperty(name="Tool", options=ONCE)

    def perform(self, context: Context) -> None:
        if self.tool:
            context.scene.panostage.view = "LAMPS" if self.tool.endswith("source") else "PHOTO"
        show_panorama(context, self.tool)


class PANOSTAGE_OT_look_from_capture_point(Operator):
    """Put the 3D viewport's eye where the panorama was taken. Orbit to look around"""

    bl_idname = "panostage.look_from_capture_point"
    bl_label = "Look from Capture Point"
    bl_options = {"UNDO"}

    def perform(self, context: Context) -> None:
        if not look_from_capture_point(context, api.find_stage(context.scene)):
            raise api.InputError("There is no 3D viewport in this window")


class PANOSTAGE_OT_add_camera(Operator):
    """Add a camera at the capture point, and make it the scene's"""

    bl_idname = "panostage.add_camera"
    bl_label = "Add Camera at Capture Point"

    def perform(self, context: Context) -> None:
        api.add_camera(api.find_stage(context.scene), context.scene)
