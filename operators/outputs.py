"""Rendering, exporting and baking."""

import os
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.core.job.lights import LEAST_VPLS, MOST_VPLS
from ..addon.core.steps import Steps
from .base import HIDDEN, NO_UNDO, ONCE, Context, LongOperator, Operator, SaveOperator, file_property, glob_property
from .lamps import OnBuilt
from .panoramas import format_property, layout_property

_PANORAMA = {
    "name": "Panorama",
    "description": "The number of one of a tour's panoramas",
    "min": 1,
    "default": 1,
    "options": ONCE,
}


class PANOSTAGE_OT_render(SaveOperator):
    """Render the scene to an EXR or a PNG, through its camera, or as a panorama, a fisheye or a dome master"""

    bl_label = "Render to File"
    bl_options = NO_UNDO
    needs = {}

    filepath: file_property("Picture")
    filter_glob: glob_property("*.exr;*.png")
    camera: EnumProperty(
        name="Camera",
        items=[
            ("perspective", "Perspective", "The scene's camera"),
            ("equirect", "Panorama", "From the capture point, on the panorama's own grid"),
            ("fisheye", "Fisheye", "Equisolid, from the scene's camera"),
            ("dome", "Full Dome", "A dome master: straight up from the scene's camera, with its view at the front"),
        ],
    )
    level: BoolProperty(name="Level", description="Make a panorama upright, in the stage's frame")
    panorama: IntProperty(**_PANORAMA)
    at: FloatVectorProperty(name="At", description="Where the camera is", options=HIDDEN)
    size: bpy.props.IntVectorProperty(
        name="Size", description="In pixels; 0 is the scene's, or the panorama's", size=2, options=HIDDEN
    )
    samples: IntProperty(name="Samples", min=1, default=128, options=HIDDEN)

    lens: FloatProperty(name="Focal Length", description="Millimeters; 0 is the camera's, or a round fisheye", min=0)
    sensor: FloatProperty(name="Sensor Width", description="Millimeters; 0 is the camera's", min=0)
    fov: FloatProperty(name="Field of View", description="Degrees, of a fisheye or a dome", default=180, options=ONCE)
    frames: StringProperty(name="Frames", description="Such as 1-24, 1,5,9 or all; empty for this frame", options=ONCE)
    to: FloatVectorProperty(name="To", description="Where the camera travels", options=HIDDEN)
    device: StringProperty(name="Device", description="cpu or gpu", options=HIDDEN)
    layers: BoolProperty(name="Layers", description="Keep added objects, shadows and backdrop apart in the EXR")

    def fields(self) -> tuple[str, ...]:
        """Return the properties that the chosen camera uses."""
        optics = {"equirect": ("level", "panorama"), "fisheye": ("lens", "sensor", "fov"), "dome": ("fov",)}
        return ("camera", *optics.get(self.camera, ("lens", "sensor")), "frames", "layers")

    def draw(self, context: Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        for name in (*self.fields(), "size", "samples"):
            self.layout.prop(self, name)

    def prepare_browser(self) -> None:
        self.samples = bpy.context.scene.cycles.samples

    def view(self) -> dict[str, Any]:
        given = self.given(*self.fields(), "samples", "at", "to", "size", "device")
        return {name: value for name, value in given.items() if value and (name != "size" or any(value))}

    def perform(self, context: Context) -> None:
        self.conclude(api.render(context.scene, self.path(), **self.view()))

    def steps(self, context: Context) -> Steps[Path]:
        return api.render_steps(context.scene, self.path(), **self.view())

    def conclude(self, result: Path) -> None:
        self.report({"INFO"}, f"Wrote {result}")


class PANOSTAGE_OT_add_render_layers(Operator):
    """Make Blender's own render write objects, shadows and backdrop too, by two more scenes and compositor nodes"""

    bl_label = "Add Render Layers"

    def perform(self, context: Context) -> None:
        notes = api.add_render_layers(context.scene)
        self.report_notes(notes.warnings, notes.changes)


class PANOSTAGE_OT_remove_render_layers(Operator):
    """Remove the scenes and the compositor nodes that write objects, shadows and backdrop"""

    bl_label = "Remove Render Layers"
    needs = {"Press Add Render Layers first": lambda context: api.has_render_layers(context.scene)}

    def perform(self, context: Context) -> None:
        api.remove_render_layers(context.scene)


EXPORTS = [
    ("light-depth", "Light-Depth Map", "The panorama with each pixel's distance, as OpenEXR"),
    ("vpls", "VPLs", "A virtual point light for each local pixel, as PLY"),
    ("job", "Stage Description", "A JSON file that builds this stage again, with its edited meshes beside it"),
    ("panorama", "Leveled Panorama", "The panorama, upright and with its patches, as OpenEXR or Radiance"),
    ("mesh", "Mesh", "The selected meshes as PLY, with the places that their picture comes from as wx, wy and wz"),
    ("lights", "Lights", "The lights as JSON for other renderers, with a map of the remaining light beside it"),
    ("usd", "USD", "The scene, with the stage baked to textures and its lights"),
    ("gltf", "glTF", "The scene, with the stage baked to textures and its lights as spots and suns"),
]
SUFFIXES = {"light-depth": ".exr", "vpls": ".ply", "job": ".json", "panorama": ".exr", "mesh": ".ply"}
SUFFIXES |= {"lights": ".json", "usd": ".usdc", "gltf": ".glb"}
_GLOBS = {"usd": "*.usd*", "gltf": "*.glb;*.gltf", "panorama": "*.exr;*.hdr"}
# The properties that each kind of export shows.
_OPTIONS = {"light-depth": ("level", "panorama"), "vpls": ("vpls",), "lights": ("map_layout", "map_format")}
_OPTIONS |= {
    "panorama": (*_OPTIONS["lights"], "panorama"),
    **dict.fromkeys(("usd", "gltf"), ("texture_size", "stage_only")),
}
_TEXTURE_SIZE = {"name": "Texture Size", "description": "In pixels; 0 follows the panorama", "min": 0, "max": 8192}


class PANOSTAGE_OT_export(SaveOperator):
    """Write the stage's data, its description, its lights, or a scene for other programs"""

    bl_label = "Export"
    bl_options = {"UNDO"}  # It first takes the user's edits into the job, and updates the layers' meshes.

    filepath: file_property("File")
    filter_glob: glob_property("")
    what: EnumProperty(name="What", items=EXPORTS, options=HIDDEN)
    level: BoolProperty(name="Level", description="Write a light-depth map upright, in the stage's frame")
    texture_size: IntProperty(**_TEXTURE_SIZE)
    stage_only: BoolProperty(name="Stage Only", description="Leave added objects out")
    vpls: IntProperty(
        name="Number of VPLs",
        description="About how many to write, at most one for each pixel; 0 is the stage's own grid",
        min=0,
        max=MOST_VPLS,
    )

    panorama: IntProperty(**_PANORAMA)
    map_layout: layout_property()
    map_format: format_property()

    @classmethod
    def description(cls, context: Context, properties: bpy.types.OperatorProperties) -> str:
        return next(item[2] for item in EXPORTS if item[0] == properties.what)

    def needs_browser(self) -> bool:
        return True

    def prepare_browser(self) -> None:
        self.filepath = self.filepath or self.what.replace("-", "_") + SUFFIXES[self.what]
        self.filter_glob = _GLOBS.get(self.what, f"*{SUFFIXES[self.what]}")

    def draw(self, context: Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        for name in _OPTIONS.get(self.what, ()):
            self.layout.prop(self, name)

    def check(self, context: Context) -> bool:
        """Keep a panorama's suffix that of its format. Returns whether it changed."""
        stem, suffix = os.path.splitext(self.filepath)
        is_stale = self.what == "panorama" and suffix.lower() in (".exr", ".hdr") and suffix[1:] != self.map_format
        if is_stale:
            self.filepath = f"{stem}.{self.map_format}"
        return is_stale

    def steps(self, context: Context) -> Steps[list[str]]:
        keys = self.given("what", "level", "stage_only", "panorama")
        keys["texture_size"] = self.texture_size or None
        keys["vpls"] = max(self.vpls, LEAST_VPLS) if self.vpls and self.what == "vpls" else None
        keys["layout"] = (
            self.map_layout if self.what in ("panorama", "lights") and self.map_layout != "latlong" else None
        )
        keys["map_format"] = self.map_format if self.what == "lights" else None
        names = [obj.name for obj in context.view_layer.objects.selected]
        return api.export_steps(context.scene, self.path(), objects=names or None, **keys)

    def conclude(self, result: list[str]) -> None:
        self.report_notes(result, [f"Wrote {self.filepath}"])


class PANOSTAGE_OT_bake_textures(LongOperator, OnBuilt):
    """Add a scene in which the stage is textured meshes and plain lights, for any of Blender's exporters"""

    bl_label = "Bake to New Scene"

    texture_size: IntProperty(**_TEXTURE_SIZE)
    simple: BoolProperty(name="Simple", description="Use only 8-bit textures, spots and suns")

    def steps(self, context: Context) -> Steps[bpy.types.Scene]:
        stage = api.find_stage(context.scene)
        self.report_lines("INFO", api.choice_warnings(stage, context.scene))
        return api.bake_textures_steps(stage, context.scene, texture_size=self.texture_size or None, simple=self.simple)

    def conclude(self, result: bpy.types.Scene) -> None:
        self.report({"INFO"}, f'Added the scene "{result.name}"')
