"""A new scene that holds a stage as textured meshes, plain lamps and a plain world, beside the other objects."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypedDict

import bpy
import numpy as np
from mathutils import Matrix

from ....core import validate as read
from ....core.arrays import Array, Image, Mask
from ....core.errors import InputError
from ....core.image.colour import srgb_from_linear, to_bytes
from ....core.lighting.emitters import Emitter, sky_suns, window_lamp, with_spots
from ....core.lighting.plan import lamp_fractions, white_level
from ....core.sphere.resample import reduce_to_width
from ....core.steps import Step, Steps, within
from ...common.animation import curves_of
from ...common.colour import from_working, to_working
from ...common.data import assign, evaluate
from ...common.images import packed_colours, packed_png
from ...common.keys import BEAM, GENERATED_ID
from ...common.meshes import mesh_object, set_uv
from ...common.nodes import Graph
from ...common.worlds import show_map
from ...stage.geometry.surfaces import member_objects
from ...stage.lamps.edits import list_lamps
from ...stage.maps import is_sky_filled
from ...stage.measure import measure_as_built
from ...stage.model import EXPOSURE, WHITE_BALANCE, Stage
from ...stage.panorama_image import shown_panorama
from ...stage.shading.update import shows_plain_hdri
from ...stage.status import is_built, stage_warnings
from .added import AddedObjects, ever_rendered
from .hidden_sun import add_card, baked_sun
from .lights import emitter_of, emitters_of, grade_of, in_scene_frame, light_from, residual_of, sky_of, stored_map
from .textures import Textures, bake_textures, textured_meshes, textured_objects

WIDEST_SKY = 4096  # Pixels; chosen.


class BakeKeywords(TypedDict, total=False):
    """How to bake a scene. `texture_size` is in pixels, and `stage_only` leaves added objects out.

    A `simple` scene has what glTF can hold: 8-bit textures, no area lamps and no world. `name` starts the textures'
    names. An export sets these two by its file.
    """

    texture_size: int | None
    stage_only: bool
    simple: bool
    name: str


@dataclass(frozen=True)
class BakeOptions:
    """The checked values of `BakeKeywords`.

    A `portable` scene is for another renderer, whose file may lack `shadow_linking`.
    """

    texture_size: int | None = None
    stage_only: bool = False
    simple: bool = False
    name: str = "Stage"
    portable: bool = False
    shadow_linking: bool = True

    def __post_init__(self) -> None:
        read.Fields(vars(self)).get("texture_size", read.whole_number(16, 8192), None)


class BakedScene(NamedTuple):
    """A baked `scene`, and what it has for each of the user's objects: that object, or one in its place."""

    scene: bpy.types.Scene
    shown: dict[bpy.types.Object, bpy.types.Object]
    warnings: list[str]


def check_lit(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Refuse a stage that is not lit, and return warnings if its light is out of date."""
    if not is_built(stage) or stage.part("panorama") is None:
        raise InputError("it has no lights yet; build it first", field=f'stage "{stage.root.name}"')
    if shows_plain_hdri(stage, scene):
        raise InputError('switch off "Compare with Plain HDRI" first', field=f'stage "{stage.root.name}"')
    evaluate(scene)
    return stage_warnings(stage)


def baked_scene(stage: Stage, scene: bpy.types.Scene, options: BakeOptions) -> Steps[BakedScene]:
    """Make the baked scene, in the last step, so that stopping leaves nothing behind."""
    warnings = check_lit(stage, scene)
    rgb = shown_panorama(stage)
    scan = measure_as_built(stage, scene, rgb)
    local = scan.depth.local
    residual = residual_of(stage, scan.rgb)
    white = white_level(residual, local)
    meshes = textured_meshes(stage, scene, evaluate(scene))
    side = options.texture_size or int(np.clip(rgb.shape[1], 512, 4096))
    # Under an open sky, a card would hide that too.
    has_card = options.shadow_linking and not options.simple and bool(local.all())
    sun = baked_sun(stage, meshes, evaluate(scene), has_card=has_card, portable=options.portable or options.simple)
    baking = bake_textures(stage, meshes, side, white, sun.beam if sun else None)
    textures = (yield from within(0.1, 0.8, baking)) if meshes else None

    yield Step(0.8, "Converting the lamps")
    depsgraph = evaluate(scene)
    own = {stage.root, *member_objects(stage), *textured_objects(stage, scene)}
    generated = {obj for obj in stage.objects() if GENERATED_ID in obj}
    others = [obj for obj in ever_rendered(scene) if obj not in own and obj not in generated]
    if options.stage_only:
        others = [obj for obj in others if obj.type in ("LIGHT", "CAMERA")]
    emitters = _stage_emitters(stage, depsgraph, scan.rgb, residual, white)
    baked = bpy.data.scenes.new(f"{scene.name} Baked")
    _copy_settings(scene, baked)
    areas = [obj for obj in others if options.simple and obj.type == "LIGHT" and obj.data.type == "AREA"]
    added = AddedObjects((obj for obj in others if obj not in areas), own)
    warnings += _frozen_in_time(stage, [*(mesh.source for mesh in meshes), *areas])
    if options.simple:
        if not local.all():
            emitters += _sky_lamps(stage, depsgraph, scan.rgb, local)
            warnings.append('glTF holds no sky, so lamps stand for its light. Export the "panorama" to show it.')
    elif not local.all():
        sky = in_scene_frame(stage, sky_of(stage, reduce_to_width(rgb, WIDEST_SKY)))
        baked.world = bpy.data.worlds.new(f"{options.name} sky")
        show_map(baked.world, packed_colours(f"{options.name} sky", sky))

    lamps = {stage.root: emitters} | {light: [emitter_of(light, depsgraph)] for light in areas}
    made = {light: source for source in lamps for light in _lights(stage, lamps[source], options)}
    material = _material(textures, grade_of(stage), white, options) if textures else None
    surfaces = {}
    for mesh in meshes:
        obj = mesh_object(f"{mesh.name} Baked", replace(mesh.surface.polygons, rest=None))
        obj.matrix_world = Matrix(stage.matrix.tolist())
        obj.data.materials.append(material)
        set_uv(obj.data, "UVMap", mesh.uv)
        made[obj], surfaces[obj] = mesh.source, mesh
    if sun:
        sunlight = _lights(stage, sun.emitters, options)
        made |= dict.fromkeys(sunlight, stage.root)
        if sun.card and sunlight:
            made[add_card(stage, sun.card, sunlight[0], surfaces)] = stage.root
    for obj, source in made.items():
        added.follow(obj, source)
    for obj in (*made, *added.shown.values()):
        baked.collection.objects.link(obj)
    baked.camera = added.shown.get(scene.camera)
    for marker in scene.timeline_markers:
        baked.timeline_markers.new(marker.name, frame=marker.frame).camera = added.shown.get(marker.camera)
    if any(obj.rigid_body and obj.rigid_body.type == "ACTIVE" for obj in added.shown):
        _share_rigid_bodies(scene, baked)
    # The USD exporter writes a packed image by its name, but refers to it by its path.
    for owner in filter(None, (baked.world, material)):
        for image in filter(None, (getattr(node, "image", None) for node in owner.node_tree.nodes)):
            image.name = Path(image.filepath_raw).stem
    return BakedScene(baked, added.shown, warnings)


def _lights(stage: Stage, emitters: list[Emitter], options: BakeOptions) -> list[bpy.types.Object]:
    """Make the emitters' lights. In a simple scene an area is a grid of spots."""
    if options.simple:
        emitters = with_spots(emitters, stage.scale)
    return [light_from(emitter) for emitter in emitters if emitter.intensity.max() > 0]


def _frozen_in_time(stage: Stage, converted: list[bpy.types.Object]) -> list[str]:
    """Return warnings for the animation that is lost with the stage's grade, and with meshes and lamps made anew."""
    warnings = []
    if any(curve.data_path in (f'["{EXPOSURE}"]', f'["{WHITE_BALANCE}"]') for curve in curves_of(stage.root)):
        warnings.append(f'The exposure and white balance of "{stage.root.name}" stay as they are at this frame.')
    for obj in converted:
        is_skinned = any(modifier.type == "ARMATURE" for modifier in obj.modifiers)
        if is_skinned or curves_of(obj.data) or curves_of(getattr(obj.data, "shape_keys", None)):
            what = "power, colour and size" if obj.type == "LIGHT" else "shape"
            warnings.append(f'"{obj.name}" keeps the {what} that it has at this frame.')
    return warnings


def _share_rigid_bodies(scene: bpy.types.Scene, baked: bpy.types.Scene) -> None:
    """Let the baked scene simulate the scene's rigid bodies."""
    if (world := scene.rigidbody_world) is None:
        return
    with bpy.context.temp_override(scene=baked, view_layer=baked.view_layers[0]):
        bpy.ops.rigidbody.world_add()
    names = "enabled collection constraints time_scale substeps_per_frame solver_iterations use_split_impulse"
    assign(baked.rigidbody_world, **{name: getattr(world, name) for name in names.split()})
    cache = world.point_cache
    assign(baked.rigidbody_world.point_cache, frame_start=cache.frame_start, frame_end=cache.frame_end)


def _copy_settings(scene: bpy.types.Scene, baked: bpy.types.Scene) -> None:
    for group, names in {
        "render": "engine resolution_x resolution_y resolution_percentage fps fps_base use_motion_blur "
        "motion_blur_shutter use_simplify simplify_subdivision_render simplify_child_particles_render",
        "cycles": "samples use_denoising sample_clamp_indirect caustics_reflective",
        "eevee": "use_shadows taa_render_samples",
        "unit_settings": "system scale_length",
    }.items():
        assign(getattr(baked, group), **{name: getattr(getattr(scene, group), name) for name in names.split()})
    names = "frame_start frame_end frame_step frame_current gravity use_gravity"
    assign(baked, **{name: getattr(scene, name) for name in names.split()})


def _stage_emitters(
    stage: Stage, depsgraph: bpy.types.Depsgraph, rgb: Image, residual: Image, white: float
) -> list[Emitter]:
    """List the lamps, but for a hidden sun, less what the textures emit: part of each source, and all bounced light."""
    source_map = stored_map(stage, "source_map", rgb)
    fractions = np.empty((0, 3))
    if source_map is not None:
        fractions = lamp_fractions(to_working(rgb), to_working(residual), source_map[..., 0].astype(np.intp), white)
    emitters = []
    for index, lamp in enumerate(list_lamps(stage)):
        if lamp.bounce_share < 0 or BEAM in lamp.lights[0]:
            continue
        for emitter in emitters_of(stage, lamp, depsgraph):
            is_shown = index < len(fractions) and emitter.kind == "area"
            emitters.append(replace(emitter, intensity=emitter.intensity * fractions[index]) if is_shown else emitter)
    return emitters


def _sky_lamps(stage: Stage, depsgraph: bpy.types.Depsgraph, rgb: Image, local: Mask) -> list[Emitter]:
    """Return lamps that stand for the sky: one in each window, or else suns."""
    portals = [light for light in stage.generated("lamp").values() if light.data.cycles.is_portal]
    if portals:
        sky = in_scene_frame(stage, residual_of(stage, rgb) * ~local[..., None])
        eye = stage.to_scene(stage.fit.pose.capture_point)
        return [window_lamp(emitter_of(light, depsgraph), sky, eye) for light in portals]
    fill = stored_map(stage, "sky_fill", rgb)
    is_sky = ~local if fill is None else ~local | is_sky_filled(fill)
    return sky_suns(in_scene_frame(stage, reduce_to_width(sky_of(stage, rgb) * is_sky[..., None], 256)))


def _material(textures: Textures, grade: Array, white: float, options: BakeOptions) -> bpy.types.Material:
    material = bpy.data.materials.new(f"{options.name} Baked")
    graph = Graph(material)
    emission = textures.emission * grade
    colour = srgb_from_linear(from_working(textures.albedo))
    colour = colour if textures.opacity is None else np.dstack([colour, textures.opacity])
    if options.simple:
        strength = white * float(grade.max())
        glow = packed_png(f"{options.name} emission", to_bytes(srgb_from_linear(from_working(emission) / strength)))
    else:
        strength = 1.0
        glow = packed_colours(f"{options.name} emission", emission)
    albedo, alpha = graph.node("TexImage", image=packed_png(f"{options.name} albedo", to_bytes(colour))).outputs
    inputs = {"Base Color": albedo, "Roughness": 1.0, "Specular IOR Level": 0.0, "Emission Strength": strength}
    # USD has no specular level, but an index of 1 reflects nothing either.
    inputs["IOR"] = 1.0
    inputs["Emission Color"] = graph.node("TexImage", image=glow).outputs[0]
    if textures.opacity is not None:
        inputs["Alpha"] = graph.math("ROUND", alpha)
    graph.connect_output("OutputMaterial", graph.node("BsdfPrincipled", inputs).outputs[0])
    material.use_backface_culling = True
    material.cycles.emission_sampling = "NONE"
    return material
