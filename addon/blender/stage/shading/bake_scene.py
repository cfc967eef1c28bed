"""The empty stage in temporary scenes of its own, which no object of the user's can affect."""

from dataclasses import dataclass

import bpy
import numpy as np

from ....core.arrays import Array, Image, Indices
from ....core.geometry.atlas import Atlas, moved_apart
from ....core.geometry.mesh import Polygons
from ....core.lighting.far_light import far_light
from ....core.lighting.plan import LightPlan
from ....core.lighting.texels import Texels
from ....core.stage.depth_scan import DepthScan
from ....core.stage.hidden_sun import Beam
from ....core.stage.unseen import fill_alpha
from ...common.bake import SCRATCH_NAME, bake, bake_scene
from ...common.data import temporary_data
from ...common.images import float_image
from ...common.meshes import mesh_object, set_uv, shade_smooth
from ...common.runtime import quality
from ...common.worlds import set_importance_map
from ..geometry.surfaces import UV_NAME
from ..lamps.lights import MOST_HIT_LAMPS, build_light, build_projector, make_hidden_sun, make_lights
from ..lamps.photographed import copy_for_bake, present_lamps, shine_through
from ..maps import MapName, StageMaps, Traits
from ..model import ImagePart, Stage
from .projection import ShaderInputs
from .shaders import CONTACT_DISTANCE, build_bake_surface, build_contact_probe, build_world
from .viewpoint import TourView

# What the lamps need to shine through the shell, and what it and the world need to emit.
OPENING_MAPS: tuple[MapName, ...] = ("opening", "traits", "patterns")
EMISSION_MAPS: tuple[MapName, ...] = (
    *OPENING_MAPS,
    "diffuse_cap",
    "sky_fill",
    "horizon",
    "fill",
    "far_light",
    "choice",
)


@dataclass(frozen=True, eq=False)
class BakeScene:
    """The empty stage, in its own frame. Each bake reads the `maps` as they are then, and returns RGBA texels."""

    stage: Stage
    scan: DepthScan
    atlas: Atlas
    maps: StageMaps

    def irradiance(
        self, plan: LightPlan, samples: int, *, lamps: bool = True, surfaces: bool = True, seed: int = 0
    ) -> Array:
        """Bake the irradiance / π that the `lamps` give, and the `surfaces` with the world."""
        with temporary_data():
            shell = mesh_object(SCRATCH_NAME, self.scan.shell.polygons)
            set_uv(shell.data, UV_NAME, self.atlas.uv)
            shade_smooth(shell.data, self.scan.shell.smoothed[1])
            inputs = self.shader_inputs(plan, EMISSION_MAPS if surfaces else OPENING_MAPS, emits=surfaces)
            scene = self.lit(plan, inputs, samples, [shell], None)
            scene.cycles.seed = seed
            for light in (obj for obj in scene.objects if obj.type == "LIGHT" and not lamps):
                light.hide_render = not light.data.cycles.is_portal
            if len(plan.lamps) > MOST_HIT_LAMPS:
                # One lamp that rays can hit would make Cycles go through them all.
                for light in (obj for obj in scene.objects if obj.type == "LIGHT"):
                    light.data.cycles.use_multiple_importance_sampling = False
            material = bpy.data.materials.new(SCRATCH_NAME)
            build_bake_surface(material, inputs)
            # Nothing bounces, so a path may end at what it meets.
            scene.cycles.max_bounces = 0
            return bake(scene, [shell], material, self.atlas.chart.shape, type="DIFFUSE", pass_filter={"DIRECT"})[::-1]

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
        images = {name: float_image(name, values) for name, values in (arrays | self.maps.images(names)).items()}
        further = [TourView(view.pose, float_image("panorama", view.rgb)) for view in self.scan.further if emits]
        return ShaderInputs(None, self.scan.pose, plan.mode, images, further=tuple(further))

    def lit(
        self, plan: LightPlan, inputs: ShaderInputs, samples: int, shell: list[bpy.types.Object], beam: Beam | None
    ) -> bpy.types.Scene:
        """Make a scene with the `shell` and the lamps, and with the world if the `inputs` have the panorama."""
        lights = make_lights(plan, self.scan.pose)
        for light in lights:
            build_light(light, inputs.maps.get("patterns"), None)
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


def set_traits(maps: StageMaps, scan: DepthScan, texels: Texels) -> Traits[Array]:
    """Give the maps the traits that are known before a bake, and return them."""
    ones = np.ones(texels.seen.shape, np.float32)
    can_open = texels.spread(scan.claims.can_open(texels.surface) & texels.atlas.covered, 2) if scan.claims else ones
    maps.traits = Traits(trust=ones, upward=texels.spread(texels.upward, 2), own_shade=ones, can_open=can_open)
    return maps.traits


def set_fill(maps: StageMaps, scan: DepthScan, texels: Texels, plan: LightPlan, fill: Array) -> None:
    """Set what the empty stage emits, with a `fill` for its unseen texels."""
    shown = plan.residual(scan.stack)[texels.pixel]
    if texels.hidden.any():
        maps.horizon = np.dstack([texels.horizon, texels.near_horizon, np.zeros_like(texels.horizon)])
        maps.fill = np.dstack([fill, fill_alpha(texels)])
    emitted = np.where(texels.hidden[..., None], fill, shown)
    if plan.mode != "hybrid":
        # Lamps carry all the light of the other surfaces.
        emitted = emitted * (texels.upward | texels.hidden)[..., None]
    maps.far_light = np.dstack([far_light(emitted, texels.atlas), texels.spread(texels.upward, 2)])


def set_world_sampling(world: bpy.types.World, scan: DepthScan) -> None:
    """Let Cycles sample the world only if the shell is open: in a closed room it would take samples from the lamps."""
    set_importance_map(world, "NONE" if scan.depth.local.all() else "MANUAL")
