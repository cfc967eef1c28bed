"""The parts of a panorama about which a light fit knows more than their brightness tells."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Array, Image, Indices, Mask
from ..sphere.resample import nearest_resize

# A lamp is a source however dim it is. A patch of the hidden sun is lit by that, and a reflection gets no lamp.
RegionKind = Literal["lamp", "sunlit", "reflection"]


@dataclass(frozen=True, eq=False)
class FittedRegion:
    """`gain` multiplies what is white in a clipped panorama. For `pattern`, see `LOBES`."""

    kind: RegionKind = "lamp"
    gain: tuple[float, ...] = (1.0, 1.0, 1.0)
    pattern: Array | None = None


@dataclass(frozen=True, eq=False)
class FittedRegions:
    """A lat-long map of `labels`, each an index into `items` or -1, and the pixels that are `glowing` by the fit.

    Radiance above the `ceiling` is that of the hidden sun itself, seen through a window.
    """

    labels: Indices
    items: tuple[FittedRegion, ...]
    glowing: Mask
    ceiling: float = math.inf

    @classmethod
    def of_lamps(cls, glowing: Mask) -> "FittedRegions":
        return cls(np.full(glowing.shape, -1, np.int8), (), glowing)

    def on_grid(self, height: int, width: int) -> "FittedRegions":
        labels, glowing = (nearest_resize(each, height, width) for each in (self.labels, self.glowing))
        return replace(self, labels=labels, glowing=glowing)

    def gains(self, elsewhere: float) -> Image:
        """Return the map of the regions' gains."""
        return np.array([*(region.gain for region in self.items), (elsewhere,) * 3], np.float32)[self.labels]

    def under(self, pixels: Indices) -> FittedRegion:
        """Return the region that holds most of those flat pixels."""
        label = int(np.bincount(self.labels.ravel()[pixels].astype(np.intp) + 1).argmax()) - 1
        return self.items[label] if label >= 0 else FittedRegion()
