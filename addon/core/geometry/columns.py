"""The level lat-long grid on which walls and things are found, and runs of its columns."""

import numpy as np

from ..arrays import Array, Mask
from ..sphere.coords import column_azimuths

HEIGHT = 320
# A pixel's side in radians.
ROW = np.pi / HEIGHT
AZIMUTHS = column_azimuths(2 * HEIGHT)
# A floor that runs on further than this many camera heights is closed there.
FARTHEST = 25.0


def median_around(values: Array, reach: int, wrap: bool = True) -> Array:
    """Return the median of the columns within `reach`. It keeps steps, and drops spikes."""
    padded = np.pad(values, reach, "wrap" if wrap else "edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1), axis=1)


def runs_of(mask: Mask) -> list[Array]:
    """Return the columns of each run of a mask that wraps, in order. Those past the seam count on beyond it."""
    if mask.all():
        return [np.arange(len(mask))]
    starts, stops = (np.flatnonzero(mask & ~np.roll(mask, step)) for step in (1, -1))
    if len(starts) and stops[0] < starts[0]:
        stops = np.append(stops[1:], stops[0] + len(mask))
    return [np.arange(start, stop + 1) for start, stop in zip(starts, stops, strict=True)]
