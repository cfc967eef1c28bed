"""The pixels around things. A thing's silhouette is not exact, so they may show the thing and not what is behind it."""

import numpy as np

from ..arrays import Array, Image, Indices
from ..image.filters import dilate, erode
from .depth import DISTANT, DepthMap
from .mesh import Shell

# Chosen: three pixels of a 1K panorama.
FRINGE = np.radians(1.05)
# Both chosen. A floor or a wall lies behind a thing when it is this many times as far away. Another thing needs more.
BEHIND, APART = 1.03, 1.15


def fringe_pixels(grid: Array) -> int:
    """Return how many pixels of a lat-long map a fringe is wide."""
    return max(1, round(FRINGE * len(grid) / np.pi))


def things_seen(depth: DepthMap, shell: Shell) -> Indices:
    """Return the surface that each pixel shows, where that is a thing, and -1 elsewhere."""
    surface = shell.surface_of_triangle
    return np.append(np.where(shell.is_thing[surface], surface, -1), -1)[depth.triangle]


def fringe_horizon(depth: DepthMap, shell: Shell) -> Image:
    """Return the distance beyond which each pixel may show the wrong side of a thing's edge, or `DISTANT`.

    Outside the edge, that is just behind the thing. On a broad thing's own rim it is 0.
    """
    thing, width = things_seen(depth, shell), fringe_pixels(depth.distance)
    on_thing = thing >= 0
    # Positive floats sort like their bits, so one integer minimum finds the nearest distance and its thing.
    keys = np.where(on_thing, depth.distance, np.float32(DISTANT)).view(np.int32).astype(np.int64) << 32 | (thing + 1)
    nearest = -dilate(-keys, width)
    behind = (nearest >> 32).astype(np.int32).view(np.float32) * np.where(on_thing, APART, BEHIND).astype(np.float32)
    horizon = np.where(nearest.astype(np.int32) == thing + 1, np.float32(DISTANT), behind)
    is_rim = dilate(np.where(on_thing, 0, depth.distance), width - 1) > APART * depth.distance
    return np.where(on_thing & is_rim & dilate(erode(on_thing, width), width), np.float32(0), horizon)
