"""Starting a stage from a panorama or a job, and converting, merging and filtering panoramas."""

import math
import os
from typing import Any

import bpy
from bpy.props import CollectionProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_panorama
from ..addon.core.sphere.filtering import MAX_EXPONENT, MAX_WIDTH
from ..addon.core.steps import Steps
from ..addon.io.picture import PICTURE_SUFFIXES
from .base import HIDDEN, NO_UNDO, ONCE, Context, FileOperator, file_property, glob_property

AVIF = "*.avif"
PANORAMA_FILTER = ";".join(f"*{suffix}" for suffix in PICTURE_SUFFIXES if suffix != ".avif")


class LoadProperties:
    """How to read a panorama's file."""

    projection: EnumProperty(
        name="Projection",
        items=[
            ("auto", "Automatic", "A 2:1 picture, or what the file's tags say"),
            ("latlong", "Lat-Long", "A whole equirectangular sphere, at any proportions"),
            ("cube", "Cube Map", "A cross or a strip of six faces, or a folder of them"),
            ("ball", "Mirror Ball", "A photograph of a mirror ball, cropped to it"),
            ("angular", "Angular Map", "A light probe whose radius is in proportion to the angle"),
            ("strip", "Strip", "A part of an equirectangular panorama, centered on the horizon"),
            ("cylinder", "Cylinder", "A phone's sweep, centered on the horizon"),
            ("over-under", "Over-Under", "A stereo pair, of which the upper eye is used"),
            ("side-by-side", "Side-by-Side", "A stereo pair, of which the left eye is used"),
        ],
        options=ONCE,
    )
    fov: FloatProperty(
        name="Field of View",
        description="Degrees from side to side of a strip or a cylinder. At 0 it goes all round, or as its tags say",
        min=0,
        max=450,
        options=ONCE,
    )
    boost: FloatProperty(
        name="Boost Highlights",
        description="Stops by which a low-range picture's clipped lamps are brightened. At 0 they are fitted",
        min=0,
        max=20,
        options=ONCE,
    )
    layer: StringProperty(name="EXR Layer", description="One picture of an EXR that holds several", options=ONCE)
    image: StringProperty(
        name="Image", description="An image of this file, packed or not, in place of a path", options=HIDDEN
    )

    def source(self: Any) -> Any:
        """Return the chosen image, or else the path."""
        if self.image and self.image not in bpy.data.images:
            raise api.InputError(f'there is no image named "{self.image}"', field="image")
        return bpy.data.images[self.image] if self.image else self.path()

    def load_options(self) -> dict[str, Any]:
        """Return the API's keywords for loading it."""
        return {
            "projection": None if self.projection == "auto" else self.projection,
            "boost": self.boost,
            "layer": self.layer or None,
            "fov": self.fov or None,
        }


class PlacementProperties:
    location: FloatVectorProperty(
        name="Location", description="The floor under the capture point", subtype="TRANSLATION"
    )
    heading: FloatProperty(name="Heading", description="Turn the stage about Z", subtype="ANGLE")

    def placement(self) -> dict[str, Any]:
        return {"location": self.location, "heading": math.degrees(self.heading)}


class PANOSTAGE_OT_open_panorama(LoadProperties, PlacementProperties, FileOperator):
    """Open a 360° panorama, to calibrate and model its stage by hand"""

    bl_label = "Open Panorama"
    needs = {}

    filepath: file_property("Panorama")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF

    def steps(self, context: Context) -> Steps[api.Stage]:
        return api.open_panorama_steps(self.source(), context.scene, **self.placement(), **self.load_options())

    def conclude(self, result: api.Stage) -> None:
        self.report_lines("WARNING", api.panorama_warnings(result))
        show_panorama(bpy.context, "calibrate")


class PANOSTAGE_OT_import_job(PlacementProperties, FileOperator):
    """Add the stage that a JSON file describes to this scene"""

    bl_label = "Import Stage Description"
    needs = {}

    filepath: file_property("Stage Description")
    filter_glob: glob_property("*.json")

    def steps(self, context: Context) -> Steps[api.Stage]:
        return api.add_stage_steps(self.path(), context.scene, **self.placement())

    def conclude(self, result: api.Stage) -> None:
        self.report_lines("WARNING", api.panorama_warnings(result))
        show_panorama(bpy.context)


class PANOSTAGE_OT_replace_panorama(LoadProperties, FileOperator):
    """Swap the panorama, for instance for a larger copy, and keep all other work"""

    bl_label = "Replace Panorama"

    filepath: file_property("Panorama")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.replace_panorama_steps(api.find_stage(context.scene), self.source(), **self.load_options())


def layout_property() -> Any:
    return EnumProperty(
        name="Layout",
        items=[
            ("latlong", "Lat-Long", "One equirectangular picture"),
            ("cross", "Cube Cross", "A cube map's faces, unfolded"),
            ("strip", "Cube Strip", "A cube map's faces in a row, in OpenGL's order"),
            ("faces", "Cube Faces", "Six files, whose names end in px, nx, py, ny, pz and nz"),
        ],
    )


def format_property() -> Any:
    items = [("exr", "OpenEXR", "Exact floats"), ("hdr", "Radiance HDR", "What most game engines and web viewers read")]
    return EnumProperty(name="Format", items=items)


class _Converting(LoadProperties, FileOperator):
    bl_options = NO_UNDO
    needs = {}

    filepath: file_property("Panorama")
    output: StringProperty(name="Output", description="The file to write; by default beside the panorama", options=ONCE)
    map_layout: layout_property()
    map_format: format_property()

    def target(self) -> str:
        raise NotImplementedError

    def conclude(self, result: list[str]) -> None:
        self.report_notes(result, [f"Wrote {self.target()}"])


class PANOSTAGE_OT_convert(_Converting):
    """Write a panorama as a linear lat-long or cube map"""

    bl_label = "Convert Panorama"

    def target(self) -> str:
        return self.path("output") if self.output else f"{self.path()}.{self.map_layout}.{self.map_format}"

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.convert_steps(self.source(), self.target(), layout=self.map_layout, **self.load_options())


class PANOSTAGE_OT_merge_brackets(FileOperator):
    """Merge the chosen panoramas, shot from a tripod at different exposures, into one EXR of high range"""

    bl_label = "Merge Brackets"
    bl_options = NO_UNDO
    needs = {}

    directory: StringProperty(name="Folder", subtype="DIR_PATH", options=HIDDEN)
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options=HIDDEN)
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF
    output: StringProperty(name="Output", description="The EXR to write; by default beside the first one", options=ONCE)

    def sources(self) -> list[str]:
        return [os.path.join(self.path("directory"), file.name) for file in self.files if file.name]

    def target(self) -> str:
        return self.path("output") if self.output else f"{min(self.sources(), default='')}.merged.exr"

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.merge_brackets_steps(self.sources(), self.target())

    def conclude(self, result: list[str]) -> None:
        self.report_notes(result, [f"Wrote {self.target()}"])


class PANOSTAGE_OT_filter(_Converting):
    """Write a panorama as a matte or a glossy surface sees it"""

    bl_label = "Filter Panorama"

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
        for name in (
            "lobe",
            *setting,
            "width",
            "output",
            "map_layout",
            "map_format",
            "projection",
            "fov",
            "boost",
            "layer",
        ):
            self.layout.prop(self, name)

    def target(self) -> str:
        if self.output or self.image:
            return self.path("output")
        return f"{self.path()}.{self.lobe}.{self.map_format}"

    def steps(self, context: Context) -> Steps[list[str]]:
        lobe = {self.lobe: {"diffuse": True, "phong": self.exponent, "ggx": self.roughness}[self.lobe]}
        keys = lobe | self.load_options()
        return api.filter_steps(self.source(), self.target(), width=self.width or None, layout=self.map_layout, **keys)
