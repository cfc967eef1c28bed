"""The empty stage in temporary scenes of its own, which no object of the user's can affect."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ....core.arrays import Array, Image, Indices
from ....core.geometry.atlas import Atlas, moved_apart
from ....core.geometry.mesh import Polygons
from ....core.image.filters import binomial_blur, dilate, fill_unknown
from ....core.job.roles import SurfaceRole
from ....core.light_fit.shading import FLOOR, Shading
from ....core.lighting.plan import LightPlan
from ....core.sphere.resample import resize
from ....core.stage.depth_scan import DepthScan
from ....core.stage.hidden_sun import Beam
from ...common.bake import SCRATCH_NAME, bake, bake_scene
from ...common.cameras import make_equirect, new_camera
from ...common.data import temporary_data
from ...common.images import packed_image
from ...common.meshes import mesh_object, set_uv, shade_smooth
from ...common.passes import render_arrays
from ...common.runtime import quality
from ...common.worlds import set_importance_map
from ..geometry.surfaces import UV_NAME
from ..lamps.lights import MOST_HIT_LAMPS, build_light, build_projector, make_hidden_sun, make_lights, make_patch_lights
from ..lamps.photographed import copy_for_bake, present_lamps, shine_through
from ..maps import MapName, StageMaps
from ..model import ImagePart, Stage
from .projection import ShaderInputs
from .shaders import CONTACT_DISTANCE, build_bake_surface, build_contact_probe, build_gloss_probe, build_world

# What the lamps need to shine through the shell, and what it and the world need to emit.
OPENING_MAPS: tuple[MapName, ...] = ("opening", "traits", "patterns")
EMISSION_MAPS: tuple[MapName, ...] = (*OPENING_MAPS, "diffuse_cap", "sky_fill", "horizon", "fill")
# Both chosen. A glossy reflection is weakened where it would be more than this fraction of what the panorama shows.
MOST_OF_PICTURE = 0.9
# Rougher than this, half the resolution with more samples does better.
ROUGH = 0.25


@dataclass(frozen=True, eq=False)
class BakeScene:
    """The empty stage, in its own frame. Each bake reads the `maps` as they are then, and returns RGBA texels."""

    stage: Stage
    scan: DepthScan
    atlas: Atlas
    maps: StageMaps

    def irradiance(self, plan: LightPlan, samples: int, *, lamps_only: bool = False, seed: int = 0) -> Array:
        """Bake the irradiance / π that the lamps give, with that of the surfaces and the world unless `lamps_only`."""
        with temporary_data():
            shell = mesh_object(SCRATCH_NAME, self.scan.shell.polygons)
            set_uv(shell.data, UV_NAME, self.atlas.uv)
            shade_smooth(shell.data, self.scan.shell.smoothed[1])
            inputs = self.shader_inputs(plan, OPENING_MAPS if lamps_only else EMISSION_MAPS, emits=not lamps_only)
            scene = self.lit(plan, inputs, samples, [shell], None)
            scene.cycles.seed = seed
            if len(plan.lamps) > MOST_HIT_LAMPS:
                # One lamp that rays can hit would make Cycles go through them all.
                for light in (obj for obj in scene.objects if obj.type == "LIGHT"):
                    light.data.cycles.use_multiple_importance_sampling = False
            material = bpy.data.materials.new(SCRATCH_NAME)
            build_bake_surface(material, inputs)
            passes = {"DIRECT"} if lamps_only else {"DIRECT", "INDIRECT"}
            return bake(scene, [shell], material, self.atlas.chart.shape, type="DIFFUSE", pass_filter=passes)[::-1]

    def contact_shade(self, charts: Indices) -> Array:
        """Bake how much the stage's other surfaces shade those charts of the atlas.

        A shader tells a surface's own occlusion from the others' by their objects, but Cycles loads the whole scene
        for each object that it bakes. So the shell is baked as one mesh: as it is, and with its surfaces moved apart.
        """
        shell, atlas = self.scan.shell, self.atlas
        column, row = (atlas.uv * atlas.chart.shape[::-1]).astype(np.intp).T
        # A face with no area in the atlas is not baked.
        uv = atlas.uv * np.isin(atlas.chart[row, column], charts)[:, None]
        together, alone = (self._occlusion(mesh, uv) for mesh in (shell.polygons, moved_apart(shell, CONTACT_DISTANCE)))
        clear, blocked = together[..., 0], np.maximum(alone[..., 0] - together[..., 0], 0)
        # The shader squares what a few rays found, which adds their variance. The other surfaces cause a part of that.
        variance = (together[..., 1] - clear**2) * blocked / np.maximum(1 - clear, 1e-6)
        return np.dstack([(1 - blocked) ** 2 + variance] * 3 + [together[..., 3]])

    def _occlusion(self, polygons: Polygons, uv: Array) -> Array:
        with temporary_data():
            shell = mesh_object(SCRATCH_NAME, polygons)
            set_uv(shell.data, UV_NAME, uv)
            shade_smooth(shell.data, self.scan.shell.smoothed[1])
            material = bpy.data.materials.new(SCRATCH_NAME)
            build_contact_probe(material)
            scene = bake_scene(2 * quality().rough_bake_samples, [shell])
            return bake(scene, [shell], material, self.atlas.chart.shape, type="EMIT")[::-1]

    def surface_objects(self) -> list[bpy.types.Object]:
        """Make an object of each of the shell's surfaces, with its UVs in the atlas."""
        starts = self.scan.shell.offsets("corners")
        objects = [mesh_object(SCRATCH_NAME, surface.polygons) for surface in self.scan.shell.surfaces]
        for index, obj in enumerate(objects):
            set_uv(obj.data, UV_NAME, self.atlas.uv[starts[index] : starts[index + 1]])
        return objects

    def shader_inputs(self, plan: LightPlan, names: tuple[MapName, ...], *, emits: bool = True) -> ShaderInputs:
        """Make images of the named maps, and of the panorama if the stage `emits` it."""
        arrays: dict[ImagePart, Image] = {"panorama": self.scan.rgb} if emits else {}
        images = {name: packed_image(name, values) for name, values in (arrays | self.maps.images(names)).items()}
        return ShaderInputs(None, self.scan.pose, plan.mode, images)

    def lit(
        self, plan: LightPlan, inputs: ShaderInputs, samples: int, shell: list[bpy.types.Object], beam: Beam | None
    ) -> bpy.types.Scene:
        """Make a scene with the `shell` and the lamps, and with the world if the `inputs` have the panorama."""
        lights = make_lights(plan, self.scan.pose) + make_patch_lights(plan, np.zeros(2))
        for light in lights:
            build_light(light, inputs.maps.get("patterns"), None, cut=False)
        lights += [copy_for_bake(self.stage, lamp, shell) for lamp in present_lamps(self.stage) if not lamp.hide_render]
        if beam:
            lights.append(make_hidden_sun(beam, self.scan.pose))
            build_projector(lights[-1], inputs.maps["beam"], None)
            shine_through(lights[-1], shell)
        scene = bake_scene(samples, lights + shell)
        if "panorama" in inputs.maps:
            scene.world = bpy.data.worlds.new(SCRATCH_NAME)
            build_world(scene.world, inputs)
            set_world_sampling(scene.world, self.scan)
        return scene


def set_world_sampling(world: bpy.types.World, scan: DepthScan) -> None:
    """Let Cycles sample the world only if the shell is open: in a closed room it would take samples from the lamps."""
    set_importance_map(world, "NONE" if scan.depth.local.all() else "MANUAL")


def render_gloss(empty: BakeScene, plan: LightPlan, roles: list[SurfaceRole], floor: SurfaceRole | None, beam: Beam | None) -> tuple[Image, Image]:
    """Render what glossy supports reflect of the empty stage, as the maps "gloss" and "gloss_share".

    The panorama shows that already, so their shader takes it out. `roles` are those of the shell's surfaces, in order.
    """
    scan = empty.scan
    is_rough = min(role.roughness for role in (*roles, floor) if role and role.is_glossy) > ROUGH
    height = max(8, len(scan.rgb) // (2 if is_rough else 1))
    samples = max(2, quality().bake_samples // (2 if is_rough else 6))
    with temporary_data():
        inputs = empty.shader_inputs(plan, (*EMISSION_MAPS, "glossy_cap", "beam"))
        shell = empty.surface_objects()
        materials = {}
        for obj, role in zip(shell, roles, strict=True):
            if role.look not in materials:
                materials[role.look] = bpy.data.materials.new(SCRATCH_NAME)
                build_gloss_probe(materials[role.look], replace(inputs, role=role, floor=floor))
            obj.data.materials.append(materials[role.look])
        scene = empty.lit(plan, inputs, samples, shell, beam)
        scene.camera = new_camera(scene, SCRATCH_NAME)
        scene.render.resolution_x, scene.render.resolution_y = 2 * height, height
        make_equirect(scene.camera, tuple(scan.pose.capture_point), scan.pose.world_from_panorama)
        reflected = render_arrays(scene, (2 * height, height), samples)["combined"]

    depth = scan.scan(height, 2 * height)
    is_glossy = np.array([role.is_glossy for role in roles])[scan.shell.surface_of_triangle[depth.triangle]]
    if floor:
        is_glossy |= Shading.of(scan, 2 * height).part == FLOOR
    is_glossy &= depth.local
    # Pixels on a glossy surface's rim are mixed with black, so they are filled from inside.
    inner = ~dilate(~is_glossy)
    reflected = fill_unknown(reflected, inner if inner.any() else is_glossy)
    reflected = binomial_blur(reflected) if is_rough else reflected
    picture = fill_unknown(resize(scan.rgb, height, 2 * height), is_glossy)
    kept = MOST_OF_PICTURE * (picture / np.maximum(reflected, 1e-20)).min(axis=-1, keepdims=True).clip(0, 2)
    # Eroded before the blur, so that the limit also holds beside a bright reflection.
    kept = np.minimum(binomial_blur(-dilate(-kept)), 1).astype(np.float32)
    return reflected * kept, kept.repeat(3, axis=2)
