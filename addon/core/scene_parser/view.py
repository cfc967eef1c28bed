"""The picture that the network sees: a lat-long map whose rows are denser near the horizon, where far things are."""

import numpy as np

from ..arrays import Array, Image, Vectors
from ..image.colour import key_scale, tone_map
from ..sphere.coords import column_azimuths, directions_at, row_elevations, uv_from_directions
from ..sphere.resample import bilinear, reduce_to_width, sample
from .backbone import PATCH

# In patches. The margin repeats the other side of the seam, on the left and on the right.
ROWS, COLUMNS, MARGIN = 28, 80, 2
# The fraction of the elevation that is linear in the row. It makes patches square at the horizon.
_LINEAR = 2 * ROWS / COLUMNS


def view_elevations(height: int) -> Array:
    """Return the radians above the horizon of each row's centre, in a view that is `height` rows high."""
    even = row_elevations(height) / (np.pi / 2)
    return np.pi / 2 * (_LINEAR * even + (1 - _LINEAR) * even**5)


def view_directions(per_patch: int) -> Vectors:
    """Return the unit vectors through a view's cells, of which a patch has `per_patch` along each side."""
    return directions_at(view_elevations(ROWS * per_patch)[:, None], column_azimuths(COLUMNS * per_patch))


def network_input(rgb: Image, frame: Array) -> Image:
    """Return the tone-mapped view of a panorama, with its margins. `frame` turns the panorama level."""
    small = np.nan_to_num(reduce_to_width(rgb, COLUMNS * PATCH), posinf=0).clip(0)
    shown = tone_map(small, key_scale(small)).clip(0, 1)
    return with_margins(sample(shown, uv_from_directions(view_directions(PATCH) @ frame)))


def with_margins(view: Image) -> Image:
    return np.pad(view, ((0, 0), (MARGIN * PATCH, MARGIN * PATCH), (0, 0)), mode="wrap")


def to_lat_long(view: Image, height: int) -> Image:
    """Resample a (rows, columns, channels) view without margins as an ordinary lat-long map."""
    rows = np.interp(-row_elevations(height), -view_elevations(len(view)), np.arange(len(view)))
    columns = (np.arange(2 * height) + 0.5) * view.shape[1] / (2 * height) - 0.5
    return bilinear(view, columns, rows[:, None], wrap=True)
