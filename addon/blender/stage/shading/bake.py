"""Baking the light of the empty stage into its maps."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ....core.arrays import Array, Image
from ....core.geometry.atlas import make_atlas
from ....core.job.lights import REAL_SUN_DEGREES
from ....core.job.roles import SurfaceRole
from ....core.light_fit.result import LightFit
from ....core.lighting.plan import LightPlan
from ....core.lighting.texels import Texels
from ....core.stage.backdrop import make_backdrop
from ....core.stage.depth_scan import DepthScan, ambient_map, irradiance_from
from ....core.stage.hidden_sun import Beam, FittedSun
from ....core.stage.unseen import smooth_fill, textured_fill
from ....core.steps import Step, Steps
from ....core.tour.choice import choice_map
from ...common.runtime import quality
from ..lamps.lights import MOST_HIT_LAMPS
from ..lamps.photographed import present_lamps
from ..maps import StageMaps
from ..measure import StageGeometry
from ..model import Stage
from .bake_gloss import render_gloss
from .bake_scene import BakeScene, set_fill, set_traits

# All chosen. The fractions of the bake's samples that the lamps take, and the surfaces.
LAMP_SAMPLES, SURFACE_SAMPLES = 0.2, 0.5
# With less than this fraction of the shell hidden, its fill is not worth a bake of its own.
RELIGHT_FRACTION = 0.02
# The shader divides by the empty stage's contact shade, so that is kept above this.
LEAST_OWN_SHADE = 0.05
# Things add texels and work, so with them the bake for the fill takes this fraction of its samples.
ROUGH_SAMPLES_WITH_THINGS = 0.25
# A tour may have several rooms, so it may take this many times the texels.
TOUR_TEXELS = 3


@dataclass(frozen=True, eq=False)
class Baked:
    """A bake's results: the `maps`, and the `uv` in their atlas of every face corner.

    `beam` is that of a hidden sun, and `floor` the gloss that the floor was given.
    """

    plan: LightPlan
    uv: Array
    maps: StageMaps
    beam: Beam | None = None
    floor: SurfaceRole | None = None


def bake_stage(stage: Stage, geometry: StageGeometry, plan: LightPlan, fit: LightFit | None) -> Steps[Baked]:
    """Make every map that the stage's shaders need. The open file is left as it was."""
    scan, lights = geometry.scan, stage.job.lights
    maps = StageMaps(opening=scan.openings())
    maps.set_plan(plan)
    if not scan.shell.surfaces:
        maps.ambient = ambient_map(scan, plan.residual(scan.rgb), plan.mode)
        return Baked(plan, np.empty((0, 2)), maps)

    yield Step(0.0, "Laying out the surfaces")
    atlas = make_atlas(scan.shell, quality().bake_texels * (TOUR_TEXELS if scan.further else 1))
    texels = scan.texels(atlas)
    maps.choice = choice_map(scan, texels, geometry.patched) if scan.further else None
    empty = BakeScene(stage, scan, atlas, maps)
    traits = set_traits(maps, scan, texels)

    sun, floor = (fit.hidden_sun, fit.floor) if fit else (None, None)
    noisy, from_lamps = yield from _bake_irradiance(empty, texels, plan, sun)
    maps.irradiance = texels.smooth(noisy)
    beam = None
    if sun:
        beam = sun.beam(scan.shell, lights.hidden_sun.angle if lights.hidden_sun else REAL_SUN_DEGREES)
        maps.beam = np.dstack([beam.mask, beam.end, np.zeros_like(beam.end)])[::-1]

    roles = [member.role for member in geometry.members]
    if floor or any(role.is_glossy for role in roles):
        reflections = []
        for view in scan.views:
            yield Step(0.65, "Measuring reflections")
            reflections.append(render_gloss(empty, view, plan, roles, floor, beam))
        maps.gloss, maps.gloss_share = map(np.vstack, zip(*reflections, strict=True))

    maps.ambient = ambient_map(scan, plan.residual(scan.rgb), plan.mode)
    maps.eevee_irradiance = _for_eevee(scan, texels, maps.ambient, from_lamps)
    own_shade = yield from _bake_own_shade(empty, texels)
    maps.traits = traits._replace(trust=texels.trust(noisy), own_shade=own_shade)
    return Baked(plan, atlas.uv, maps, beam, floor)


def _bake_irradiance(
    empty: BakeScene, texels: Texels, plan: LightPlan, sun: FittedSun | None
) -> Steps[tuple[Array, Array]]:
    """Return the unsmoothed bakes of all the light, and of the lamps'.

    Hidden surfaces light the others too, so this sets the maps "horizon", "fill" and "far_light".
    """
    maps, scan = empty.maps, empty.scan
    samples, rough_samples = quality().bake_samples, quality().rough_bake_samples
    if texels.on_thing.any():
        rough_samples = ceil(rough_samples * ROUGH_SAMPLES_WITH_THINGS)
    from_lamps = np.zeros((*empty.atlas.chart.shape, 4), np.float32)
    if plan.lamps or plan.suns or present_lamps(empty.stage):
        # Many lamps, picked one at a time, are noisier than few. Very many are slow too, so they are baked in parts.
        effort = ceil(samples * LAMP_SAMPLES * (1 if plan.mode == "hybrid" else 8))
        parts = 4 if len(plan.lamps) > MOST_HIT_LAMPS else 1
        for part in range(parts):
            yield Step(0.1 + 0.25 * part / parts, "Baking the light")
            from_lamps += empty.irradiance(plan, ceil(effort / parts), surfaces=False, seed=part) / parts

    def with_lamps(samples: int) -> Array:
        baked = empty.irradiance(plan, samples, lamps=False)
        return np.dstack([baked[..., :3] + from_lamps[..., :3], baked[..., 3]])

    # The sun itself lights what is hidden, so the fill is made without its patches.
    sunless = replace(scan, rgb=sun.without_patches(scan.rgb)) if sun and texels.hidden.any() else scan
    fill, relighting = smooth_fill(sunless, texels, plan), np.ones((*texels.seen.shape, 1), np.float32)
    set_fill(maps, scan, texels, plan, fill)
    if texels.hidden.sum() > RELIGHT_FRACTION * empty.atlas.covered.sum():
        yield Step(0.35, "Lighting hidden surfaces")
        relighting = texels.relighting(texels.smooth(with_lamps(rough_samples), passes=12))
        set_fill(maps, scan, texels, plan, fill * relighting)
    yield Step(0.4, "Baking the bounced light" if from_lamps.any() else "Baking the light")
    noisy = with_lamps(ceil(samples * SURFACE_SAMPLES))
    if maps.fill is not None:
        yield Step(0.55, "Filling hidden surfaces")
        maps.backdrop, behind = make_backdrop(scan, plan) or (None, np.zeros_like(scan.depth.distance))
        behind = np.pad(behind, ((0, len(texels.horizon) - len(behind)), (0, 0)))
        maps.horizon = np.dstack([texels.horizon, texels.near_horizon, behind])
        maps.fill = textured_fill(fill, relighting, texels, sunless, plan)
    return noisy, from_lamps


def _for_eevee(scan: DepthScan, texels: Texels, ambient: Image, from_lamps: Array) -> Array:
    """Return the irradiance / π that EEVEE brings to each texel: the world's unshadowed light, and the lamps'."""
    from_world = irradiance_from(ambient, scan.pose, texels.normal.reshape(-1, 3)).reshape(texels.normal.shape)
    return texels.smooth(np.dstack([from_world, texels.atlas.covered]), passes=1) + texels.smooth(from_lamps)


def _bake_own_shade(empty: BakeScene, texels: Texels) -> Steps[Array]:
    """Return the contact shade that the stage's surfaces give its floors, which the panorama shows already."""
    ones = np.ones(empty.atlas.chart.shape, np.float32)
    if len(empty.scan.shell.surfaces) == 1 or not (texels.upward & texels.seen).any():
        return ones
    yield Step(0.9, "Baking contact shade")
    floors = np.unique(empty.atlas.chart[texels.upward])
    shade = texels.smooth(empty.contact_shade(floors), passes=2)[..., 0]
    return np.where(shade > 0, np.maximum(shade, LEAST_OWN_SHADE), ones)
