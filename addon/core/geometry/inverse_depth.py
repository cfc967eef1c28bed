"""Inverse depth as depth models write it: a / distance + b, for some a and b that the file does not give.

On a plane, 1 / distance is the product of the ray with one vector. So planes tell such a map, and give its b.
"""

import numpy as np

from ..arrays import Array, Image, Vectors
from ..sphere.coords import fibonacci_sphere, pixels_from_uv, uv_from_directions
from .depth import DISTANT

# All chosen. A sample lies on a plane within this fraction of the samples' range.
_ON_PLANE = 0.005
# A map is inverse if, read so, its best plane holds this share of the samples, and this many times more than otherwise.
_LEAST_SHARE, _MARGIN = 0.1, 1.5
# What is this many times farther than the nearest things is the sky.
_FARTHEST = 200.0


def _samples(values: Image) -> tuple[Vectors, Array]:
    """Return rays into the lower part of a map, and the finite values there."""
    rays = fibonacci_sphere(6000)
    rays = rays[rays[:, 2] < -0.2]
    seen = values[pixels_from_uv(uv_from_directions(rays), *values.shape)].astype(np.float64)
    return rays[np.isfinite(seen)], seen[np.isfinite(seen)]


def _best_plane(rays: Vectors, seen: Array, has_offset: bool) -> tuple[float, float]:
    """Return the share of the samples of nearness that lie on one plane, and their offset, by RANSAC."""
    if len(seen) < 4 or not (tolerance := _ON_PLANE * float(np.ptp(np.percentile(seen, [1, 99])))):
        return 0.0, 0.0
    terms = np.column_stack([rays, np.full(len(rays), float(has_offset))])
    chosen = np.random.default_rng(0).integers(len(seen), size=(1500, 3 + has_offset))
    planes = (np.linalg.pinv(terms[chosen]) @ seen[chosen, None])[..., 0]
    # Nothing is beyond infinity.
    planes = planes[planes[:, 3] <= np.percentile(seen, 1)] if has_offset else planes
    if not len(planes):
        return 0.0, 0.0

    def weights_of(planes: Array) -> Array:
        return 1 / (1 + ((planes @ terms.T - seen) / tolerance) ** 2)

    plane = planes[weights_of(planes).sum(axis=1).argmax()]
    for _ in range(10):
        plane = np.linalg.lstsq(terms * (weights := weights_of(plane))[:, None], seen * weights, rcond=None)[0]
    return float(weights_of(plane).mean()), float(plane[3])


def is_inverse(values: Image) -> bool:
    """Tell inverse depth from distance, by which of the two makes a floor flat."""
    rays, seen = _samples(values)
    rays, seen = rays[seen != 0], seen[seen != 0]
    share, offset = _best_plane(rays, seen, has_offset=True)
    is_flat = share > max(_LEAST_SHARE, _MARGIN * _best_plane(rays, 1 / seen, has_offset=False)[0])
    return bool(is_flat and offset <= np.percentile(seen, 1))


def distance_from_inverse(values: Image) -> Image:
    """Return 1 / (values − b), which is the distance over a. The sky, and what is not a number, is `DISTANT`."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.full(values.shape, DISTANT, np.float32)
    least, most = np.percentile(finite, [0.5, 99]).tolist()
    # A sky is many pixels of the least value, and lies at infinity.
    has_sky = (finite <= least).mean() > 0.05 and least < most
    offset = least if has_sky else min(_best_plane(*_samples(values), has_offset=True)[1], least)
    nearness = np.nan_to_num(values - offset, nan=0, neginf=0)
    is_near = nearness > max(most - offset, 0) / _FARTHEST
    return np.where(is_near, 1 / np.where(is_near, nearness, 1), DISTANT).astype(np.float32)
