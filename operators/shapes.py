"""Adding and removing shapes, and the user's own meshes."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, StringProperty

from .. import api
from ..addon.core.stage.job import DEFAULT_FLOOR_RADIUS
from .base import Context, Operator

SHAPE_TYPES = [
    ("room", "Room", "The floor's outline, raised to a closed shell"),
    ("rectangle", "Rectangle", "The two ends of a side, then a point on the opposite side"),
    ("square", "Square", "Two opposite corners"),
    ("circle", "Circle", "Three points on the rim"),
    ("polygon", "Polygon", "Three or more corners"),
    ("floor", "Ground", "A disc that blends into the sky"),
    ("mesh", "Mesh File", "A PLY file in the stage's frame"),
]
_ONCE = {"SKIP_SAVE"}


class PANOSTAGE_OT_add_shape(Operator):
    """Add a shape to the stage, as an editable mesh"""

    bl_idname = "panostage.add_shape"
    bl_label = "Add Shape"
    bl_options = {"UNDO"}

    type: EnumProperty(name="Type", items=SHAPE_TYPES, default="floor")
    name: StringProperty(name="Name", options=_ONCE)
    points: StringProperty(name="Points", description="A list of [u, v] as JSON", options=_ONCE)
    z: FloatProperty(name="Base", description="Metres from the floor to the plane of the points", options=_ONCE)
    height: FloatProperty(name="Height", description="Metres to extrude upward", options=_ONCE)
    top: FloatVectorProperty(name="Top", description="A [u, v] straight above the first point", size=2, options=_ONCE)
    radius: FloatProperty(name="Radius", description="Metres", default=DEFAULT_FLOOR_RADIUS, options=_ONCE)
    ceiling: BoolProperty(name="Ceiling", description="Off for a courtyard", default=True, options=_ONCE)
    file: StringProperty(name="File", subtype="FILE_PATH", options=_ONCE)

    def perform(self, context: Context) -> None:
        keys = self.given("name", "z", "height", "top", "radius", "ceiling")
        keys |= {"file": self.path("file")} if self.file else {}
        api.add_shape(api.find_stage(context.scene), self.type, self.json("points"), **keys)


class PANOSTAGE_OT_remove_shape(Operator):
    """Remove this shape and its mesh"""

    bl_idname = "panostage.remove_shape"
    bl_label = "Remove Shape"
    bl_options = {"UNDO"}

    name: StringProperty(name="Name")

    def perform(self, context: Context) -> None:
        api.remove_shape(api.find_stage(context.scene), self.name)


class _OnSelected(Operator):
    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return super().obstacle(context) or (None if context.view_layer.objects.selected else "Select a mesh first")


class PANOSTAGE_OT_join_stage(_OnSelected):
    """Make the selected meshes part of the room. They move with the stage, and renders show the panorama on them"""

    bl_idname = "panostage.join_stage"
    bl_label = "Join Stage"

    def perform(self, context: Context) -> None:
        api.join_stage(api.find_stage(context.scene), context.view_layer.objects.selected)


class PANOSTAGE_OT_leave_stage(_OnSelected):
    """Make the selected meshes ordinary objects again"""

    bl_idname = "panostage.leave_stage"
    bl_label = "Leave Stage"

    def perform(self, context: Context) -> None:
        api.leave_stage(api.find_stage(context.scene), context.view_layer.objects.selected)
