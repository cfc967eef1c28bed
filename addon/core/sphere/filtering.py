"""An environment as a matte or a glossy surface sees it: the mean of the map under a round lobe at each direction.

Between one row of the result and one row of the map, a round lobe is a circular convolution. So the rows' spectra are
multiplied and summed, which gives the sum over every pixel exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..steps import Step, Steps, run
from .coords import row_elevations, row_solid_angles

# A lobe is cut off where it has fallen to this share of its peak, which is too little for any sun to show.
_NEGLIGIBLE = 1e-16
# Lobes narrower than this many radians are no different on any map.
_NARROWEST = 1e-5


@dataclass(frozen=True)
class Lobe:
    """`weight` of the cosine to the lobe's axis, at any scale; it is zero beyond `reach` radians."""

    weight: Callable[[Array], Array]
    reach: float = math.pi / 2


def diffuse_lobe() -> Lobe:
    return Lobe(lambda cosine: np.maximum(cosine, 0))


def phong_lobe(exponent: float) -> Lobe:
    """max(cos, 0) to that power."""
    reach = math.acos(_NEGLIGIBLE ** (1 / exponent)) if exponent > 0 else math.pi / 2
    return Lobe(lambda cosine: np.power(cosine, exponent, out=np.zeros_like(cosine), where=cosine > 0), reach)


def ggx_lobe(roughness: float) -> Lobe:
    """GGX with alpha = roughness², seen along the normal: D(h) × cos, for the half vector h."""
    squared = max(roughness**2, _NARROWEST) ** 2

    def weight(cosine: Array) -> Array:
        # The half angle's squared cosine is (1 + cos) / 2.
        return np.asarray(np.maximum(cosine, 0) / np.square((1 + squared) + (squared - 1) * cosine))

    return Lobe(weight)


def filtered(environment: Array, lobe: Lobe, width: int = 256) -> Array:
    """A float32 lat-long map, `width` wide, sampled at its pixel centres. A constant environment stays the same."""
    return run(filtering(environment, lobe, width))


def filtering(environment: Array, lobe: Lobe, width: int) -> Steps[Array]:
    """The same, in steps."""
    old_height, old_width = environment.shape[:2]
    height = max(1, width // 2)
    elevations, areas = row_elevations(old_height), row_solid_angles(old_height, old_width)
    spectra = np.fft.rfft(environment.astype(np.float64), axis=1)
    # Of each column of the result, the map's column at or before it, and how far past that one it lies.
    before, past = np.divmod((2 * np.arange(width) + 1) * old_width - width, 2 * width)
    result = np.empty((height, width, 3), np.float32)
    for row, elevation in enumerate(row_elevations(height)):
        yield Step(row / height, "Filtering")
        near = np.abs(elevations - elevation) <= max(lobe.reach, np.pi / old_height)
        for offset in np.unique(past):
            turn = np.cos((np.arange(old_width) + offset / (2 * width)) * 2 * np.pi / old_width)
            cosine = np.outer(np.cos(elevation) * np.cos(elevations[near]), turn)
            cosine += (np.sin(elevation) * np.sin(elevations[near]))[:, None]
            kernel = lobe.weight(np.minimum(cosine, 1)) * areas[near, None]
            summed = np.einsum("rf,rfc->fc", np.fft.rfft(kernel), spectra[near])
            values = np.fft.irfft(summed, old_width, axis=0) / max(kernel.sum(), 1e-300)
            result[row, past == offset] = values[before[past == offset]]
    return np.maximum(result, 0)
