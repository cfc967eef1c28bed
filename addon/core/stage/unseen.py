"""A texture for the parts of a shell that the panorama never saw, from the parts of it that it did."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Mask, length
from ..image.fill import copy_detail, detail_of
from ..image.filters import Window, box_sum, dilate, erode, local_mean, window_of
from ..lighting.plan import LightPlan
from ..lighting.sources import CONTRAST
from ..lighting.texels import Texels
from ..sphere.coords import pixels_from_uv, sphere_mean
from ..sphere.resample import enlarge, sample, unstacked
from .depth_scan import DepthScan
from .sides import paint_things

# Pixels of the texture along each texel of the atlas.
ZOOM = 4
# So many charts get a texture, and so many are matched to the picture along the edges of their hidden parts.
MOST_CHARTS, MOST_MATCHED = 8, 32
LEAST_TEXELS = 12
# What changes over more texels than this is light, which the smooth fill has already.
LIGHT_RADIUS = 12
# The radii, in texels, over which a mismatch at the edge of a hidden part fades out.
SEAM_RADII = (4, 1)


@dataclass(frozen=True, eq=False)
class _View:
    """A chart's `window` in the large map, the panorama there, where that shows the chart, and the `hole` to fill."""

    window: Window
    rgb: Image
    known: Mask
    hole: Mask

    def detail(self) -> Image:
        return detail_of(self.rgb, self.known, LIGHT_RADIUS * ZOOM)


def fill_alpha(texels: Texels) -> Mask:
    """Return the texels in which a shader may need the fill."""
    # A sliver of a face may cover no texel at all.
    is_sliver = (texels.atlas.chart >= 0) & ~texels.spread(texels.atlas.covered, 2) & texels.on_thing.any()
    # In a tour, a shader may choose a panorama up to the very edge of what that one sees.
    on_edge = np.any(
        [texels.spread(sight.seen) & texels.atlas.covered & ~sight.seen for sight in texels.sights], axis=0
    )
    return texels.spread(texels.unseen | texels.glancing | on_edge, 2) | is_sliver


def smooth_fill(scan: DepthScan, texels: Texels, plan: LightPlan) -> Image:
    """Return the atlas map of the residual, continued smoothly into what is hidden."""
    shown = plan.residual(scan.stack)[texels.pixel]
    return texels.continue_unseen(shown) if texels.hidden.any() else shown


def textured_fill(smooth: Image, relighting: Image, texels: Texels, scan: DepthScan, plan: LightPlan) -> Image:
    """Return the map "fill": the atlas map `smooth`, relit and enlarged by `ZOOM`, with texture and an alpha."""
    charts = texels.atlas.chart
    count = int(charts.max()) + 1
    hidden, seen, on_thing = (
        np.bincount(charts[mask], minlength=count) for mask in (texels.hidden, texels.seen, texels.on_thing)
    )
    hidden[on_thing > 0] = seen[on_thing > 0] = 0
    # A window goes on behind a chair, but no brighter than what needs no lamp.
    stack = scan.stack
    rgb = np.maximum(np.minimum(stack, CONTRAST * float(sphere_mean(scan.rgb).mean())), plan.residual(stack))
    large = enlarge(np.dstack([smooth * relighting, fill_alpha(texels)]).astype(np.float32), ZOOM)
    if on_thing.any():
        paint_things(large, relighting, texels, scan, rgb)
    rgb = rgb if plan.glossy_cap is None else np.minimum(rgb, plan.glossy_cap)
    donors = [chart for chart in np.argsort(-seen)[:24].tolist() if seen[chart] >= 4 * LEAST_TEXELS]
    for rank, chart in enumerate(np.argsort(-hidden)[:MOST_MATCHED].tolist()):
        if hidden[chart] < LEAST_TEXELS:
            break
        view = _view(chart, texels, scan, rgb)
        fill = large[view.window][..., :3]
        if rank < MOST_CHARTS:
            is_barely_seen = seen[chart] < max(LEAST_TEXELS, hidden[chart] / 8)
            donor = _donor(chart, donors, texels) if is_barely_seen else None
            fill *= _texture(view, None if donor is None else _view(donor, texels, scan, rgb))
        fill *= _seam_gain(view, fill)
        fill[view.known] = view.rgb[view.known]
    # What is never shown would only make the file larger.
    return np.where(enlarge(dilate(fill_alpha(texels), wrap=False)[..., None], ZOOM) > 0, large, 0)


def _view(chart: int, texels: Texels, scan: DepthScan, rgb: Image) -> _View:
    box = window_of(texels.atlas.chart == chart, 0)
    covered, seen = texels.atlas.covered[box], texels.seen[box]
    grid = np.column_stack([*np.nonzero(covered), np.ones(covered.sum())])
    positions = texels.atlas.position[box][covered]
    plane = np.linalg.lstsq(grid, positions, rcond=None)[0]
    is_flat = length(grid @ plane - positions).max() < length(plane[0])
    down, across = np.meshgrid(*((np.arange(side * ZOOM) + 0.5) / ZOOM - 0.5 for side in seen.shape), indexing="ij")
    points = np.dstack([down, across, np.ones_like(down)]) @ plane
    # At a chart's own rim, the picture may show the next surface.
    inner = erode(covered, wrap=False) & dilate(seen, wrap=False) & is_flat
    shown, known = np.zeros(points.shape, np.float32), np.zeros(points.shape[:2], bool)
    views = zip(scan.views, texels.sights, unstacked(rgb), strict=True)
    # The panorama that shows most of the chart comes last, and covers the others.
    for view, sight, picture in sorted(views, key=lambda each: each[1].seen[box].sum()):
        uv = view.pose.uv(points)
        pixels = pixels_from_uv(uv, *view.depth.distance.shape)
        shows = _zoomed(inner & dilate(sight.seen[box], wrap=False))
        shows &= length(points - view.pose.capture_point) <= sight.near_horizon[pixels]
        shows &= scan.shell.surface_of_triangle[view.depth.triangle[pixels]] == texels.surface[box][covered][0]
        shown, known = np.where((shows | ~known)[..., None], sample(picture, uv), shown), known | shows
    hole = ~known & _zoomed(dilate(texels.hidden[box], wrap=False))
    window = slice(box[0].start * ZOOM, box[0].stop * ZOOM), slice(box[1].start * ZOOM, box[1].stop * ZOOM)
    return _View(window, shown, known, hole)


def _zoomed(mask: Mask) -> Mask:
    return mask.repeat(ZOOM, 0).repeat(ZOOM, 1)


def _texture(view: _View, donor: _View | None) -> Image:
    """Return the factor that gives a chart's hole the texture of the rest of it, and of the `donor`."""
    detail, known, hole = view.detail(), view.known, view.hole
    if donor is not None:
        detail, known = _side_by_side(detail, donor.detail()), _side_by_side(known, donor.known)
        hole = _side_by_side(hole, np.zeros_like(donor.known))
    copied = copy_detail(detail, known, hole) if known.any() else detail
    rows, columns = view.known.shape
    return np.where(view.hole[..., None], copied[:rows, :columns], np.float32(1))


def _seam_gain(view: _View, fill: Image) -> Image:
    """Return a factor that makes the fill meet the picture along the edge of the hole, and fades to 1 inside it."""

    def beside_edge(rgb: Image, side: Mask, other: Mask) -> Image:
        weight = (side & dilate(other, ZOOM // 2, wrap=False))[..., None]
        blocks = np.dstack([rgb * weight, weight]).reshape(len(rgb) // ZOOM, ZOOM, -1, ZOOM, 4)
        sums = box_sum(blocks.sum(axis=1).sum(axis=2), 1)
        return sums[..., :3] / np.maximum(sums[..., 3:], 0.5)

    outside, inside = beside_edge(view.rgb, view.known, view.hole), beside_edge(fill, view.hole, view.known)
    on_edge = np.minimum(outside, inside).min(axis=-1) > 1e-12
    mismatch = np.log(np.maximum(outside, 1e-12) / np.maximum(inside, 1e-12))
    gain = np.zeros(mismatch.shape, np.float32)
    everywhere = np.ones(on_edge.shape, bool)
    for radius in SEAM_RADII:
        spread = np.dstack([(mismatch - gain) * on_edge[..., None], on_edge])
        for _ in range(2):
            spread = local_mean(spread, everywhere, radius)
        gain += spread[..., :3] / np.maximum(spread[..., 3:], 1 / radius / 2)
    return enlarge(np.exp(gain), ZOOM)


def _donor(chart: int, donors: list[int], texels: Texels) -> int | None:
    """Find the nearest well-seen chart of the same surface and slope."""

    def summary(index: int) -> tuple[int, float, Array]:
        own = (texels.atlas.chart == index) & texels.atlas.covered
        return int(texels.surface[own][0]), float(texels.normal[own][:, 2].mean()), texels.atlas.position[own].mean(0)

    surface, slope, centre = summary(chart)
    others = {index: summary(index) for index in donors if index != chart}
    alike = [index for index, other in others.items() if other[0] == surface and abs(other[1] - slope) < 0.3]
    return min(alike, key=lambda index: float(length(others[index][2] - centre)), default=None)


def _side_by_side(left: Array, right: Array) -> Array:
    height = max(len(left), len(right))
    padded = [np.pad(image, [(0, height - len(image)), (0, 1), (0, 0)][: image.ndim]) for image in (left, right)]
    return np.hstack(padded)
