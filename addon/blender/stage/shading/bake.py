"""Baking the light of the empty stage, in a scene of its own that no object of the user's can affect."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.errors import blame
from ....core.geometry.atlas import Atlas, make_atlas
from ....core.job.roles import SurfaceRole
from ....core.lighting.plan import LightPlan
from ....core.lighting.texels import Texels
from ....core.stage.ambient import ambient_map, irradiance_from
from ....core.stage.depth_scan import DepthScan
from ....core.stage.hidden_sun import Beam, check_marks, find_beam, sunlit_sources
from ....core.stage.unseen import textured_fill
from ....core.steps import Step, Steps
from ...common.bake import bake, bake_scene
from ...common.data import temporary_data
from ...common.images import packed_image
from ...common.meshes import mesh_object, set_uv
from ...common.nodes import Graph
from ...common.runtime import quality
from ...common.worlds import set_importance_map
from ..geometry.surfaces import UV_NAME
from ..lamps.hidden_sun import beam_map, build_projector, make_hidden_sun
from ..lamps.lights import make_lights
from ..lamps.photographed import copy_for_bake, present_lamps, shine_through
from ..measure import StageGeometry
from ..model import Stage
from .gloss import gloss_maps
from .projection import ShaderInputs
from .shaders import build_bake_surface, build_world, contact_shade

EEVEE_SAMPLES = 6
# With less of the shell hidden than this, its fill is not worth a bake of its own.
RELIGHT_SHARE = 0.02
_FOR_BAKE = ("panorama", "diffuse_cap", "sky_fill", "opening", "traits", "horizon", "fill")


@dataclass(frozen=True, eq=False)
class Baked:
    """The `uv` of every face corner, and the arrays of `Look.maps` other than the panorama, top row first.

    With a `beam`, the `plan` has no lamps for its patches, which reflect the sun themselves.
    """

    plan: LightPlan
    uv: Array
    maps: dict[str, Array]
    beam: Beam | None = None


def bake_stage(stage: Stage, measured: StageGeometry, plan: LightPlan) -> Steps[Baked]:
    survey, lights = measured.survey, stage.job.lights
    if lights.hidden_sun:
        with blame(field="lights.hidden_sun"):
            check_marks(lights.hidden_sun, survey)
    if not survey.shell.surfaces:
        return Baked(plan, np.empty((0, 2)), _plan_maps(survey, plan))

    yield Step(0.0, "Laying out the surfaces")
    atlas = make_atlas(survey.shell, quality().bake_texels)
    texels, studio = Texels(atlas, survey.shell, survey.pose, survey.depth), _BakeScene(stage, survey, atlas)
    ones = np.ones(atlas.chart.shape, np.float32)
    upward = texels.spread(texels.upward, 2)
    can_open = texels.spread(survey.claims.can_open(texels.surface) & atlas.covered, 2) if survey.claims else ones
    maps = _plan_maps(survey, plan) | {"traits": np.dstack([ones, upward, ones, can_open])[::-1]}
    if texels.hidden.any():
        residual = plan.residual(survey.rgb)
        fill, may_be_hidden = texels.continue_unseen(residual[texels.pixel]), texels.spread(texels.unseen, 2)
        horizons = np.dstack([texels.horizon, texels.near_horizon, texels.horizon])
        maps |= {"horizon": horizons, "fill": np.dstack([fill, may_be_hidden])[::-1]}
        if texels.hidden.sum() > RELIGHT_SHARE * atlas.covered.sum():
            yield Step(0.1, "Lighting hidden surfaces")
            rough = texels.smooth(studio.irradiance(plan, maps, quality().rough_bake_samples), passes=12)
            maps["fill"] = np.dstack([texels.relit(fill, rough), may_be_hidden])[::-1]

    yield Step(0.2, "Baking the light")
    # Many lamps, picked one at a time, are noisier than few.
    baked = studio.irradiance(
        plan, maps, quality().bake_samples if plan.mode == "hybrid" else 4 * quality().bake_samples
    )
    irradiance, beam = texels.smooth(baked), None
    maps["irradiance"] = irradiance[::-1]
    if texels.hidden.any():
        maps["fill"] = textured_fill(maps["fill"][::-1], texels, residual, survey.pose)[::-1]
    if lights.hidden_sun:
        yield Step(0.6, "Fitting the hidden sun")
        with blame(field="lights.hidden_sun"):
            beam = find_beam(lights.hidden_sun, survey, measured.panorama, texels, irradiance)
        outdated = _plan_maps(survey, plan)
        plan = survey.plan(replace(lights, sources=(*lights.sources, *sunlit_sources(beam, plan, survey))))
        maps = {name: values for name, values in maps.items() if name not in outdated}
        maps |= _plan_maps(survey, plan) | {"beam": beam_map(beam)}

    finishes = [member.finish for member in measured.members]
    if any(finish.is_glossy for finish in finishes):
        yield Step(0.65, "Measuring reflections")
        maps |= studio.gloss(plan, maps, finishes, beam)
    yield Step(0.8, "Baking for EEVEE")
    arriving = irradiance_from(maps["ambient"], survey.pose, survey.shell.normals)[atlas.triangle]
    arriving = texels.smooth(np.dstack([arriving, atlas.covered]), passes=1)
    if plan.lamps or plan.suns or present_lamps(stage):
        arriving += texels.smooth(
            studio.irradiance(plan, maps, EEVEE_SAMPLES * (1 if plan.mode == "hybrid" else 3), lamps_only=True),
            passes=8,
        )
    maps["eevee_irradiance"] = arriving[::-1]

    own_shade = ones.copy()
    floors = np.unique(texels.surface[texels.upward & texels.seen]).tolist()
    if len(survey.shell.surfaces) > 1 and floors:
        yield Step(0.9, "Baking contact shade")
        shade = texels.smooth(_bake_contact_shade(survey, atlas, floors), passes=2)[..., 0]
        own_shade = np.where(shade > 0, np.maximum(shade, 0.05), ones)
    maps["traits"] = np.dstack([texels.trust(baked), upward, own_shade, can_open])[::-1]
    return Baked(plan, atlas.uv, maps, beam)


def _plan_maps(survey: DepthScan, plan: LightPlan) -> dict[str, Array]:
    places = plan.source_map()
    named = {
        "diffuse_cap": plan.diffuse_cap,
        "glossy_cap": plan.glossy_cap,
        "sky_fill": plan.sky_fill,
        "opening": survey.openings(),
        "source_map": None if places is None else np.dstack([places] * 3),
        "ambient": ambient_map(survey, plan.residual(survey.rgb), plan.mode),
    }
    return {name: values for name, values in named.items() if values is not None}


@dataclass(frozen=True, eq=False)
class _BakeScene:
    """Makes the temporary scenes in which the empty stage is lit."""

    stage: Stage
    survey: DepthScan
    atlas: Atlas

    def _lit(
        self, plan: LightPlan, maps: dict[str, Array], samples: int, shell: list[bpy.types.Object]
    ) -> tuple[bpy.types.Scene, ShaderInputs]:
        """A scene with the lamps and the `shell`, and with the world if `maps` has the panorama."""
        scene, images = bake_scene(samples), {name: packed_image(name, values) for name, values in maps.items()}
        look = ShaderInputs(None, self.survey.pose, plan.mode, images)
        if "panorama" in maps:
            scene.world = bpy.data.worlds.new("PanoStage bake")
            build_world(scene.world, look)
            set_world_sampling(scene.world, self.survey)
        present = [copy_for_bake(self.stage, lamp, shell) for lamp in present_lamps(self.stage) if not lamp.hide_render]
        for each in (*make_lights(plan, self.survey.pose), *present, *shell):
            scene.collection.objects.link(each)
        return scene, look

    def irradiance(self, plan: LightPlan, maps: dict[str, Array], samples: int, lamps_only: bool = False) -> Array:
        used = ("opening", "traits") if lamps_only else _FOR_BAKE
        needed = {name: values for name, values in (maps | {"panorama": self.survey.rgb}).items() if name in used}
        with temporary_data():
            shell = mesh_object("PanoStage bake", self.survey.shell.polygons)
            set_uv(shell.data, UV_NAME, self.atlas.uv)
            scene, look = self._lit(plan, needed, samples, [shell])
            material = bpy.data.materials.new("PanoStage bake")
            build_bake_surface(material, look, glows=not lamps_only)
            passes = {"DIRECT"} if lamps_only else {"DIRECT", "INDIRECT"}
            return bake(scene, [shell], material, self.atlas.chart.shape, type="DIFFUSE", pass_filter=passes)

    def gloss(
        self, plan: LightPlan, maps: dict[str, Array], finishes: list[SurfaceRole], beam: Beam | None
    ) -> dict[str, Array]:
        used = (*_FOR_BAKE, "glossy_cap", "beam")
        needed = {name: values for name, values in (maps | {"panorama": self.survey.rgb}).items() if name in used}
        with temporary_data():
            scene, look = self._lit(plan, needed, quality().bake_samples, [])
            if beam:
                sun = make_hidden_sun(beam, self.survey.pose)
                build_projector(sun, look.maps["beam"], None)
                shine_through(sun, [])
                scene.collection.objects.link(sun)
            return gloss_maps(scene, look, self.survey, finishes, self.atlas.uv, quality().bake_samples)


def _bake_contact_shade(survey: DepthScan, atlas: Atlas, floors: list[int]) -> Array:
    """How much the stage's own objects shade each other's floors, so that the shader can leave that out."""
    with temporary_data():
        scene = bake_scene(2 * quality().rough_bake_samples)
        material = bpy.data.materials.new("PanoStage bake")
        graph = Graph(material)
        graph.connect_output("OutputMaterial", graph.shader("Emission", contact_shade(graph)))
        material.cycles.emission_sampling = "NONE"
        starts, objects = survey.shell.offsets("corners"), []
        for index, surface in enumerate(survey.shell.surfaces):
            objects.append(mesh_object("PanoStage bake", surface.polygons))
            set_uv(objects[-1].data, UV_NAME, atlas.uv[starts[index] : starts[index + 1]])
            scene.collection.objects.link(objects[-1])
        return bake(scene, [objects[index] for index in floors], material, atlas.chart.shape, type="EMIT")


def set_world_sampling(world: bpy.types.World, survey: DepthScan) -> None:
    """Samples spent on a world that a closed room never sees would be taken from its lamps."""
    is_closed = survey.depth.local.all()
    set_importance_map(world, "NONE" if is_closed else "MANUAL")
