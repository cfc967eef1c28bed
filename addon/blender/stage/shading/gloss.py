"""What glossy supports reflect of the empty stage. The panorama shows that already, so their shader takes it out."""

from dataclasses import replace

import bpy
import numpy as np

from ....core.arrays import Image
from ....core.image.filters import binomial_blur, dilate, fill_unknown
from ....core.job.roles import SurfaceRole
from ....core.lighting.plan import LightPlan
from ....core.sphere.resample import resize
from ....core.stage.hidden_sun import Beam
from ...common.bake import SCRATCH_NAME
from ...common.cameras import make_equirect, new_camera
from ...common.data import temporary_data
from ...common.passes import render_arrays
from ...common.runtime import quality
from .bake_scene import EMISSION_MAPS, BakeScene
from .shaders import build_gloss_probe

# Both chosen. A reflection is weakened where it would be more than this fraction of what the panorama shows.
MOST_OF_PICTURE = 0.9
# Rougher than this, half the resolution with more samples does better.
ROUGH = 0.25


def render_gloss(empty: BakeScene, plan: LightPlan, roles: list[SurfaceRole], beam: Beam | None) -> tuple[Image, Image]:
    """Return the maps "gloss" and "gloss_share". The `roles` are those of the shell's surfaces, in order."""
    scan = empty.scan
    is_rough = min(role.roughness for role in roles if role.is_glossy) > ROUGH
    height = max(8, len(scan.rgb) // (2 if is_rough else 1))
    samples = max(2, quality().bake_samples // (2 if is_rough else 6))
    with temporary_data():
        inputs = empty.shader_inputs(plan, (*EMISSION_MAPS, "glossy_cap", "beam"))
        shell = empty.surface_objects()
        materials = {}
        for obj, role in zip(shell, roles, strict=True):
            if role.look not in materials:
                materials[role.look] = bpy.data.materials.new(SCRATCH_NAME)
                build_gloss_probe(materials[role.look], replace(inputs, role=role))
            obj.data.materials.append(materials[role.look])
        scene = empty.lit(plan, inputs, samples, shell, beam)
        scene.camera = new_camera(scene, SCRATCH_NAME)
        scene.render.resolution_x, scene.render.resolution_y = 2 * height, height
        make_equirect(scene.camera, tuple(scan.pose.capture_point), scan.pose.world_from_panorama)
        reflected = render_arrays(scene, (2 * height, height), samples)["combined"]

    depth = scan.scan(height, 2 * height)
    is_glossy = np.array([role.is_glossy for role in roles])[scan.shell.surface_of_triangle[depth.triangle]]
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
