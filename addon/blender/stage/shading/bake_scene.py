"""The empty stage in temporary scenes of its own, which no object of the user's can affect."""

from dataclasses import dataclass

import bpy

from ....core.arrays import Array
from ....core.geometry.atlas import Atlas
from ....core.lighting.plan import LightPlan
from ....core.stage.depth_scan import DepthScan
from ....core.stage.hidden_sun import Beam
from ...common.bake import SCRATCH_NAME, bake, bake_scene
from ...common.data import temporary_data
from ...common.images import packed_image
from ...common.meshes import mesh_object, set_uv
from ...common.runtime import quality
from ...common.worlds import set_importance_map
from ..geometry.surfaces import UV_NAME
from ..lamps.hidden_sun import build_projector, make_hidden_sun
from ..lamps.lights import make_lights
from ..lamps.photographed import copy_for_bake, present_lamps, shine_through
from ..maps import MapName, StageMaps
from ..model import ImagePart, Stage
from .projection import ShaderInputs
from .shaders import build_bake_surface, build_contact_probe, build_world

# What the shell needs to let light through, and what it and the world need to emit.
OPENING_MAPS: tuple[MapName, ...] = ("opening", "traits")
EMISSION_MAPS: tuple[MapName, ...] = (*OPENING_MAPS, "diffuse_cap", "sky_fill", "horizon", "fill")


@dataclass(frozen=True, eq=False)
class BakeScene:
    """The empty stage, in its own frame. Each bake reads the `maps` as they are then, and returns RGBA texels."""

    stage: Stage
    scan: DepthScan
    atlas: Atlas
    maps: StageMaps

    def irradiance(self, plan: LightPlan, samples: int, *, lamps_only: bool = False) -> Array:
        """Bake the irradiance / π that the lamps give, with that of the surfaces and the world unless `lamps_only`."""
        with temporary_data():
            shell = mesh_object(SCRATCH_NAME, self.scan.shell.polygons)
            set_uv(shell.data, UV_NAME, self.atlas.uv)
            inputs = self.shader_inputs(plan, OPENING_MAPS if lamps_only else EMISSION_MAPS, emits=not lamps_only)
            scene = self.lit(plan, inputs, samples, [shell])
            material = bpy.data.materials.new(SCRATCH_NAME)
            build_bake_surface(material, inputs)
            passes = {"DIRECT"} if lamps_only else {"DIRECT", "INDIRECT"}
            return bake(scene, [shell], material, self.atlas.chart.shape, type="DIFFUSE", pass_filter=passes)[::-1]

    def contact_shade(self, floors: list[int]) -> Array:
        """Bake how much the stage's other surfaces shade those with these indices."""
        with temporary_data():
            scene = bake_scene(2 * quality().rough_bake_samples)
            material = bpy.data.materials.new(SCRATCH_NAME)
            build_contact_probe(material)
            objects = self.surface_objects()
            for obj in objects:
                scene.collection.objects.link(obj)
            return bake(scene, [objects[index] for index in floors], material, self.atlas.chart.shape, type="EMIT")[
                ::-1
            ]

    def surface_objects(self) -> list[bpy.types.Object]:
        """Make an object of each of the shell's surfaces, with its UVs in the atlas."""
        starts = self.scan.shell.offsets("corners")
        objects = [mesh_object(SCRATCH_NAME, surface.polygons) for surface in self.scan.shell.surfaces]
        for index, obj in enumerate(objects):
            set_uv(obj.data, UV_NAME, self.atlas.uv[starts[index] : starts[index + 1]])
        return objects

    def shader_inputs(self, plan: LightPlan, names: tuple[MapName, ...], *, emits: bool = True) -> ShaderInputs:
        """Make images of the named maps, and of the panorama if the stage `emits` it."""
        images: dict[ImagePart, bpy.types.Image] = (
            {"panorama": packed_image("panorama", self.scan.rgb)} if emits else {}
        )
        for name, values in self.maps.images(names).items():
            images[name] = packed_image(name, values)
        return ShaderInputs(None, self.scan.pose, plan.mode, images)

    def lit(
        self,
        plan: LightPlan,
        inputs: ShaderInputs,
        samples: int,
        shell: list[bpy.types.Object],
        beam: Beam | None = None,
    ) -> bpy.types.Scene:
        """Make a scene with the `shell` and the lamps, and with the world if the `inputs` have the panorama."""
        scene = bake_scene(samples)
        if "panorama" in inputs.maps:
            scene.world = bpy.data.worlds.new(SCRATCH_NAME)
            build_world(scene.world, inputs)
            set_world_sampling(scene.world, self.scan)
        lights = make_lights(plan, self.scan.pose)
        lights += [copy_for_bake(self.stage, lamp, shell) for lamp in present_lamps(self.stage) if not lamp.hide_render]
        if beam:
            sun = make_hidden_sun(beam, self.scan.pose)
            build_projector(sun, inputs.maps["beam"], None)
            shine_through(sun, shell)
            lights.append(sun)
        for obj in (*lights, *shell):
            scene.collection.objects.link(obj)
        return scene


def set_world_sampling(world: bpy.types.World, scan: DepthScan) -> None:
    """Let Cycles sample the world only if the shell is open: in a closed room it would take samples from the lamps."""
    set_importance_map(world, "NONE" if scan.depth.local.all() else "MANUAL")
