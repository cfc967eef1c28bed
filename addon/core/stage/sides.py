"""A texture for the unseen sides of things: each one's own front, or its top, mirrored around it at true scale."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot, length, sum_by, tangents, unit
from ..geometry.atlas import chart_planes
from ..geometry.fringes import fringe_pixels, things_seen
from ..image.fill import fold, mirror_fill
from ..image.filters import dilate, extended, moving_mean
from ..lighting.plan import UPWARD
from ..lighting.texels import Texels
from ..sphere.coords import column_azimuths, directions_at, row_elevations
from ..sphere.resample import bilinear, unstacked
from .depth_scan import DepthScan

# All chosen. A swatch is made of at least this many pixels if there are any, and has at most this many on a side.
LEAST_PIXELS, LARGEST_SIDE = 24, 192
# A pixel that meets its face at a lower cosine than this is too long to be of use.
LEAST_COSINE = 0.2
# A side keeps this part of the front's contrast along each row, in stops, and at most this factor of it.
CONTRAST, MOST_CONTRAST = 0.7, 2.5


@dataclass(frozen=True, eq=False)
class _Swatch:
    """A flat picture with no hole. `axes` are its columns' and rows' directions, and `corner` is in pixels."""

    rgb: Image
    axes: Vectors
    corner: Array
    step: float

    @classmethod
    def of(cls, colours: Array, positions: Vectors, axes: Vectors, step: float) -> "_Swatch":
        """Draw coloured points as seen along the normal of `axes`, and fill the rest with their mirror images."""
        flat = positions @ axes.T
        step = max(step, float(np.ptp(flat, axis=0).max()) / LARGEST_SIDE)
        corner = flat.min(axis=0) / step
        column, row = np.rint(flat / step - corner).astype(np.intp).T
        shape = row.max() + 1, column.max() + 1
        logs = np.column_stack([np.log(np.maximum(colours, 1e-3 * colours.mean() + 1e-20)), np.ones(len(colours))])
        sums = sum_by(row * shape[1] + column, logs, shape[0] * shape[1]).reshape(*shape, 4)
        logs = mirror_fill(*extended(sums[..., :3] / np.maximum(sums[..., 3:], 1), sums[..., 3] > 0, 1))
        # Bands such as a plinth or a cornice run around a thing. What else its front shows is less likely to.
        bands = moving_mean(np.median(logs, axis=1, keepdims=True), -1, 1)
        most = np.log(MOST_CONTRAST)
        rgb = np.exp(bands + most * np.tanh(CONTRAST * (logs - bands) / most))
        return cls(rgb.astype(np.float32), axes, corner, step)

    def at(self, flat: Array) -> Image:
        """Look up (..., 2) metres along the axes. Beyond its edges the swatch repeats, mirrored."""
        x, y = np.moveaxis(flat / self.step - self.corner, -1, 0)
        return bilinear(self.rgb, fold(x, self.rgb.shape[1] - 1), fold(y, len(self.rgb) - 1))


def paint_things(large: Image, relighting: Image, texels: Texels, scan: DepthScan, rgb: Image) -> None:
    """Paint the things' charts in an enlarged atlas map, from the stack `rgb`. One that it lacks stays as it is."""
    charts = texels.atlas.chart
    zoom = len(large) // len(charts)
    blocks = large.reshape(len(charts), zoom, -1, zoom, large.shape[2]).swapaxes(1, 2)
    within = (np.stack(np.meshgrid(np.arange(zoom), np.arange(zoom)), axis=-1).reshape(-1, 2) + 0.5) / zoom
    planes = chart_planes(texels.atlas, scan.shell)
    surface_of_texel = np.append(planes.surface, -1)[charts]
    best: dict[int, tuple[int, _Swatch, _Swatch | None]] = {}
    for view, picture in zip(scan.views, unstacked(rgb), strict=True):
        best |= {key: own for key, own in _swatches(view, picture).items() if key not in best or own[0] > best[key][0]}
    for surface, (_, front, top) in best.items():
        rows, columns = np.nonzero(surface_of_texel == surface)
        chart = charts[rows, columns]
        positions = (np.column_stack([columns, rows])[:, None] + within) @ planes.slopes[chart]
        positions += planes.origin[chart, None]
        normal, start = planes.normal[chart], planes.nearest[chart]
        is_level = np.abs(normal[:, 2]) > UPWARD
        # An upright side is unrolled from its nearest corner, where it meets the front.
        along = unit(np.cross((0, 0, 1), normal))
        unrolled = (start @ front.axes[0])[:, None] + dot(positions - start[:, None], along[:, None])
        colours = np.empty(positions.shape, np.float32)
        colours[~is_level] = front.at(np.dstack([unrolled, positions[..., 2]])[~is_level])
        colours[is_level] = (top or front).at(positions[is_level] @ _level_axes(front).T)
        blocks[rows, columns, ..., :3] = (colours * relighting[rows, columns, None]).reshape(-1, zoom, zoom, 3)


def _level_axes(front: _Swatch) -> Vectors:
    return np.stack([front.axes[0], np.cross(front.axes[1], front.axes[0])])


def _swatches(scan: DepthScan, rgb: Image) -> dict[int, tuple[int, _Swatch, _Swatch | None]]:
    """For each thing that the panorama shows, return its pixels' count, and a swatch of its front and of its top."""
    thing = things_seen(scan.depth, scan.shell)
    height, width = thing.shape
    inset = _inset(thing)
    rows, columns = np.nonzero(thing >= 0)
    order = np.argsort(thing[rows, columns], kind="stable")
    pixels = rows[order], columns[order]
    rays = directions_at(row_elevations(height)[pixels[0]], column_azimuths(width)[pixels[1]])
    rays = rays @ scan.pose.world_from_panorama.T
    distance, normals = scan.depth.distance[pixels], scan.shell.normals[scan.depth.triangle[pixels]]
    positions, colours, inset = scan.pose.capture_point + rays * distance[:, None], rgb[pixels], inset[pixels]
    is_facing, is_level = np.abs(dot(rays, normals)) > LEAST_COSINE, np.abs(normals[:, 2]) > UPWARD
    surfaces, starts = np.unique(thing[pixels], return_index=True)
    swatches = {}
    for surface, own in zip(surfaces.tolist(), np.split(np.arange(len(rays)), starts[1:]), strict=False):
        own = own[inset[own] >= np.quantile(inset[own], 0.75, method="lower")]
        step = float(np.median(distance[own])) * np.pi / height
        upright, level = own[is_facing[own] & ~is_level[own]], own[is_facing[own] & (normals[own, 2] > UPWARD)]
        upright = upright if len(upright) >= LEAST_PIXELS else own
        facing = (normals[upright] - 0.1 * rays[upright]).sum(axis=0) * (1, 1, 0)
        axes = tangents(unit(facing) if length(facing) > 1e-6 else np.array([1.0, 0, 0]))[:2]
        front = _Swatch.of(colours[upright], positions[upright], axes, step)
        has_top = len(level) >= LEAST_PIXELS
        top = _Swatch.of(colours[level], positions[level], _level_axes(front), 2 * step) if has_top else None
        swatches[surface] = len(own), front, top
    return swatches


def _inset(thing: Indices) -> Indices:
    """Return how many pixels lie between each one and its thing's edge, up to the width of a fringe."""
    inset = np.zeros(thing.shape, np.int8)
    on_edge: Mask = dilate(thing) != -dilate(-thing)
    for _ in range(fringe_pixels(thing)):
        inset += ~on_edge
        on_edge = dilate(on_edge)
    return inset
