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
from ....core.stage.depth_scan import ambient_map, irradiance_from
from ....core.stage.hidden_sun import Beam
from ....core.stage.unseen import fill_alpha, textured_fill
from ....core.steps import Step, Steps, within
from ...common.runtime import quality
from ..lamps.lights import MOST_HIT_LAMPS
from ..lamps.photographed import present_lamps
from ..maps import StageMaps, Traits
from ..measure import StageGeometry
from ..model import Stage
from .bake_scene import BakeScene, render_gloss

# All chosen. EEVEE's bake is smoothed more, so it needs few samples.
EEVEE_SAMPLES = 6
# With less than this fraction of the shell hidden, its fill is not worth a bake of its own.
RELIGHT_FRACTION = 0.02
# The shader divides by the empty stage's contact shade, so that is kept above this.
LEAST_OWN_SHADE = 0.05
# Things add texels and work, so with them the bake takes this fraction of its samples, and that for their fill less.
SAMPLES_WITH_THINGS, ROUGH_SAMPLES_WITH_THINGS = 0.5, 0.25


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
    atlas = make_atlas(scan.shell, quality().bake_texels)
    texels = Texels(atlas, scan.shell, scan.pose, scan.depth)
    empty = BakeScene(stage, scan, atlas, maps)
    ones = np.ones(atlas.chart.shape, np.float32)
    can_open = texels.spread(scan.claims.can_open(texels.surface) & atlas.covered, 2) if scan.claims else ones
    maps.traits = Traits(trust=ones, upward=texels.spread(texels.upward, 2), own_shade=ones, can_open=can_open)

    noisy = yield from _bake_irradiance(empty, texels, plan)
    maps.irradiance = texels.smooth(noisy)
    beam = None
    if fit and fit.hidden_sun:
        beam = fit.hidden_sun.beam(scan.shell, lights.hidden_sun.angle if lights.hidden_sun else REAL_SUN_DEGREES)
        maps.beam = np.dstack([beam.mask, beam.end, np.zeros_like(beam.end)])[::-1]

    roles, floor = [member.role for member in geometry.members], fit and fit.floor
    if floor or any(role.is_glossy for role in roles):
        yield Step(0.65, "Measuring reflections")
        maps.gloss, maps.gloss_share = render_gloss(empty, plan, roles, floor, beam)

    yield Step(0.8, "Baking for EEVEE")
    maps.ambient = ambient_map(scan, plan.residual(scan.rgb), plan.mode)
    maps.eevee_irradiance = _bake_for_eevee(empty, texels, plan, maps.ambient)
    own_shade = yield from _bake_own_shade(empty, texels)
    maps.traits = maps.traits._replace(trust=texels.trust(noisy), own_shade=own_shade)
    return Baked(plan, atlas.uv, maps, beam, floor)


def _bake_irradiance(empty: BakeScene, texels: Texels, plan: LightPlan) -> Steps[Array]:
    """Return the unsmoothed bake. Hidden surfaces light the others too, so this sets the maps "horizon" and "fill"."""
    maps, scan = empty.maps, empty.scan
    residual = plan.residual(scan.rgb)
    samples, rough_samples = quality().bake_samples, quality().rough_bake_samples
    if texels.on_thing.any():
        samples, rough_samples = ceil(samples * SAMPLES_WITH_THINGS), ceil(rough_samples * ROUGH_SAMPLES_WITH_THINGS)
    relighting = np.ones((*texels.seen.shape, 1), np.float32)
    if texels.hidden.any():
        maps.backdrop, behind = make_backdrop(scan, plan) or (None, np.zeros_like(texels.horizon))
        maps.horizon = np.dstack([texels.horizon, texels.near_horizon, behind])
        fill, alpha = texels.continue_unseen(residual[texels.pixel]), fill_alpha(texels)
        maps.fill = np.dstack([fill, alpha])
        if texels.hidden.sum() > RELIGHT_FRACTION * empty.atlas.covered.sum():
            yield Step(0.1, "Lighting hidden surfaces")
            relighting = texels.relighting(texels.smooth(empty.irradiance(plan, rough_samples), passes=12))
            maps.fill = np.dstack([fill * relighting, alpha])

    # Many lamps, picked one at a time, are noisier than few. Very many are slow too, so they are baked in parts.
    effort = 1 if plan.mode == "hybrid" else 4
    parts = effort if len(plan.lamps) > MOST_HIT_LAMPS else 1
    noisy = np.zeros((*empty.atlas.chart.shape, 4), np.float32)
    for part in range(parts):
        yield Step(0.2 + 0.35 * part / parts, "Baking the light")
        noisy += empty.irradiance(plan, samples * effort // parts, seed=part) / parts
    if maps.fill is not None:
        yield Step(0.55, "Filling hidden surfaces")
        maps.fill = textured_fill(fill, relighting, texels, scan, plan)
    return noisy


def _bake_for_eevee(empty: BakeScene, texels: Texels, plan: LightPlan, ambient: Image) -> Array:
    """Return the irradiance / π that EEVEE brings to each texel: the world's unshadowed light, and the lamps'."""
    from_world = irradiance_from(ambient, empty.scan.pose, texels.normal.reshape(-1, 3)).reshape(texels.normal.shape)
    irradiance = texels.smooth(np.dstack([from_world, empty.atlas.covered]), passes=1)
    if plan.lamps or plan.suns or present_lamps(empty.stage):
        samples = EEVEE_SAMPLES * (1 if plan.mode == "hybrid" else 3)
        irradiance += texels.smooth(empty.irradiance(plan, samples, lamps_only=True), passes=8)
    return irradiance


def _bake_own_shade(empty: BakeScene, texels: Texels) -> Steps[Array]:
    """Return the contact shade that the stage's surfaces give its floors, which the panorama shows already."""
    ones = np.ones(empty.atlas.chart.shape, np.float32)
    if len(empty.scan.shell.surfaces) == 1 or not (texels.upward & texels.seen).any():
        return ones
    yield Step(0.9, "Baking contact shade")
    floors = np.unique(empty.atlas.chart[texels.upward])
    shade = texels.smooth(empty.contact_shade(floors), passes=2)[..., 0]
    return np.where(shade > 0, np.maximum(shade, LEAST_OWN_SHADE), ones)
