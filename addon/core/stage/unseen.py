"""A texture for the parts of a shell that the panorama never saw, from the parts of it that it did."""

import numpy as np

from ..arrays import Array, length
from ..geometry.calibration import Pose
from ..image.fill import copy_detail, detail_of
from ..image.filters import dilate, erode
from ..lighting.texels import Texels
from ..sphere.resample import bilinear, sample

# Pixels of the texture along each texel of the atlas.
ZOOM = 4
MOST_CHARTS = 8
LEAST_TEXELS = 12
# What changes over more texels than this is light, which the smooth fill has already.
LIGHT_RADIUS = 12


def textured_fill(fill: Array, texels: Texels, rgb: Array, pose: Pose) -> Array:
    """The atlas map `fill`, `ZOOM` times as large, with texture on the largest flat charts that have hidden parts.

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
        columns = detail.shape[1]
        if seen[chart] < max(LEAST_TEXELS, hidden[chart] / 8) and (donor := _donor(chart, donors, texels)) is not None:
            _, other, other_known, _ = _view(donor, texels, rgb, pose)
            detail, known = _side_by_side(detail, other), _side_by_side(known, other_known)
            hole = _side_by_side(hole, np.zeros_like(other_known))
        if known.any():
            large[box][..., :3] *= np.where(hole[..., None], copy_detail(detail, known, hole), 1)[
                : len(large[box]), :columns
            ]
    return large


def _view(chart: int, texels: Texels, rgb: Array, pose: Pose) -> tuple[tuple[slice, slice], Array, Array, Array]:
    """A chart's place in the large map; the texture that the panorama shows there; where it does; and where not."""
    rows, columns = np.nonzero(texels.atlas.chart == chart)
    box = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
    covered, seen = texels.atlas.covered[box], texels.seen[box]
    places = np.column_stack([*np.nonzero(covered), np.ones(covered.sum())])
    positions = texels.atlas.position[box][covered]
    plane = np.linalg.lstsq(places, positions, rcond=None)[0]
    is_flat = length(places @ plane - positions).max() < length(plane[0])
    down, across = np.meshgrid(*((np.arange(side * ZOOM) + 0.5) / ZOOM - 0.5 for side in seen.shape), indexing="ij")
    view = sample(rgb, pose.uv(np.dstack([down, across, np.ones_like(down)]) @ plane))
    # The rim of what was seen shows a little of whatever stood in front.
    known, hole = (
        mask.repeat(ZOOM, 0).repeat(ZOOM, 1) for mask in (erode(seen, wrap=False) & is_flat, dilate(~seen, wrap=False))
    )
    hole &= dilate(texels.hidden[box], wrap=False).repeat(ZOOM, 0).repeat(ZOOM, 1)
    large_box = slice(box[0].start * ZOOM, box[0].stop * ZOOM), slice(box[1].start * ZOOM, box[1].stop * ZOOM)
    return large_box, detail_of(view, known, LIGHT_RADIUS * ZOOM), known, hole


def _donor(chart: int, donors: list[int], texels: Texels) -> int | None:
    """The nearest well-seen chart of the same surface and slope."""

    def summary(each: int) -> tuple[int, float, Array]:
        own = (texels.atlas.chart == each) & texels.atlas.covered
        return int(texels.surface[own][0]), float(texels.normal[own][:, 2].mean()), texels.atlas.position[own].mean(0)

    surface, slope, centre = summary(chart)
    others = {each: summary(each) for each in donors if each != chart}
    alike = [each for each, other in others.items() if other[0] == surface and abs(other[1] - slope) < 0.3]
    return min(alike, key=lambda each: float(length(others[each][2] - centre)), default=None)


def _side_by_side(left: Array, right: Array) -> Array:
    height = max(len(left), len(right))
    return np.hstack([np.pad(each, [(0, height - len(each)), (0, 1), (0, 0)][: each.ndim]) for each in (left, right)])
