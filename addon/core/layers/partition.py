"""Which layer each pixel belongs to."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Image
from ..job.layers import Layer
from ..job.strokes import Stroke
from ..selection.select import Selector
from ..sphere.resample import reduce_to_width

SELECTION_WIDTH = 2048
UNCLAIMED = -1


class Partitioner:
    """Splits one panorama among layers. It remembers each layer's selection, so a new stroke costs only its own."""

    def __init__(self, panorama: Image) -> None:
        self.rgb = reduce_to_width(panorama, SELECTION_WIDTH)
        self._selector = Selector(self.rgb)
        self._selections: dict[tuple[tuple[Stroke, ...], tuple[Stroke, ...]], Array] = {}

    def partition(self, layers: Sequence[Layer]) -> Array:
        """Return each pixel's layer or `UNCLAIMED`, as int8 on the grid of `rgb`. A later layer wins."""
        owner, selections = np.full(self.rgb.shape[:2], UNCLAIMED, np.int8), {}
        for index, layer in enumerate(layers):
            strokes = layer.include, layer.exclude
            if layer.visible:
                known = self._selections.get(strokes)
                selections[strokes] = self._selector.select(*strokes) > 0.5 if known is None else known
                np.putmask(owner, selections[strokes], index)
        self._selections = selections
        return owner
