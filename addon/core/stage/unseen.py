"""A texture for the parts of a shell that the panorama never saw, from the parts of it that it did."""

import numpy as np

from ..arrays import Array, Image, Mask, length
from ..geometry.calibration import Pose
from ..image.fill import copy_detail, detail_of
from ..image.filters import Window, dilate, erode, window_of
from ..lighting.texels import Texels
from ..sphere.resample import bilinear, sample

# Pixels of the texture along each texel of the atlas.
ZOOM = 4
MOST_CHARTS = 8
LEAST_TEXELS = 12
# What changes over more texels than this is light, which the smooth fill has already.
LIGHT_RADIUS = 12


def textured_fill(fill: Image, texels: Texels, rgb: Image, pose: Pose) -> Image:
    """Enlarge the atlas map `fill` by `ZOOM`, with texture on the largest flat charts that have hidden parts.

    `rgb` is the panorama without its lamps. Channels after the third are only enlarged.
    """
    charts = texels.atlas.chart
    count = int(charts.max()) + 1
    hidden, seen = (np.bincount(charts[mask], minlength=count) for mask in (texels.hidden, texels.seen))
    height, width = charts.shape
    x, y = ((np.arange(side * ZOOM) + 0.5) / ZOOM - 0.5 for side in (width, height))
    large = bilinear(fill, x, y[:, None])
    donors = [chart for chart in np.argsort(-seen)[:24].tolist() if seen[chart] >= 4 * LEAST_TEXELS]
    for chart in np.argsort(-hidden)[:MOST_CHARTS].tolist():
        if hidden[chart] < LEAST_TEXELS:
            break
        box, detail, known, hole = _view(chart, texels, rgb, pose)
        rows, columns = known.shape
        is_barely_seen = seen[chart] < max(LEAST_TEXELS, hidden[chart] / 8)
        donor = _donor(chart, donors, texels) if is_barely_seen else None
        if donor is not None:
            _, other, other_known, _ = _view(donor, texels, rgb, pose)
            detail, known = _side_by_side(detail, other), _side_by_side(known, other_known)
            hole = _side_by_side(hole, np.zeros_like(other_known))
        if known.any():
            large[box][..., :3] *= np.where(hole[..., None], copy_detail(detail, known, hole), 1)[:rows, :columns]
    return large


def _view(chart: int, texels: Texels, rgb: Image, pose: Pose) -> tuple[Window, Image, Mask, Mask]:
    """Return a chart's window in the large map, the panorama's texture there, where that is known, and the hole."""
    box = window_of(texels.atlas.chart == chart, 0)
    covered, seen = texels.atlas.covered[box], texels.seen[box]
    grid = np.column_stack([*np.nonzero(covered), np.ones(covered.sum())])
    positions = texels.atlas.position[box][covered]
    plane = np.linalg.lstsq(grid, positions, rcond=None)[0]
    is_flat = length(grid @ plane - positions).max() < length(plane[0])
    down, across = np.meshgrid(*((np.arange(side * ZOOM) + 0.5) / ZOOM - 0.5 for side in seen.shape), indexing="ij")
    view = sample(rgb, pose.uv(np.dstack([down, across, np.ones_like(down)]) @ plane))
    # The rim of what was seen shows a little of whatever stood in front.
    inner = erode(seen, wrap=False)
    known = (inner & is_flat).repeat(ZOOM, 0).repeat(ZOOM, 1)
    hole = (~inner & dilate(texels.hidden[box], wrap=False)).repeat(ZOOM, 0).repeat(ZOOM, 1)
    large_box = slice(box[0].start * ZOOM, box[0].stop * ZOOM), slice(box[1].start * ZOOM, box[1].stop * ZOOM)
    return large_box, detail_of(view, known, LIGHT_RADIUS * ZOOM), known, hole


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
