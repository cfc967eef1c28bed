"""Sharing a source's light between its lamp and a texture that shows it no brighter than some white."""

import numpy as np

from ..arrays import Array, channel_sum
from ..sphere.coords import row_solid_angles

# The share of the surfaces' own light that may be lost above the white.
CLIPPED_SHARE = 0.01


def white_level(residual: Array, local: Array) -> float:
    """The lowest radiance at which the surfaces' light can be clipped with little loss."""
    if not local.any():
        return 1.0
    weights = np.broadcast_to(row_solid_angles(*local.shape)[:, None], local.shape)[local]
    levels = residual[local].max(axis=-1).astype(np.float64)
    total = float(weights @ levels)
    trials = max(total / weights.sum(), 1e-12) * 2 ** np.arange(1.5, 12, 0.5)
    enough = (each for each in trials if weights @ np.maximum(levels - each, 0) <= CLIPPED_SHARE * total)
    return float(next(enough, trials[-1]))


def lamp_shares(rgb: Array, residual: Array, source_map: Array, white: float) -> Array:
    """For each source, the RGB share of its light that is left for its lamps once the texture shows it."""
    weights = np.broadcast_to(row_solid_angles(*source_map.shape)[:, None], source_map.shape)
    lit = source_map >= 0
    whole, left = (
        np.stack([np.bincount(source_map[lit], weights[lit] * part[lit][:, channel]) for channel in range(3)], axis=1)
        for part in (rgb - residual, rgb - np.minimum(rgb, np.maximum(residual, white)))
    )
    return np.asarray(np.where(channel_sum(whole)[:, None] > 0, left / np.maximum(whole, 1e-20), 1))
