"""A source's pattern: by how much its light in each direction differs from what the panorama shows of it."""

import numpy as np

from ..arrays import Array, Image, Vectors
from ..sphere.coords import directions_at, fibonacci_sphere

# A pattern is an RGB gain for each of these directions of the stage's frame, which lie about 15° apart.
LOBES = fibonacci_sphere(192).astype(np.float32)
# The concentration of a lobe's von Mises-Fisher kernel, chosen so that neighbours overlap by half.
_SHARPNESS = 60.0
# The rows and columns of a pattern's picture.
TILE = 32, 48


def lobe_weights(directions: Vectors) -> Array:
    """Return the weight of each lobe in each unit direction. They add up to 1."""
    weights = np.exp(np.maximum(np.float32(_SHARPNESS) * (directions.astype(np.float32) @ LOBES.T - 1), -30))
    return weights / weights.sum(axis=-1, keepdims=True)


def _tile(pattern: Array) -> Image:
    """Return a pattern's picture. Its rows run from z = 1 to −1, and its columns from an azimuth of −180° to 180°."""
    rows, columns = ((np.arange(count) + 0.5) / count for count in TILE)
    return np.matmul(lobe_weights(directions_at(np.arcsin(1 - 2 * rows)[:, None], (2 * columns - 1) * np.pi)), pattern)


def pattern_map(patterns: list[Array | None]) -> Image | None:
    """Stack the patterns' pictures from the bottom up, as far as the last pattern, and a plain one for all others."""
    count = max((index + 1 for index, pattern in enumerate(patterns) if pattern is not None), default=0)
    tiles = [np.ones((*TILE, 3)) if pattern is None else _tile(pattern) for pattern in [*patterns[:count], None]]
    return np.vstack(tiles[::-1]).astype(np.float32) if count else None
