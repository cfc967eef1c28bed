"""The bounced light that a light fit starts from."""

from dataclasses import replace

import numpy as np

from ....core.arrays import Image
from ....core.geometry.atlas import make_atlas
from ....core.light_fit.shading import Shading
from ....core.lighting.plan import LightPlan
from ....core.lighting.texels import Texels
from ....core.stage.depth_scan import DepthScan
from ....core.stage.unseen import fill_alpha
from ...common.runtime import quality
from ..maps import StageMaps, Traits
from ..model import Stage
from .bake_scene import BakeScene

# Chosen: bounced light is smooth, so it takes this fraction of the texels.
TEXELS = 0.2


def bake_shading(stage: Stage | None, scan: DepthScan, plan: LightPlan, shading: Shading) -> Image:
    """Return the irradiance / π that each pixel of the shading gets from all but the plan's area lamps."""
    atlas = make_atlas(scan.shell, int(TEXELS * quality().bake_texels))
    texels = Texels(atlas, scan.shell, scan.pose, scan.depth)
    maps = StageMaps(opening=scan.openings(), diffuse_cap=plan.diffuse_cap, sky_fill=plan.sky_fill)
    ones = np.ones(atlas.chart.shape, np.float32)
    can_open = texels.spread(scan.claims.can_open(texels.surface) & atlas.covered, 2) if scan.claims else ones
    maps.traits = Traits(ones, ones, ones, can_open)
    if texels.hidden.any():
        maps.horizon = np.dstack([texels.horizon, texels.near_horizon, np.zeros_like(texels.horizon)])
        maps.fill = np.dstack([texels.continue_unseen(plan.residual(scan.rgb)[texels.pixel]), fill_alpha(texels)])
    baked = BakeScene(stage, scan, atlas, maps).irradiance(replace(plan, lamps=[]), 2 * quality().bake_samples)
    return texels.lookup(texels.smooth(baked, passes=2), shading.triangle, shading.position)
