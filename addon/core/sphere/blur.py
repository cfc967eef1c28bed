"""A Gaussian blur on the sphere, for small, signed lat-long maps that are blurred many times.

It is the same row-wise FFT convolution as in `filtering`, but keeps its whole kernel between calls, which only a small
map allows. `filtering` takes one large RGB map band by band, onto another grid, and clamps the result at zero.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Array, Image
from .coords import row_elevations, row_solid_angles


@lru_cache(maxsize=8)
def _spectra(height: int, width: int, degrees: float) -> Array:
    """Return, for each frequency along the rows, the matrix from the map's rows to the result's."""
    elevations = row_elevations(height)
    level, up = np.cos(elevations), np.sin(elevations)
    cosine = np.outer(level, level) * np.cos(np.arange(width) * 2 * np.pi / width)[:, None, None] + np.outer(up, up)
    kernel = np.exp((cosine - 1) / np.radians(degrees) ** 2) * row_solid_angles(height, width)
    return np.ascontiguousarray(np.fft.rfft(kernel / kernel.sum(axis=(0, 2))[:, None], axis=0).real)


def blur(image: Image, degrees: float) -> Array:
    """Blur a (height, width) map by a Gaussian with that standard deviation."""
    spectrum = np.ascontiguousarray(np.fft.rfft(image.astype(np.float64)).T)
    mixed = _spectra(*image.shape, degrees) @ spectrum.view(np.float64).reshape(*spectrum.shape, 2)
    return np.fft.irfft(mixed.view(np.complex128)[..., 0].T, image.shape[1])
