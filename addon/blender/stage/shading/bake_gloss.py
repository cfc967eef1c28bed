"""What glossy supports reflect of the empty stage."""

from dataclasses import replace

import bpy
import numpy as np

from ....core.arrays import Image
from ....core.job.roles import SurfaceRole
from ....core.light_fit.shading import FLOOR, Shading
from ....core.lighting.plan import LightPlan
from ....core.stage.depth_scan import DepthScan
from ....core.stage.hidden_sun import Beam
from ....core.stage.reflections import reflection_maps
from ...common.bake import SCRATCH_NAME
from ...common.cameras import make_equirect, new_camera
from ...common.data import temporary_data
from ...common.passes import render_arrays
from ...common.runtime import quality
from .bake_scene import EMISSION_MAPS, BakeScene
from .shaders import build_gloss_probe

# All chosen. A pixel is this fraction of GGX's alpha wide, within limits. One of so many rows gets the bake's samples.
PIXEL_OVER_ALPHA, LEAST_ROWS, SAMPLED_ROWS = 0.25, 96, 80


def render_gloss(
    empty: BakeScene,
    scan: DepthScan,
    plan: LightPlan,
    roles: list[SurfaceRole],
    floor: SurfaceRole | None,
    beam: Beam | None,
) -> tuple[Image, Image]:
    """Render what glossy supports reflect of the empty stage, as a scan's "gloss" and "gloss_share".

    The panorama shows that already, so their shader takes it out. `roles` are those of the shell's surfaces, in order.
    """
    # A rough reflection is noisy, but has no detail: it gets few pixels, and many samples in each.
    alpha = min(role.roughness for role in (*roles, floor) if role and role.is_glossy) ** 2
    height = int(np.clip(np.pi / max(PIXEL_OVER_ALPHA * alpha, 1e-6), min(LEAST_ROWS, len(scan.rgb)), len(scan.rgb)))
    samples = max(2, round(quality().bake_samples * np.clip(SAMPLED_ROWS / height, 1 / 6, 2)))
    with temporary_data():
        inputs = empty.shader_inputs(plan, (*EMISSION_MAPS, "glossy_cap", "beam", "source_map"))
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

    shading = Shading.of(scan, 2 * height)
    is_glossy = np.array([role.is_glossy for role in roles])[scan.shell.surface_of_triangle[shading.triangle]]
    is_glossy = (is_glossy & (shading.part >= 0)) | ((shading.part == FLOOR) & (floor is not None))
    return reflection_maps(reflected, shading.rgb, shading.normal, is_glossy, alpha)
