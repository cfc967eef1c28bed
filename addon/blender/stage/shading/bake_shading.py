"""The bounced light that a light fit starts from."""

from dataclasses import replace

from ....core.arrays import Image
from ....core.geometry.atlas import make_atlas
from ....core.light_fit.shading import Shading
from ....core.lighting.plan import LightPlan
from ....core.stage.depth_scan import DepthScan
from ....core.stage.unseen import smooth_fill
from ...common.runtime import quality
from ..maps import StageMaps
from ..model import Stage
from .bake_scene import BakeScene, set_fill, set_traits

# Chosen: bounced light is smooth, so it takes this fraction of the texels.
TEXELS = 0.2


def bake_shading(stage: Stage, scan: DepthScan, plan: LightPlan, shading: Shading) -> Image:
    """Return the irradiance / π that each pixel of the shading gets from all but the plan's area lamps."""
    atlas = make_atlas(scan.shell, int(TEXELS * quality().bake_texels))
    texels = scan.texels(atlas)
    maps = StageMaps(opening=scan.openings(), diffuse_cap=plan.diffuse_cap, sky_fill=plan.sky_fill)
    set_traits(maps, scan, texels)
    set_fill(maps, scan, texels, plan, smooth_fill(scan, texels, plan))
    baked = BakeScene(stage, scan, atlas, maps).irradiance(replace(plan, lamps=[]), quality().bake_samples)
    return texels.lookup(texels.smooth(baked, passes=2), shading.triangle, shading.position)
