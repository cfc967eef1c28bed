"""Baking the light of the empty stage, in a scene of its own that no object of the user's can affect."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.lighting.plan import LightPlan
from ...core.lighting.texels import Texels
from ...core.stage.atlas import Atlas, make_atlas
from ...core.stage.survey import Survey
from ...core.steps import Step, Steps
from ...io.console import STDOUT, silenced
from ..data import assign, temporary_data
from ..images import packed_image, pixels_of
from ..meshes import mesh_object, set_uv
from ..nodes import Graph
from .lamps import make_lights
from .shaders import Look, build_bake_surface, build_world, contact_shade
from .surfaces import UV_NAME

SAMPLES = 48
ROUGH_SAMPLES = 8
# With less of the shell hidden than this, its fill is not worth a bake of its own.
RELIGHT_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Baked:
    """The `uv` of every face corner, and the arrays of `Look.maps` other than the panorama, top row first."""

    uv: Array
    maps: dict[str, Array]


def bake_stage(survey: Survey, plan: LightPlan) -> Steps[Baked]:
    named = {
        "diffuse_cap": plan.diffuse_cap,
        "glossy_cap": plan.glossy_cap,
        "sky_fill": plan.sky_fill,
        "opening": survey.openings(),
    }
    if (places := plan.source_map()) is not None:
        named["source_map"] = np.dstack([places] * 3)
    maps = {name: values for name, values in named.items() if values is not None}
    if not survey.shell.surfaces:
        return Baked(np.empty((0, 2)), maps)

    yield Step(0.0, "Laying out the surfaces")
    atlas = make_atlas(survey.shell)
    texels = Texels(atlas, survey.shell, survey.pose, survey.depth)
    ones = np.ones(atlas.chart.shape, np.float32)
    upward = texels.spread(texels.upward, 2)
    can_open = texels.spread(survey.claims.can_open(texels.surface) & atlas.covered, 2) if survey.claims else ones
    maps["traits"] = np.dstack([ones, upward, ones, can_open])[::-1]
    if texels.hidden.any():
        fill = texels.continue_unseen(plan.residual(survey.rgb)[texels.pixel])
        may_be_hidden = texels.spread(texels.unseen, 2)
        maps |= {"horizon": np.dstack([texels.horizon] * 3), "fill": np.dstack([fill, may_be_hidden])[::-1]}
        if texels.hidden.sum() > RELIGHT_SHARE * atlas.covered.sum():
            yield Step(0.1, "Lighting hidden surfaces")
            rough = texels.smooth(_bake_irradiance(survey, plan, atlas, maps, ROUGH_SAMPLES), passes=12)
            maps["fill"] = np.dstack([texels.relit(fill, rough), may_be_hidden])[::-1]

    yield Step(0.3, "Baking the light")
    # Many lamps, picked one at a time, are noisier than few.
    baked = _bake_irradiance(survey, plan, atlas, maps, SAMPLES if plan.mode == "hybrid" else 3 * SAMPLES)
    maps["irradiance"] = texels.smooth(baked)[::-1]

    own_shade = ones.copy()
    floors = np.unique(texels.surface[texels.upward & texels.seen]).tolist()
    if len(survey.shell.surfaces) > 1 and floors:
        yield Step(0.85, "Baking contact shade")
        shade = texels.smooth(_bake_contact_shade(survey, atlas, floors), passes=2)[..., 0]
        own_shade = np.where(shade > 0, np.maximum(shade, 0.05), ones)
    maps["traits"] = np.dstack([texels.trust(baked), upward, own_shade, can_open])[::-1]
    return Baked(atlas.uv, maps)


def _bake_irradiance(survey: Survey, plan: LightPlan, atlas: Atlas, maps: dict[str, Array], samples: int) -> Array:
    with temporary_data():
        scene = _scene(samples)
        needed = {
            "panorama": survey.rgb,
            **{name: values for name, values in maps.items() if name not in ("glossy_cap", "source_map")},
        }
        look = Look(None, survey.pose, plan.mode, {name: packed_image(name, values) for name, values in needed.items()})
        scene.world = bpy.data.worlds.new("PanoStage bake")
        build_world(scene.world, look)
        set_world_sampling(scene.world, survey)
        for light in make_lights(plan, survey.pose):
            scene.collection.objects.link(light)
        material = bpy.data.materials.new("PanoStage bake")
        build_bake_surface(material, look)
        shell = mesh_object("PanoStage bake", survey.shell.polygons)
        set_uv(shell.data, UV_NAME, atlas.uv)
        scene.collection.objects.link(shell)
        return _bake(scene, [shell], material, atlas, type="DIFFUSE", pass_filter={"DIRECT", "INDIRECT"})


def _bake_contact_shade(survey: Survey, atlas: Atlas, floors: list[int]) -> Array:
    """How much the stage's own objects shade each other's floors, so that the shader can leave that out."""
    with temporary_data():
        scene = _scene(2 * ROUGH_SAMPLES)
        material = bpy.data.materials.new("PanoStage bake")
        graph = Graph(material)
        graph.finish("OutputMaterial", graph.shader("Emission", contact_shade(graph)))
        material.cycles.emission_sampling = "NONE"
        starts, objects = survey.shell.offsets("corners"), []
        for index, surface in enumerate(survey.shell.surfaces):
            objects.append(mesh_object("PanoStage bake", surface.polygons))
            set_uv(objects[-1].data, UV_NAME, atlas.uv[starts[index] : starts[index + 1]])
            scene.collection.objects.link(objects[-1])
        return _bake(scene, [objects[index] for index in floors], material, atlas, type="EMIT")


def set_world_sampling(world: bpy.types.World, survey: Survey) -> None:
    """Samples spent on a world that a closed room never sees would be taken from its lamps."""
    is_closed = survey.depth.local.all()
    assign(world.cycles, sampling_method="NONE" if is_closed else "MANUAL", sample_map_resolution=512)


def _scene(samples: int) -> bpy.types.Scene:
    scene = bpy.data.scenes.new("PanoStage bake")
    scene.render.engine = "CYCLES"
    assign(scene.cycles, samples=samples, use_adaptive_sampling=False, use_denoising=False, sample_clamp_indirect=0)
    return scene


def _bake(
    scene: bpy.types.Scene, objects: list[bpy.types.Object], material: bpy.types.Material, atlas: Atlas, **how: object
) -> Array:
    """RGBA with alpha 0 at texels that were not baked."""
    height, width = atlas.chart.shape
    image = bpy.data.images.new("PanoStage bake", width, height, alpha=True, float_buffer=True, is_data=True)
    image.generated_color = (0, 0, 0, 0)
    shown = {
        space: space.image
        for screen in bpy.data.screens
        for area in screen.areas
        for space in area.spaces
        if space.type == "IMAGE_EDITOR"
    }
    target = material.node_tree.nodes.new("ShaderNodeTexImage")
    target.image, target.select, material.node_tree.nodes.active = image, True, target
    for each in objects:
        each.data.materials.append(material)
    selection = {"selected_objects": objects, "selected_editable_objects": objects}
    in_scene = {"scene": scene, "view_layer": scene.view_layers[0], "active_object": objects[0], "object": objects[0]}
    with bpy.context.temp_override(**in_scene, **selection), silenced(STDOUT):
        result = bpy.ops.object.bake(margin=0, use_clear=False, **how)
    # Blender switches Image Editors to the bake's target.
    for space, picture in shown.items():
        if space.image != picture:
            space.image = picture
    if "FINISHED" not in result:
        raise KeyboardInterrupt
    return pixels_of(image)
