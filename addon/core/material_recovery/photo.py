"""A photo, at its own size and at the size that is fitted."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..image.filters import dilate
from ..image.pixels import Window
from ..sphere.resample import bilinear, resize
from .textures import Detail

# 8-bit code 250 and above: compression and sharpening move a clipped pixel by a few codes.
LOW_RANGE_CEILING = 0.955


@dataclass(frozen=True, eq=False)
class Photo:
    """Linear float32 (height, width, 3), top row first."""

    rgb: Array
    is_low_range: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> tuple[int, int]:
        return self.rgb.shape[1], self.rgb.shape[0]

    def size_within(self, pixels: int) -> tuple[int, int]:
        """Its own (width, height), or a smaller one of about that many pixels."""
        width, height = self.size
        scale = min(1.0, (pixels / (width * height)) ** 0.5)
        return max(4, round(width * scale)), max(4, round(height * scale))

    def at_size(self, size: tuple[int, int]) -> Array:
        return resize(self.rgb, size[1], size[0])

    def clipped(self, objects: Array) -> Array:
        """On the grid of the mask `objects`, the pixels at or beside a channel that the camera could not record.

        A float picture is clipped if its largest value recurs.
        """
        top = self.rgb.max(axis=-1, keepdims=True)
        ceiling = LOW_RANGE_CEILING if self.is_low_range else top.max()
        share = resize((top >= ceiling).astype(np.float32), *objects.shape)[..., 0]
        # A plain white world is no sign of clipping, and nor is an object that is as bright all over.
        if not self.is_low_range and not 3 < ((share > 0.5) & objects).sum() < 0.9 * objects.sum():
            return np.zeros(objects.shape, bool)
        return dilate(share > 0.02, wrap=False)

    def detail(self, fitted: Array, window: Window) -> Detail | None:
        """What it shows beyond `fitted`, its own smaller copy, for places that are counted from a window's corner."""
        down, across = len(self.rgb) / len(fitted), self.rgb.shape[1] / fitted.shape[1]

        def at(x: Array, y: Array) -> Array:
            x, y = x + window[1].start, y + window[0].start
            full = bilinear(self.rgb, (x + 0.5) * across - 0.5, (y + 0.5) * down - 0.5)
            return np.asarray(np.clip(full / np.maximum(bilinear(fitted, x, y), 1e-20), 0, 4))

        return Detail(down, at) if down > 1.2 else None
