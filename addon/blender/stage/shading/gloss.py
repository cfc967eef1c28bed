"""What glossy supports reflect of the empty stage. The panorama shows that already, so their shader takes it out."""

from dataclasses import replace

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.image.filters import binomial_blur, dilate, fill_unknown
from ....core.job.roles import SurfaceRole
from ....core.sphere.resample import resize
from ....core.stage.depth_scan import DepthScan
from ...common.cameras import make_equirect, new_camera
from ...common.meshes import mesh_object, set_uv
from ...common.passes import render_arrays
from ..geometry.surfaces import UV_NAME
from .projection import ShaderInputs
from .shaders import build_gloss_probe

# A support's reflection is weakened where it would take more than this share of what the panorama shows there.
MOST_OF_PICTURE = 0.9
# Rougher than this, half the pixels with four times the samples do better.
ROUGH = 0.25


def gloss_maps(
    scene: bpy.types.Scene, look: ShaderInputs, survey: DepthScan, finishes: list[SurfaceRole], uv: Array, samples: int
) -> dict[str, Array]:
    """The maps "gloss" and "gloss_share". `scene` is a temporary one, with the stage's world and lamps."""
    starts, materials = survey.shell.offsets("corners"), {}
    for index, (surface, finish) in enumerate(zip(survey.shell.surfaces, finishes, strict=True)):
        if finish.look not in materials:
            materials[finish.look] = bpy.data.materials.new("PanoStage bake")
            build_gloss_probe(materials[finish.look], replace(look, finish=finish))
        member = mesh_object("PanoStage bake", surface.polygons)
        set_uv(member.data, UV_NAME, uv[starts[index] : starts[index + 1]])
        member.data.materials.append(materials[finish.look])
        scene.collection.objects.link(member)
        for lamp in (each for each in scene.objects if each.light_linking.blocker_collection):
            lamp.light_linking.blocker_collection.objects.link(member)
            lamp.light_linking.blocker_collection.collection_objects[-1].light_linking.link_state = "EXCLUDE"

    is_rough = min(finish.roughness for finish in finishes if finish.is_glossy) > ROUGH
    height = max(8, len(survey.rgb) // (2 if is_rough else 1))
    scene.camera = new_camera(scene, "PanoStage bake")
    scene.render.resolution_x, scene.render.resolution_y = 2 * height, height
    make_equirect(scene.camera, tuple(survey.pose.capture_point), survey.pose.world_from_panorama)
    count = max(2, samples // (2 if is_rough else 6))
    reflected = render_arrays(scene, (2 * height, height), count)["combined"]

    depth = survey.scan(height, 2 * height)
    is_glossy = np.array([finish.is_glossy for finish in finishes])[survey.shell.surface_of_triangle[depth.triangle]]
    is_glossy &= depth.local
    inner = ~dilate(~is_glossy)
    reflected = fill_unknown(reflected, inner if inner.any() else is_glossy)
    reflected = binomial_blur(reflected) if is_rough else reflected
    picture = fill_unknown(resize(survey.rgb, height, 2 * height), is_glossy)
    share = MOST_OF_PICTURE * (picture / np.maximum(reflected, 1e-20)).min(axis=-1, keepdims=True).clip(0, 2)
    share = np.minimum(binomial_blur(-dilate(-share)), 1).astype(np.float32)
    return {"gloss": reflected * share, "gloss_share": share.repeat(3, axis=2)}
