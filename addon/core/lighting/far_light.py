"""The light of a shell's surfaces as it arrives from afar: blurred, since its detail would only be noise there."""

import numpy as np

from ..arrays import Array, length, sum_by
from ..geometry.atlas import Atlas
from ..image.filters import box_sum

# Chosen: the metres to each side over which a surface's light is spread, twice over.
RADIUS = 0.45
# So many of the largest charts are blurred. Each of the others gets its mean.
MOST_BLURRED = 48


def far_light(radiance: Array, atlas: Atlas) -> Array:
    """Blur an RGB atlas map within each chart, keeping the chart's power, and continue it into the padding."""
    charts, count = atlas.chart[atlas.covered], int(atlas.chart.max()) + 1
    sizes, totals = np.bincount(charts, minlength=count), sum_by(charts, radiance[atlas.covered], count)
    # A sliver of a face may cover no texel.
    means = np.where(
        sizes[:, None] > 0, totals / np.maximum(sizes, 1)[:, None], totals.sum(axis=0) / max(sizes.sum(), 1)
    )
    result = means.astype(np.float32)[atlas.chart]
    firsts = np.unique(atlas.chart.ravel(), return_index=True)[1]
    lasts = atlas.chart.size - 1 - np.unique(atlas.chart.ravel()[::-1], return_index=True)[1]
    top, left = np.unravel_index(firsts[-count:], atlas.chart.shape)
    bottom, right = np.unravel_index(lasts[-count:], atlas.chart.shape)
    for chart in np.argsort(-sizes)[:MOST_BLURRED].tolist():
        box = np.s_[top[chart] : bottom[chart] + 1, left[chart] : right[chart] + 1]
        covered = atlas.covered[box]
        steps = length(np.diff(atlas.position[box], axis=1))[covered[:, 1:] & covered[:, :-1]]
        if len(steps) < 16:
            continue
        radius = max(round(RADIUS / max(float(np.median(steps)), 1e-6)), 1)
        sums = box_sum(box_sum(np.dstack([radiance[box] * covered[..., None], covered]), radius), radius)
        blurred = np.where(sums[..., 3:] > 0.5, sums[..., :3] / np.maximum(sums[..., 3:], 0.5), means[chart]).clip(0)
        result[box] = blurred * totals[chart] / np.maximum(blurred[covered].sum(axis=0), 1e-30)
    return result
