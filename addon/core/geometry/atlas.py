"""A texture layout for a whole shell, in which its light is baked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, dot, length, sum_by, tangents, unit
from ..image.graph import connected_components
from ..image.raster import box_pixels, rasterise
from ..quality import Quality
from .mesh import Polygons, Shell, cross2
from .roughness import AXES, nearest_axis

FINEST_TEXEL = 0.06
PADDING = 1
# Charts are cut at NEAR metres from the origin, and again at each RING times that.
NEAR, RING = 7.0, 3.0
# Light changes abruptly at a crease, so faces that meet at more than about 25° get separate charts.
CREASE_COSINE = 0.9
# Both chosen. A surface with more charts than this may have its small ones merged, until the charts of all such
# surfaces have this many of the budget's texels each.
FEW_CHARTS, TEXELS_PER_CHART = 24, 16


@dataclass(frozen=True, eq=False)
class Atlas:
    """A `uv` for each face corner, and per-texel maps whose first row is v = 0.

    `chart` covers a chart's whole padded box. `triangle` is -1, and `position` 0, at texels on no surface.
    """

    uv: Vectors
    chart: Indices
    triangle: Indices
    position: Vectors

    @cached_property
    def covered(self) -> Mask:
        return self.triangle >= 0


@dataclass(frozen=True, eq=False)
class _Layout:
    """Each face corner's position in `texels`, and each chart's padded box, in a map of that `size`; all as (x, y)."""

    texels: Vectors
    origins: Indices
    boxes: Indices
    size: tuple[int, int]


def make_atlas(shell: Shell, budget: int = Quality.bake_texels) -> Atlas:
    """Cut the shell into flat charts, and pack them into about `budget` texels.

    Where there would be too many charts for that, small ones that lie together and face alike share their texels.
    """
    polygons, normals = shell.polygons, shell.smoothed[0]
    charts = _charts(polygons, normals)
    surface_of_face = np.repeat(np.arange(len(shell.surfaces)), np.diff(shell.offsets("sizes")))
    merged = _merged(polygons, normals, charts, surface_of_face, budget // TEXELS_PER_CHART)
    is_shared, charts = np.bincount(merged) > 1, merged[charts]
    layout = _lay_out(polygons, normals, charts, budget, is_shared)
    if is_shared.any():
        _cover_a_texel(layout.texels, shell, charts, is_shared)
    width, height = layout.size
    chart_map = np.full((height, width), -1, np.int32)
    which, columns, rows = box_pixels(layout.origins, layout.boxes)
    chart_map[rows, columns] = which
    triangle, position = rasterise(layout.texels[shell.triangles], shell.positions, height, width)
    return Atlas(layout.texels / layout.size, chart_map, triangle, position)


@dataclass(frozen=True, eq=False)
class ChartPlanes:
    """Each chart's plane: its (column, row) lies at `origin` + (column, row) @ `slopes`.

    `nearest` is its corner that is nearest to the vertical through the stage's origin.
    """

    surface: Indices
    normal: Vectors
    origin: Vectors
    slopes: Array
    nearest: Vectors


def chart_planes(atlas: Atlas, shell: Shell) -> ChartPlanes:
    """Fit a plane to the corners of each chart, by least squares. It also places the chart's padding."""
    polygons, count = shell.polygons, int(atlas.chart.max()) + 1
    flat, corners = atlas.uv * atlas.chart.shape[::-1], polygons.vertices[polygons.corners]
    chart = atlas.chart[flat[:, 1].astype(np.intp), flat[:, 0].astype(np.intp)]
    both = np.hstack([flat, corners])
    means = sum_by(chart, both, count) / np.maximum(np.bincount(chart, minlength=count), 1)[:, None]
    both -= means[chart]
    moments = sum_by(chart, (both[:, :2, None] * both[:, None]).reshape(-1, 10), count).reshape(-1, 2, 5)
    slopes = np.linalg.solve(moments[..., :2] + 1e-6 * np.eye(2), moments[..., 2:])
    # Of the corners that are written to one place, the last one stays.
    nearest = np.zeros(count, np.intp)
    order = np.argsort(-length(corners[:, :2]))
    nearest[chart[order]] = order
    return ChartPlanes(
        np.searchsorted(shell.offsets("corners"), nearest, "right") - 1,
        unit(sum_by(chart[polygons.starts], polygons.area_vectors, count)),
        means[:, 2:] - np.einsum("ni,nij->nj", means[:, :2], slopes),
        slopes,
        corners[nearest],
    )


def unwrap(polygons: Polygons) -> Vectors:
    """Return a UV for each face corner, in charts that share no texel."""
    normals = unit(polygons.area_vectors)
    charts = _charts(polygons, normals)
    layout = _lay_out(polygons, normals, charts, Quality.bake_texels, np.zeros(charts.max() + 1, bool))
    return layout.texels / layout.size


def _charts(polygons: Polygons, normals: Vectors) -> Indices:
    """Return each face's chart."""
    # Faces of a chart lean toward the same axis, so they cannot fold over each other when seen along it.
    axis = nearest_axis(normals)
    # Far parts of a wide ground get charts of their own, which may be coarser than the near ones.
    ring = np.ceil(np.log(np.maximum(length(polygons.centres) / NEAR, 1)) / np.log(RING))
    a, b = polygons.neighbours()
    joined = (ring[a] == ring[b]) & (axis[a] == axis[b]) & (dot(normals[a], normals[b]) > CREASE_COSINE)
    return connected_components(len(normals), a[joined], b[joined])


def _merged(polygons: Polygons, normals: Vectors, charts: Indices, surface_of_face: Indices, most: int) -> Indices:
    """Return a new index for each chart. Small ones in a cell of a grid share one; cells grow until `most` remain."""
    face = np.unique(charts, return_index=True)[1]
    surface, merged = surface_of_face[face], np.arange(len(face))
    if len(face) <= most:
        return merged
    low, high = _bounds(charts[polygons.face_of_corner], polygons.vertices[polygons.corners])
    extent, centre = (high - low).max(axis=1), (low + high) / 2 - low.min(axis=0)
    kind = surface * len(AXES) + nearest_axis(normals[face])
    cell = FINEST_TEXEL
    while True:
        counts = np.bincount(surface[np.unique(merged, return_index=True)[1]])
        if counts[counts > FEW_CHARTS].sum() <= most:
            return np.unique(merged, return_inverse=True)[1]
        small = np.flatnonzero((counts > FEW_CHARTS)[surface] & (extent < cell))
        keys = np.column_stack([kind[small], centre[small] // cell])
        order = np.lexsort(keys.T)
        is_first = np.diff(keys[order], axis=0, prepend=-1).any(axis=1)
        merged[small[order]] = small[order][is_first][np.cumsum(is_first) - 1]
        cell *= 2


def _bounds(labels: Indices, points: Vectors) -> tuple[Vectors, Vectors]:
    """Return the least and the greatest coordinates of the points of each label."""
    shape = points.shape[1], int(labels.max()) + 1
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    for axis, values in enumerate(points.T):
        np.minimum.at(low[axis], labels, values)
        np.maximum.at(high[axis], labels, values)
    return low.T, high.T


def _lay_out(polygons: Polygons, normals: Vectors, charts: Indices, budget: int, is_shared: Mask) -> _Layout:
    chart_axes = np.zeros((len(is_shared), 3))
    chart_axes[charts] = AXES[nearest_axis(normals)]
    frames = tangents(unit(unit(sum_by(charts, polygons.area_vectors, len(is_shared))) + 0.5 * chart_axes))
    chart, corners = charts[polygons.face_of_corner], polygons.vertices[polygons.corners]
    flat = np.column_stack([dot(frames[chart, axis], corners) for axis in (0, 1)])
    low, high = _bounds(chart, flat)
    extent = np.maximum(high - low, 1e-9)
    sizes = np.clip(np.ceil(extent / _texel_sizes(extent, budget)[:, None]), 2, 1024).astype(np.intp)
    # Its faces may be sparse, and a texel's value is spread only so far.
    sizes[is_shared] = 2
    boxes = sizes + 2 * PADDING
    origins, width, height = _pack(boxes)
    texels = (origins + PADDING)[chart] + (flat - low[chart]) * (sizes / extent)[chart]
    return _Layout(texels, origins, boxes, (width, height))


def _cover_a_texel(texels: Vectors, shell: Shell, charts: Indices, chosen: Mask) -> None:
    """Shift the chosen charts by up to half a texel, so that the largest triangle of each is sure to be baked."""
    triangles = np.flatnonzero(chosen[charts[shell.face_of_triangle]])
    flat, chart = texels[shell.triangles[triangles]], charts[shell.face_of_triangle[triangles]]
    order = np.argsort(-np.abs(cross2(flat[:, 1] - flat[:, 0], flat[:, 2] - flat[:, 0])))
    shifted, first = np.unique(chart[order], return_index=True)
    shifts = np.zeros((len(chosen), 2))
    shifts[shifted] = 0.5 - flat[order[first]].mean(axis=1) % 1
    texels += shifts[charts[shell.polygons.face_of_corner]]


def moved_apart(shell: Shell, gap: float) -> Polygons:
    """Return the shell's mesh with its surfaces side by side, at least `gap` from each other."""
    surface = np.repeat(np.arange(len(shell.surfaces)), np.diff(shell.offsets("vertices")))
    low, high = _bounds(surface, shell.polygons.vertices[:, :2])
    boxes = np.ceil(high - low + gap).astype(np.intp)
    origins = _pack(boxes)[0]
    # Small things need the precision that floats have near the origin.
    shifts = origins - origins[boxes.sum(axis=1).argmin()] - low
    return replace(shell.polygons, vertices=shell.polygons.vertices + np.pad(shifts, ((0, 0), (0, 1)))[surface])


def _texel_sizes(extent: Array, budget: int) -> Array:
    """Return each chart's metres per texel. The largest turn coarse first, so a ground does not starve a table."""
    areas = extent.prod(axis=1)
    most = float(budget)
    while most > 4 and np.minimum(areas / FINEST_TEXEL**2, most).sum() > budget:
        most *= 0.9
    return np.maximum(np.sqrt(areas / most), FINEST_TEXEL)


def _pack(boxes: Indices) -> tuple[Indices, int, int]:
    """Pack boxes on shelves, tallest first. Return the (x, y) of each, and the width and height that hold them."""
    width = max(int(boxes[:, 0].max()), int(np.sqrt(boxes.prod(axis=1).sum()) * 1.1))
    origins = np.zeros_like(boxes)
    x = y = shelf = 0
    for index in np.argsort(-boxes[:, 1], kind="stable").tolist():
        across, up = boxes[index].tolist()
        if x + across > width:
            x, y, shelf = 0, y + shelf, 0
        origins[index] = x, y
        x, shelf = x + across, max(shelf, up)
    return origins, width, y + shelf
