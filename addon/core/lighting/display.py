"""Splitting a source's light between its lamp and a texture that shows it no brighter than some white."""

import numpy as np

from ..arrays import Array, Image, Indices, Mask, channel_sum, sum_by
from ..sphere.coords import pixel_solid_angles

# The fraction of the surfaces' own light that may be lost above the white.
CLIPPED_FRACTION = 0.01


def white_level(residual: Image, local: Mask) -> float:
    """Return the lowest radiance at which the surfaces' light can be clipped with little loss."""
    if not local.any():
        return 1.0
    weights = pixel_solid_angles(*local.shape)[local]
    levels = residual[local].max(axis=-1).astype(np.float64)
    total = float(weights @ levels)
    trials = max(total / weights.sum(), 1e-12) * 2 ** np.arange(1.5, 12, 0.5)
    enough = (white for white in trials if weights @ np.maximum(levels - white, 0) <= CLIPPED_FRACTION * total)
    return float(next(enough, trials[-1]))


def lamp_shares(rgb: Image, residual: Image, source_map: Indices, white: float) -> Array:
    """Return, for each source, the RGB fraction of its light that is left for its lamps once the texture shows it."""
    lit = source_map >= 0
    weights = pixel_solid_angles(*source_map.shape)[lit][:, None]
    shown = np.minimum(rgb, np.maximum(residual, white))
    whole, left = (sum_by(source_map[lit], weights * (rgb - kept)[lit], 0) for kept in (residual, shown))
    return np.where(channel_sum(whole)[:, None] > 0, left / np.maximum(whole, 1e-20), 1)
