"""A round blur of small, signed lat-long maps that is applied many times, and their smooth enlargement."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from .coords import row_elevations, row_solid_angles


@lru_cache(maxsize=8)
def _spectra(height: int, width: int, degrees: float) -> Array:
    """For each frequency along the rows, the matrix from the map's rows to the result's."""
    elevations = row_elevations(height)
    level, up = np.cos(elevations), np.sin(elevations)
    cosine = np.outer(level, level) * np.cos(np.arange(width) * 2 * np.pi / width)[:, None, None] + np.outer(up, up)
    kernel = np.exp((cosine - 1) / np.radians(degrees) ** 2) * row_solid_angles(height, width)
    return np.ascontiguousarray(np.fft.rfft(kernel / kernel.sum(axis=(0, 2))[:, None], axis=0).real)


def blur(image: Array, degrees: float) -> Array:
    """A (height, width) map under a Gaussian with that standard deviation."""
    spectrum = np.ascontiguousarray(np.fft.rfft(image.astype(np.float64)).T)
    mixed = _spectra(*image.shape, degrees) @ spectrum.view(np.float64).reshape(*spectrum.shape, 2)
    return np.fft.irfft(mixed.view(np.complex128)[..., 0].T, image.shape[1])


def enlarge(image: Array, height: int, width: int) -> Array:
    """A float32 (height, width) map through the same samples, by cubic splines that cross the seam and the poles."""
    beyond = np.roll(image, image.shape[1] // 2, axis=1)
    round_trip = np.vstack([image, beyond[::-1]]).astype(np.float32)
    return np.ascontiguousarray(_cubic(_cubic(round_trip, 2 * height)[:height].T, width).T)


def _cubic(values: Array, count: int) -> Array:
    """Catmull-Rom along the first axis, which wraps."""
    place = (np.arange(count) + 0.5) * len(values) / count - 0.5
    before = np.floor(place).astype(np.intp)
    t = (place - before).astype(np.float32)[:, None]
    weights = (t * ((2 - t) * t - 1), t * t * (3 * t - 5) + 2, t * ((4 - 3 * t) * t + 1), t * t * (t - 1))
    return np.asarray(sum(weight / 2 * values[(before + tap - 1) % len(values)] for tap, weight in enumerate(weights)))
