"""How layers overrule the nearest surface: by their own meshes, and by openings in the shapes in front of them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Image, Indices, Mask
from ..geometry.depth import ANY_SURFACE, NO_SURFACE, DepthMap
from ..image.filters import dilate
from ..sphere.resample import nearest_resize


@dataclass(frozen=True, eq=False)
class Claims:
    """The pixels that layers claim, and the surfaces that they are to show.

    `owner` holds each pixel's layer, or -1. `surfaces` holds each layer's surface in the shell: `NO_SURFACE` for a
    distant layer, and `ANY_SURFACE` for one that has no mesh.
    """

    owner: Indices
    surfaces: tuple[int, ...]

    def wanted(self, height: int, width: int) -> Indices:
        """Return the surface that each pixel of a grid is to show."""
        return nearest_resize(np.array([*self.surfaces, ANY_SURFACE], np.int16)[self.owner], height, width)

    def can_open(self, surface: Indices) -> Mask:
        """Tell which surfaces give way to layers: all but the layers' meshes, which are cut to their regions."""
        return ~np.isin(surface, [own for own in self.surfaces if own != NO_SURFACE])


def opening_map(claims: Claims, depth: DepthMap, nearest: DepthMap, surface_of_triangle: Indices) -> Image | None:
    """Return per pixel (1 if a shape hides a layer there, the metres within which shapes are then transparent, 0)."""
    opened = nearest.local & (nearest.distance < depth.distance)
    opened[opened] = claims.can_open(surface_of_triangle[nearest.triangle[opened]])
    if not opened.any():
        return None
    reach = dilate(np.where(opened, depth.distance, 0) * np.float32(1.01))
    return np.dstack([opened.astype(np.float32), reach, np.zeros_like(reach)])
