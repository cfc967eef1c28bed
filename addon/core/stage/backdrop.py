"""The sky and the far ground behind things, which a camera sees once it has left the capture point."""

import numpy as np

from ..arrays import Image, Mask, smoothstep
from ..geometry.fringes import fringe_pixels, things_seen
from ..image.filters import binomial_blur, dilate, fill_unknown
from ..lighting.plan import LightPlan
from ..sphere.coords import pixel_directions
from ..sphere.resample import bilinear
from .depth_scan import DepthScan

# Chosen. A sky changes far less along the horizon than upward, so it is continued this many times as far sideways.
SIDEWAYS = 8
# Chosen. A skyline is less sure than a thing's edge, and a sky shows every speck, so its fringe is wider.
WIDER = 1.7
# Chosen. What lies beside a thing is mirrored this far behind it, and fades over as much again.
MIRRORED = np.radians(5)


def make_backdrop(scan: DepthScan, plan: LightPlan) -> tuple[Image, Image] | None:
    """Return the panorama without its things, and a weight that is 1 where they were. None if they hide no sky."""
    is_thing, is_sky = things_seen(scan.depth, scan.shell) >= 0, ~scan.depth.local
    covered = dilate(is_thing, round(WIDER * fringe_pixels(is_thing)))
    if not (covered & is_sky).any() or covered.all():
        return None
    residual = plan.residual(scan.rgb)
    is_above = pixel_directions(*is_sky.shape) @ scan.pose.world_from_panorama[2] > 0
    sky, ground = (_continued(residual, ~covered & half, ~covered) for half in (is_above & is_sky, ~is_above))
    weight = binomial_blur(binomial_blur(dilate(covered).astype(np.float32)))
    # A sun beside a roof stays.
    for sun in plan.suns:
        weight.flat[sun.source.pixels[sun.source.pixels < weight.size]] = 0
    smooth = np.where(is_above[..., None], sky, ground)
    return np.where(covered[..., None], _with_mirrored_sides(smooth, residual, covered, is_above), residual), weight


def _with_mirrored_sides(smooth: Image, rgb: Image, covered: Mask, is_above: Mask) -> Image:
    """Mirror what lies left and right of the `covered` pixels into them, so that a row of houses shows no gap."""
    height, width = covered.shape
    rows, places = np.arange(height)[:, None], np.arange(3 * width)
    result = smooth
    for step in (1, -1):
        is_free = ~np.tile(covered[:, ::step], 3)
        gaps = (places - np.maximum.accumulate(np.where(is_free, places, 0), axis=1))[:, width : 2 * width][:, ::step]
        source = rows, (np.arange(width) - step * (2 * gaps - 1)) % width
        share = smoothstep(2 * MIRRORED, MIRRORED, gaps * 2 * np.pi / width) * ~covered[source]
        # The rows of a tilted panorama cross the horizon.
        share *= is_above[source] == is_above
        result = result + share[..., None].astype(np.float32) * (rgb[source] - result)
    return result


def _continued(rgb: Image, known: Mask, otherwise: Mask) -> Image:
    """Continue the `known` pixels smoothly, mostly along their rows."""
    known = known if known.any() else otherwise
    height, width = known.shape
    starts = np.arange(0, width, SIDEWAYS)
    sums, counts = (np.add.reduceat(each, starts, axis=1) for each in (rgb * known[..., None], known.astype(np.int32)))
    narrow = fill_unknown((sums / np.maximum(counts, 1)[..., None]).astype(np.float32), counts > 0)
    columns = (np.arange(width) + 0.5) * len(starts) / width - 0.5
    return bilinear(binomial_blur(narrow), columns, np.arange(height)[:, None], wrap=True)
