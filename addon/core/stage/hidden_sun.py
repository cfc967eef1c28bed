"""A sun that the panorama does not show, as the beam that it sends into the room.

Seen from the sun, its patches have the shape of the openings that the light came through. That view is the beam's mask.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, length, sum_by, tangents
from ..geometry.mesh import Shell
from ..image.filters import dilate, fill_unknown
from ..image.raster import rasterise
from ..sphere.resample import nearest_resize

# Chosen: the least cosine at which a surface takes the sun, and the metres by which the beam passes it.
LEAST_COSINE, OVERSHOOT = 0.08, 0.02


@dataclass(frozen=True, eq=False)
class Beam:
    """The light of a hidden sun, as maps seen from the sun.

    The rows of `frame` are two axes across the beam and the direction to the sun, in the stage's frame. The maps cover
    the rectangle of `size` metres from `corner` along those two axes, with their first row at the corner. `mask` is the
    fraction of the sun that gets through. Along the third axis, `end` is where the beam meets the stage and `start`
    where it comes in. `irradiance` is RGB, and `angle` the sun's diameter in radians.
    """

    frame: Array
    corner: Array
    size: Array
    mask: Image
    end: Image
    start: Image
    irradiance: Array
    angle: float

    def at(self, positions: Vectors) -> Array:
        """Return the fraction of the sun that reaches positions."""
        local = positions @ self.frame.T
        cells = np.floor((local[..., :2] - self.corner) / self.size * self.mask.shape[::-1]).astype(np.intp)
        column, row = np.moveaxis(np.clip(cells, 0, np.array(self.mask.shape[::-1]) - 1), -1, 0)
        return self.mask[row, column] * (local[..., 2] > self.end[row, column])

    def circle(self) -> tuple[Array, float]:
        """Return the centre, along the frame's first two axes, and the radius of a circle around the beam."""
        places = (np.argwhere(self.mask > 0)[:, ::-1] + 0.5) * self.size / self.mask.shape[::-1] + self.corner
        centre = (places.min(axis=0) + places.max(axis=0)) / 2
        return centre, float(length(places - centre).max())

    def shafts(self, most: int = 128) -> Array:
        """Split the beam into rows of: where a part comes in (x, y, z), the metres to its end, its square metres."""
        rows, columns = np.nonzero(self.mask > 0.05)
        side = max(2, int(np.sqrt(2 * len(rows) / most)))
        _, part = np.unique(rows // side * self.mask.shape[1] + columns // side, return_inverse=True)
        step, weight = self.size / self.mask.shape[::-1], self.mask[rows, columns]
        start, end = self.start[rows, columns], self.end[rows, columns]
        values = np.column_stack([np.column_stack([columns, rows]) * step + self.corner, start, start - end])
        total = np.bincount(part, weight)
        means = sum_by(part, values * weight[:, None], len(total)) / total[:, None]
        return np.column_stack([means[:, :3] @ self.frame, means[:, 3], total * step.prod()])


@dataclass(frozen=True, eq=False)
class SunView:
    """A grid of (rows, columns) `cells` across the light from `direction`. For the rest, see `Beam`."""

    direction: Vectors
    corner: Array
    size: Array
    cells: tuple[int, int]

    @property
    def frame(self) -> Array:
        return tangents(self.direction)

    def first_hits(self, shell: Shell, chosen: Mask) -> tuple[Indices, Vectors]:
        """Return the one of the `chosen` triangles that the sun meets first in each cell, or -1, and where."""
        positions = shell.positions[chosen]
        flat = (positions @ self.frame[:2].T - self.corner) / self.size * self.cells[::-1]
        triangle, position = rasterise(flat, positions, *self.cells, self.direction)
        return np.append(np.flatnonzero(chosen), -1)[triangle], position

    def layers(self, shell: Shell) -> tuple[tuple[Indices, Vectors], tuple[Indices, Vectors]]:
        """Return the first hits on all that faces the sun, and on that without the things."""
        is_lit, is_thing = shell.normals @ self.direction > LEAST_COSINE, shell.is_thing[shell.surface_of_triangle]
        bare, things = (self.first_hits(shell, is_lit & kind) for kind in (~is_thing, is_thing))
        is_before = (things[0] >= 0) & ((bare[0] < 0) | ((things[1] - bare[1]) @ self.direction > 0))
        return (np.where(is_before, things[0], bare[0]), np.where(is_before[..., None], things[1], bare[1])), bare


@dataclass(frozen=True, eq=False)
class FittedSun:
    """What the picture tells of a hidden sun, which holds after a small edit of the shell.

    Its light passes `under` a thing in some cells, such as between a table's legs. It comes in at the depth `start`.
    `patches` is a lat-long map of where the panorama shows it.
    """

    view: SunView
    mask: Image
    under: Mask
    start: Image
    irradiance: Array
    patches: Mask

    def without_patches(self, rgb: Image) -> Image:
        """Return a panorama in which the patches have the brightness of what is around them."""
        patches = dilate(nearest_resize(self.patches, *rgb.shape[:2]), 1 + len(rgb) // 256)
        return np.minimum(rgb, fill_unknown(rgb, ~patches))

    def beam(self, shell: Shell, degrees: float) -> Beam:
        """Return the beam of a sun with that diameter, which ends on the shell."""
        view = self.view
        first, bare = (np.where(hit >= 0, position @ view.direction, np.inf) for hit, position in view.layers(shell))
        end, is_lit = np.where(self.under, bare, first), self.mask > 0.05
        # A slanting surface falls away within one cell. But no light may get past a thing's edge into its shadow.
        end = -dilate(-np.where(is_lit, end, np.inf), wrap=False)
        end = np.where(np.isfinite(end), end - OVERSHOOT, self.start)
        start, angle = np.maximum(self.start, end), float(np.radians(degrees))
        return Beam(view.frame, view.corner, view.size, self.mask, end, start, self.irradiance, angle)
