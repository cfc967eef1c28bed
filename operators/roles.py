"""Objects' roles, frozen meshes, and geometry from files."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty

from .. import api
from ..addon.blender.props.roles import ROLE_ITEMS
from ..addon.core.steps import Step, Steps
from .base import ONCE, Context, FileOperator, Operator
from .shapes import OnSelected


class PANOSTAGE_OT_set_role(OnSelected):
    """Say whether the selected objects are added ones, real ones that take shadows, or only a picture"""

    bl_idname = "panostage.set_role"
    bl_label = "Set Role"

    role: EnumProperty(name="Role", items=ROLE_ITEMS, options=ONCE)
    specular: FloatProperty(name="Reflectance", description="0.04 for varnish", min=0, max=1, options=ONCE)
    roughness: FloatProperty(name="Roughness", default=0.1, min=0, max=1, options=ONCE)
    collider: BoolProperty(name="Collider", description="Stop rigid bodies", options=ONCE)

    def perform(self, context: Context) -> None:
        keys = self.given("role", "specular", "roughness", "collider")
        stage, objects = api.find_stage(context.scene), context.view_layer.objects.selected
        self.tell("INFO", api.set_role(stage, objects, **keys, scene=context.scene))


class PANOSTAGE_OT_freeze(OnSelected):
    """Let the selected meshes keep the picture that they have now, when they are deformed, moved or copied"""

    bl_idname = "panostage.freeze"
    bl_label = "Freeze Picture"

    relight: BoolProperty(name="Relight", description="Take shadows, and let the light change with the mesh's place")

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        api.freeze(stage, context.view_layer.objects.selected, relight=self.relight, scene=context.scene)


class PANOSTAGE_OT_thaw(OnSelected):
    """Let the selected meshes take their picture from where they are again"""

    bl_idname = "panostage.thaw"
    bl_label = "Thaw"

    def perform(self, context: Context) -> None:
        api.thaw(api.find_stage(context.scene), context.view_layer.objects.selected)


class PANOSTAGE_OT_import_mesh(FileOperator):
    """Add a PLY mesh to the stage. With wx, wy and wz it comes frozen, and shows the picture of those places"""

    bl_idname = "panostage.import_mesh"
    bl_label = "Import Mesh"

    filepath: StringProperty(name="Mesh", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.ply", options={"HIDDEN"})

    def steps(self, context: Context) -> Steps[None]:
        stage, path = api.find_stage(context.scene), self.path()
        yield Step(0.0, "Reading the mesh")
        api.import_mesh(stage, path)


class PANOSTAGE_OT_set_depth(FileOperator):
    """Take the depth from a scanner's or a depth model's map, or from a light-depth map. The next build follows"""

    bl_idname = "panostage.set_depth"
    bl_label = "Open Depth Map"

    filepath: StringProperty(name="Depth Map", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.exr", options={"HIDDEN"})
    scale: FloatProperty(name="Metres per Unit", default=1, min=1e-9)
    fit_floor: BoolProperty(name="Scale by Floor", description="Find the scale from the camera's height instead")

    def steps(self, context: Context) -> Steps[list[str]]:
        stage, path = api.find_stage(context.scene), self.path()
        yield Step(0.0, "Reading the depth map")
        return api.set_depth(stage, path, scale="floor" if self.fit_floor else self.given("scale").get("scale"))

    def conclude(self, result: list[str]) -> None:
        self.tell("WARNING", result)


class PANOSTAGE_OT_remove_depth(Operator):
    """Stop using the depth map, and remove its mesh"""

    bl_idname = "panostage.remove_depth"
    bl_label = "Remove Depth Map"

    def perform(self, context: Context) -> None:
        api.set_depth(api.find_stage(context.scene), None)
