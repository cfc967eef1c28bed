"""An environment as a small mirror ball."""

import numpy as np

from ..arrays import Array
from ..image.tone import tone_map
from ..sphere.coords import uv_from_directions
from ..sphere.resample import sample
from .highlights import mirrored

# Shows a radiance of 1 as a light grey, and leaves room for brighter lights.
_EXPOSURE = 2.0


def mirror_ball(environment: Array, map_from_eye: Array, size: int) -> Array:
    """sRGB and alpha, bottom row first, as an eye that looks along its −Z sees it."""
    x, y = np.meshgrid(*[(np.arange(size) + 0.5) * 2 / size - 1] * 2)
    normal = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))])
    seen = sample(environment, uv_from_directions(mirrored(np.array([0.0, 0, -1]), normal) @ map_from_eye.T))
    return np.dstack([tone_map(seen, _EXPOSURE), np.clip((1 - np.hypot(x, y)) * size / 2 + 0.5, 0, 1)])
