"""A texture layout for a whole shell, in which its light is baked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, dot, length, sum_by, tangents, unit
from ..image.graph import connected_components
from ..image.raster import box_pixels, rasterise
from ..quality import Quality
from .mesh import Shell

FINEST_TEXEL = 0.06
PADDING = 1
# Charts are cut at NEAR metres from the origin, and again at each RING times that.
NEAR, RING = 7.0, 3.0
# Light changes abruptly at a crease, so faces that meet at more than about 25° get separate charts.
CREASE_COSINE = 0.9
_AXES = np.vstack([np.eye(3), -np.eye(3)])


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


def make_atlas(shell: Shell, budget: int = Quality.bake_texels) -> Atlas:
    """Cut the shell into flat charts, and pack them into about `budget` texels."""
    polygons = shell.polygons
    area_vectors = polygons.area_vectors
    normals = unit(area_vectors)
    # Faces of a chart lean toward the same axis, so they cannot fold over each other when seen along it.
    axis = (normals @ _AXES.T).argmax(axis=1)
    a, b = polygons.neighbours()
    # Far parts of a wide ground get charts of their own, which may be coarser than the near ones.
    centres = np.add.reduceat(polygons.vertices[polygons.corners], polygons.starts) / polygons.sizes[:, None]
    ring = np.floor(np.log(np.maximum(length(centres) / NEAR, 1 / RING)) / np.log(RING))
    joined = (ring[a] == ring[b]) & (axis[a] == axis[b]) & (dot(normals[a], normals[b]) > CREASE_COSINE)
    chart_of_face = connected_components(len(normals), a[joined], b[joined])
    count = int(chart_of_face.max()) + 1
    chart_axes = np.zeros((count, 3))
    chart_axes[chart_of_face] = _AXES[axis]
    views = unit(unit(sum_by(chart_of_face, area_vectors, count)) + 0.5 * chart_axes)
    frames = np.stack([tangents(view)[:2] for view in views])

    chart = chart_of_face[polygons.face_of_corner]
    flat = np.einsum("nij,nj->ni", frames[chart], polygons.vertices[polygons.corners])
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    np.minimum.at(low, chart, flat)
    np.maximum.at(high, chart, flat)
    extent = np.maximum(high - low, 1e-9)
    sizes = np.clip(np.ceil(extent / _texel_sizes(extent, budget)[:, None]), 2, 1024).astype(np.intp)
    origins, width, height = _pack(sizes + 2 * PADDING)
    texels = origins[chart] + PADDING + (flat - low[chart]) / extent[chart] * sizes[chart]

    chart_map = np.full((height, width), -1, np.int32)
    which, columns, rows = box_pixels(origins, sizes + 2 * PADDING)
    chart_map[rows, columns] = which
    triangle, position = rasterise(texels[shell.triangles], shell.positions, height, width)
    return Atlas(texels / [width, height], chart_map, triangle, position)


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
