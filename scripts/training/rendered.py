"""Rendered examples: a random place's panorama, and its true labels from Cycles' passes."""

import tempfile
from pathlib import Path

import bpy
import numpy as np
import OpenEXR

from panostage.addon.core.scene_parser.classes import LayoutClass, SceneClass
from panostage.addon.core.sphere.coords import pixel_directions, rotation_about_z
from support import truth

from .examples import UNKNOWN, Example
from .furnishing import Furnisher
from .interiors import build_interior
from .places import FIRST_THING, Place
from .streets import build_street

WIDTH, SAMPLES = 840, 3
_STREETS = 0.12
# A thing's surface is a top if its normal rises by this much.
_LEVEL = 0.9


def start():
    scene = truth.empty_scene()
    scene.world = bpy.data.worlds.new("Sky")
    scene.world.use_nodes = True
    tree = scene.world.node_tree
    tree.links.new(tree.nodes.new("ShaderNodeTexEnvironment").outputs[0], tree.nodes["Background"].inputs[0])
    scene.world.cycles.sampling_method, scene.world.cycles.sample_map_resolution = "MANUAL", 256
    cycles = scene.cycles
    cycles.max_bounces, cycles.diffuse_bounces, cycles.glossy_bounces, cycles.transparent_max_bounces = 2, 1, 1, 4
    cycles.use_light_tree, cycles.sample_clamp_indirect, cycles.use_adaptive_sampling = False, 3, False
    cycles.denoising_prefilter, cycles.denoising_quality = "NONE", "FAST"
    layer = scene.view_layers[0]
    layer.use_pass_z = layer.use_pass_normal = layer.use_pass_object_index = True
    scene.render.image_settings.file_format, scene.render.image_settings.exr_codec = "OPEN_EXR_MULTILAYER", "NONE"


def rendered_example(seed, catalogue, materials):
    """Render the place of that seed. `start` must have set up the scene."""
    bpy.data.batch_remove(list(bpy.data.objects))
    bpy.data.orphans_purge(do_recursive=True)
    random = np.random.default_rng(seed)
    place = Place(random, materials)
    is_indoors = not place.chance(_STREETS)
    nodes = bpy.context.scene.world.node_tree.nodes
    nodes["Environment Texture"].image = materials.skies[random.integers(len(materials.skies))]
    nodes["Background"].inputs["Strength"].default_value = 0 if is_indoors else 1
    if is_indoors:
        outline, height, taken = build_interior(place)
    else:
        (outline, taken), height = build_street(place), None
    Furnisher(place, catalogue, outline, taken).furnish(height)
    turn = rotation_about_z(random.uniform(0, 2 * np.pi))
    truth.equirect_camera((0, 0, place.camera_height), turn)
    seen = _render(WIDTH, SAMPLES)
    for thing in place.things:
        thing.hide_render = True
    behind = _render(WIDTH * 2 // 5, 1)["IndexOB.X"].astype(int) - 1

    index = seen["IndexOB.X"].astype(int)
    normals = np.dstack([seen[f"Normal.{axis}"] for axis in "XYZ"]) @ turn
    normals *= -np.sign((normals * pixel_directions(*index.shape)).sum(axis=2, keepdims=True))
    is_thing = index >= FIRST_THING
    things = np.where(normals[..., 2] > _LEVEL, SceneClass.TOP, SceneClass.THING)
    layout = np.select(
        [behind == SceneClass.FLOOR, behind == SceneClass.CEILING, behind >= 0],
        [LayoutClass.BELOW, LayoutClass.ABOVE, LayoutClass.AROUND],
        UNKNOWN,
    )
    return Example(
        rgb=np.dstack([seen[f"Combined.{channel}"] for channel in "RGB"]),
        is_indoors=is_indoors,
        classes=np.where(is_thing, things, index - 1),
        layout=layout,
        kinds=np.where(is_thing, index % 10, UNKNOWN),
        instances=np.where(is_thing, index, UNKNOWN),
        distance=np.where(index > 0, seen["Depth.Z"] / place.camera_height, np.nan),
        normals=np.where(index[..., None] > 0, normals, np.nan),
    )


def _render(width, samples):
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = width, width // 2, 100
    scene.cycles.samples, scene.cycles.use_denoising = samples, samples > 1
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder, "render.exr"))
        bpy.ops.render.render(write_still=True)
        channels = OpenEXR.File(scene.render.filepath, separate_channels=True).channels()
        return {name.partition(".")[2]: channel.pixels.astype(np.float32) for name, channel in channels.items()}
