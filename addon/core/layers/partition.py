"""Which layer each pixel belongs to, and how layers overrule the nearest surface there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask
from ..geometry.depth import ANY_SURFACE, NO_SURFACE, DepthMap
from ..image.filters import dilate
from ..job.layers import Layer
from ..job.segmentation import Segmentation
from ..job.strokes import Stroke
from ..selection.select import Selector
from ..sphere.resample import nearest_resize, reduce_to_width

SELECTION_WIDTH = 2048
UNCLAIMED = -1


class Partitioner:
    """Splits one panorama among layers. It remembers each layer's selection, so a new stroke costs only its own."""

    def __init__(self, panorama: Image) -> None:
        self.rgb = reduce_to_width(panorama, SELECTION_WIDTH)
        self._selector = Selector(self.rgb)
        self._selections: dict[tuple[tuple[Stroke, ...], tuple[Stroke, ...], Segmentation | None], Array] = {}

    def partition(self, layers: Sequence[Layer], segmentation: Segmentation | None = None) -> Array:
        """Return each pixel's layer or `UNCLAIMED`, as int8 on the grid of `rgb`. A later layer wins."""
        layer_map = np.full(self.rgb.shape[:2], UNCLAIMED, np.int8)
        selections = {}
        for index, layer in enumerate(layers):
            strokes = layer.include, layer.exclude, segmentation if layer.semantic else None
            if layer.visible:
                known = self._selections.get(strokes)
                selections[strokes] = self._selector.select(*strokes) > 0.5 if known is None else known
                np.putmask(layer_map, selections[strokes], index)
        self._selections = selections
        return layer_map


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
