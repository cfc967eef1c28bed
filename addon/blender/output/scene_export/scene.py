"""A new scene that holds a stage as textured meshes, plain lamps and a plain world, beside the other objects."""

from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

from ....core import validate as read
from ....core.arrays import Array
from ....core.errors import InputError
from ....core.image.tone import srgb_from_linear, to_bytes
from ....core.lighting.display import lamp_shares, white_level
from ....core.lighting.emitters import Emitter, as_spots, sky_suns, window_lamp
from ....core.sphere.resample import reduce_to_width
from ....core.steps import Step, Steps, within
from ...common.checks import rendered_objects
from ...common.data import assign, evaluate
from ...common.images import packed_image, packed_png
from ...common.keys import GENERATED_ID, PHOTOGRAPHED_IN
from ...common.meshes import mesh_object, set_uv
from ...common.nodes import Graph
from ...common.worlds import environment_world
from ...stage.geometry.surfaces import member_objects
from ...stage.lamps.edits import list_lamps
from ...stage.measure import measure_as_built
from ...stage.model import Stage
from ...stage.panorama_image import shown_panorama
from ...stage.shading.update import shows_plain_hdri
from ...stage.status import is_built, next_step
from .lights import emitter_of, emitters_of, light_from
from .sky import grade_of, in_scene_frame, residual_of, sky_of, stored_map
from .textures import Textures, bake_textures, pieces_of, textured_objects

WIDEST_SKY = 4096


@dataclass(frozen=True)
class Baking:
    """`texture_size` is in pixels, and by default follows the panorama's. A `simple` scene has what glTF can hold:
    8-bit textures, no area lamps and no world. `name` starts the textures' names."""

    texture_size: int | None = None
    stage_only: bool = False
    simple: bool = False
    name: str = "Stage"

    def __post_init__(self) -> None:
        read.Fields({"texture_size": self.texture_size}).get("texture_size", read.whole_number(16, 8192), None)


def check_lit(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Returns a warning if its lights are out of date."""
    if not is_built(stage) or stage.part("panorama") is None:
        raise InputError("it has no lights yet; build it first", field=f'stage "{stage.root.name}"')
    if shows_plain_hdri(stage, scene):
        raise InputError('switch off "Compare with Plain HDRI" first', field=f'stage "{stage.root.name}"')
    return ["The stage has changed since it was built; its lights are those of that build."] * (
        next_step(scene) == "rebuild"
    )


def baked_scene(stage: Stage, scene: bpy.types.Scene, how: Baking) -> Steps[tuple[bpy.types.Scene, list[str]]]:
    """The scene is made in the last step, so that stopping leaves nothing behind. Also returns warnings."""
    warnings, panorama = check_lit(stage, scene), shown_panorama(stage)
    survey = measure_as_built(stage, scene, panorama)
    local, residual = survey.depth.local, residual_of(stage, survey.rgb)
    white, pieces = white_level(residual, local), pieces_of(stage, scene, evaluate(scene))
    side = how.texture_size or int(np.clip(panorama.shape[1], 512, 4096))
    textures = (yield from within(0.1, 0.8, bake_textures(stage, pieces, side, white))) if pieces else None

    yield Step(0.8, "Converting the lamps")
    depsgraph, own = evaluate(scene), {stage.root, *member_objects(stage), *textured_objects(stage, scene)}
    others = [
        each
        for each in rendered_objects(scene)
        if each not in own and not (GENERATED_ID in each and each in stage.objects())
    ]
    others = [each for each in others if each.type in ("LIGHT", "CAMERA") or not how.stage_only]
    emitters = _stage_emitters(stage, depsgraph, survey.rgb, residual, white)
    baked = bpy.data.scenes.new(f"{scene.name} Baked")
    _copy_settings(scene, baked)
    if how.simple:
        areas = [each for each in others if each.type == "LIGHT" and each.data.type == "AREA"]
        others = [each for each in others if each not in areas]
        emitters += [emitter_of(each, depsgraph) for each in areas]
        if not local.all():
            emitters += _sky_lamps(stage, depsgraph, survey.rgb, local)
            warnings.append('glTF holds no sky, so lamps stand for its light. Export the "panorama" to show it.')
        emitters = [
            spot for each in emitters for spot in (as_spots(each, stage.scale) if each.kind == "area" else [each])
        ]
    elif not local.all():
        sky = in_scene_frame(stage, sky_of(stage, reduce_to_width(panorama, WIDEST_SKY)))
        baked.world = environment_world(f"{how.name} sky", sky)

    made = [light_from(each) for each in emitters if each.intensity.max() > 0]
    material = textures and _material(textures, grade_of(stage), white, how)
    for piece in pieces:
        made.append(mesh_object(f"{piece.name} Baked", replace(piece.surface.polygons, rest=None)))
        made[-1].matrix_world = Matrix(stage.matrix.tolist())
        made[-1].data.materials.append(material)
        set_uv(made[-1].data, "UVMap", piece.uv)
    shown = _apart_from(own, others)
    for each in (*made, *shown.values()):
        baked.collection.objects.link(each)
    baked.camera = shown.get(scene.camera)
    _name_as_files(baked, material)
    return baked, warnings


def _apart_from(own: set[bpy.types.Object], others: list[bpy.types.Object]) -> dict[bpy.types.Object, bpy.types.Object]:
    """Each of the others and their parents, or a copy where it would drag the stage's `own` objects into a file."""
    shown: dict[bpy.types.Object, bpy.types.Object] = {}

    def show(each: bpy.types.Object) -> bpy.types.Object:
        if each in shown:
            return shown[each]
        if each in own or (each not in others and each.type != "ARMATURE"):
            shown[each] = bpy.data.objects.new(each.name, None)
            shown[each].matrix_world = each.matrix_world
            return shown[each]
        parent, shown[each] = each.parent and show(each.parent), each
        if parent != each.parent or PHOTOGRAPHED_IN in each:
            shown[each] = each.copy()
            shown[each].pop(PHOTOGRAPHED_IN, None)
            assign(shown[each], parent=parent, matrix_parent_inverse=each.matrix_parent_inverse)
        return shown[each]

    for each in others:
        show(each)
    return shown


def _name_as_files(baked: bpy.types.Scene, material: bpy.types.Material | None) -> None:
    """The USD exporter writes a packed image under its name, and refers to it by its path."""
    for owner in filter(None, (baked.world, material)):
        for image in filter(None, (getattr(node, "image", None) for node in owner.node_tree.nodes)):
            image.name = Path(image.filepath_raw).stem


def _copy_settings(scene: bpy.types.Scene, baked: bpy.types.Scene) -> None:
    for group, names in {
        "render": "engine resolution_x resolution_y resolution_percentage fps fps_base",
        "cycles": "samples use_denoising sample_clamp_indirect caustics_reflective",
        "eevee": "use_shadows taa_render_samples",
        "unit_settings": "system scale_length",
    }.items():
        assign(getattr(baked, group), **{name: getattr(getattr(scene, group), name) for name in names.split()})
    assign(baked, frame_start=scene.frame_start, frame_end=scene.frame_end, frame_current=scene.frame_current)


def _stage_emitters(
    stage: Stage, depsgraph: bpy.types.Depsgraph, rgb: Array, residual: Array, white: float
) -> list[Emitter]:
    """Less what the textures now emit: part of each source, and all the bounced light."""
    places = stored_map(stage, "source_map", rgb)
    shares = np.empty((0, 3)) if places is None else lamp_shares(rgb, residual, places[..., 0].astype(np.intp), white)
    return [
        replace(each, intensity=each.intensity * shares[place]) if place < len(shares) and each.kind == "area" else each
        for place, lamp in enumerate(list_lamps(stage))
        if lamp.bounce_share >= 0
        for each in emitters_of(stage, lamp, depsgraph)
    ]


def _sky_lamps(stage: Stage, depsgraph: bpy.types.Depsgraph, rgb: Array, local: Array) -> list[Emitter]:
    portals = [each for each in stage.generated("lamp").values() if each.data.cycles.is_portal]
    if portals:
        sky = in_scene_frame(stage, residual_of(stage, rgb) * ~local[..., None])
        eye = stage.matrix[:3] @ np.append(stage.fit.pose.capture_point, 1)
        return [window_lamp(emitter_of(each, depsgraph), sky, eye) for each in portals]
    fill = stored_map(stage, "sky_fill", rgb)
    is_sky = ~local if fill is None else ~local | (fill[..., 0] > -0.5)
    sky = in_scene_frame(stage, reduce_to_width(sky_of(stage, rgb) * is_sky[..., None], 256))
    return sky_suns(sky)


def _material(textures: Textures, grade: Array, white: float, how: Baking) -> bpy.types.Material:
    material = bpy.data.materials.new(f"{how.name} Baked")
    graph, emission, strength = Graph(material), textures.emission * grade, 1.0
    colour = srgb_from_linear(textures.albedo.clip(0, 1))
    colour = colour if textures.opacity is None else np.dstack([colour, textures.opacity])
    if how.simple:
        strength = white * float(grade.max())
        glow = packed_png(f"{how.name} emission", to_bytes(srgb_from_linear((emission / strength).clip(0, 1))))
    else:
        glow = packed_image(f"{how.name} emission", emission)
    albedo, alpha = graph.node("TexImage", image=packed_png(f"{how.name} albedo", to_bytes(colour))).outputs
    inputs = {"Base Color": albedo, "Roughness": 1.0, "Specular IOR Level": 0.0, "Emission Strength": strength}
    # USD has no specular level, but an index of 1 reflects nothing either.
    inputs["IOR"] = 1.0
    inputs["Emission Color"] = graph.node("TexImage", image=glow).outputs[0]
    if textures.opacity is not None:
        inputs["Alpha"] = graph.math("ROUND", alpha)
    graph.connect_output("OutputMaterial", graph.node("BsdfPrincipled", inputs).outputs[0])
    material.use_backface_culling, material.cycles.emission_sampling = True, "NONE"
    return material
