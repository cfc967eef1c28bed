"""Filtering a panorama."""

from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty

from ..addon.core.sphere.lobe_choice import MAX_EXPONENT, MAX_WIDTH
from ..addon.core.steps import Steps
from ..api.filtering import filter_steps
from .base import ONCE, Context, FileOperator
from .panorama import Reading


class PANOSTAGE_OT_filter(Reading, FileOperator):
    """Write a panorama as a matte or a glossy surface sees it, as a lat-long float EXR"""

    bl_idname = "panostage.filter"
    bl_label = "Filter Panorama"
    needs_stage = False

    filepath: StringProperty(name="Panorama", subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    output: StringProperty(name="Output", description="The EXR to write; by default beside the panorama", options=ONCE)
    lobe: EnumProperty(
        name="Lobe",
        items=[
            ("diffuse", "Diffuse", "The cosine: what a white matte surface shows"),
            ("phong", "Phong", "The cosine to a power"),
            ("ggx", "GGX", "Blender's glossy lobe, seen along the normal"),
        ],
    )
    exponent: FloatProperty(name="Exponent", description="Of the Phong lobe", default=64, min=0, max=MAX_EXPONENT)
    roughness: FloatProperty(name="Roughness", description="Of the GGX lobe", default=0.3, min=0, max=1)
    width: IntProperty(name="Width", description="In pixels; 0 suits it to the lobe", min=0, max=MAX_WIDTH)

    def draw(self, context: Context) -> None:
        self.layout.use_property_split = True
        setting = {"phong": ["exponent"], "ggx": ["roughness"]}.get(self.lobe, [])
        for name in ("lobe", *setting, "width", "output", "projection", "boost", "layer"):
            self.layout.prop(self, name)

    def target(self) -> str:
        if self.output or self.image:
            return self.path("output")
        return f"{self.path()}.{self.lobe}.exr"

    def steps(self, context: Context) -> Steps[list[str]]:
        lobe = {self.lobe: {"diffuse": True, "phong": self.exponent, "ggx": self.roughness}[self.lobe]}
        return filter_steps(self.source(), self.target(), width=self.width or None, **lobe, **self.reading())

    def conclude(self, result: list[str]) -> None:
        self.report({"INFO"}, f"Wrote {self.target()}")
        self.tell("WARNING", result)
