"""A panorama as a graph of about a thousand regions of like colour (superpixels). It depends on no stroke.

The constants here and in `select` were tuned on the selection benchmark's rooms and labelled points.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, channel_sum, sum_by
from ..image.graph import follow_to_roots
from ..sphere.coords import row_elevations

COARSE_WIDTH = 400
MOST_REGIONS = 1500
# Light and shade change brightness a great deal on one surface, and hue very little.
BRIGHTNESS_WEIGHT = 0.15
# Added to every channel before its logarithm is taken, as a fraction of the median: black has no hue.
BLACK_LEVEL = 0.02
# The fraction of a slope that is not counted as an edge.
SLOPE = 0.9
# What the difference of two regions' means adds to the cost of joining them; a typical jump of NOISY adds all of it.
MEAN_WEIGHT, NOISY = 0.027, 0.038
JITTER = 1.7e-5
# The fraction of the regions that join a neighbour in each round.
JOINING = 0.8
_AXES = np.array([[1, -1, 0], [1, 1, -2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]]) * [[1], [1], [BRIGHTNESS_WEIGHT]]


def colour_features(rgb: Image, median: float) -> Array:
    """Convert (…, 3) radiance to (3, …) contiguous features: two of hue and one of brightness, at any exposure."""
    logs = np.log(np.fmin(np.fmax(rgb.reshape(-1, 3), 0) / np.float32(median), 1e30) + np.float32(BLACK_LEVEL))
    return np.einsum("ij,nj->in", _AXES.astype(np.float32), logs, order="C").reshape(3, *rgb.shape[:-1])


def squared_distance(a: Array, b: Array) -> Array:
    """Return the squared distance between features, which lie along the first axis."""
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2


@dataclass(frozen=True, eq=False)
class Regions:
    """The regions of a panorama and the borders between them.

    `features` and `labels` are on the coarse grid, whose cells are `factor` pixels a side. Per region: `colours` (3, n)
    and `areas`, in cells at the horizon. Per pair of neighbours: `pairs` (2, m), the `borders` length in cells, and the
    squared mean of the `steps` in colour across that border.
    """

    median: float
    factor: int
    features: Array
    labels: Indices
    colours: Array
    areas: Array
    pairs: Indices
    borders: Array
    steps: Array


def find_regions(rgb: Image) -> Regions:
    factor = max(1, round(rgb.shape[1] / COARSE_WIDTH))
    coarse = _block_means(rgb, factor)
    sample = channel_sum(coarse[::3, ::3])
    lit = sample[np.isfinite(sample) & (sample > 0)]
    median = float(np.median(lit)) / 3 if len(lit) else 1.0
    features = colour_features(coarse, median)
    height, width = coarse.shape[:2]
    cell = np.arange(height * width, dtype=np.int32).reshape(height, width)
    a = np.concatenate([cell.ravel(), cell[:-1].ravel()])
    b = np.concatenate([np.roll(cell, -1, axis=1).ravel(), cell[1:].ravel()])
    jumps = _jumps(features)
    labels, colours = _merge(features.reshape(3, -1), a, b, (jumps**2).sum(axis=0))

    # Toward the poles a row's cells are narrower, and touch the next row's less.
    narrow = np.maximum(np.cos(row_elevations(height)), 0.02).repeat(width)
    count, crossing = colours.shape[1], np.flatnonzero(labels[a] != labels[b])
    here, there = labels[a[crossing]], labels[b[crossing]]
    lengths = np.where(crossing < cell.size, 1.0, narrow[a[crossing]])
    keys, pair = np.unique(np.minimum(here, there) * count + np.maximum(here, there), return_inverse=True)
    borders = np.bincount(pair, lengths)
    # Jumps keep their sign, so that noise and fine texture cancel along a border and a faint edge adds up.
    signed = jumps.take(crossing, axis=1) * (np.sign(here - there) * lengths)
    mean_steps = (sum_by(pair, signed.T, len(keys)) ** 2).sum(axis=1) / borders**2
    areas = np.bincount(labels, narrow, count)
    pairs = np.array(np.divmod(keys, count))
    return Regions(median, factor, features, labels.reshape(cell.shape), colours, areas, pairs, borders, mean_steps)


def _block_means(rgb: Image, factor: int) -> Image:
    """Average blocks of `factor` pixels a side. Rows and columns that do not fill a block are left out."""
    height, width = rgb.shape[0] // factor, rgb.shape[1] // factor
    rows = rgb[: height * factor, : width * factor].reshape(height, factor, -1).sum(axis=1, dtype=np.float32)
    return np.einsum("hwfc->hwc", rows.reshape(height, width, factor, 3)) / np.float32(factor**2)


def _jumps(features: Array) -> Array:
    """Return (3, links) steps in colour to the right, then to the cell below, less the slope that both sides share.

    What is left is an edge or a crease; smooth shading gives nothing.
    """
    across = np.diff(np.pad(features, ((0, 0), (0, 0), (2, 3)), mode="wrap"), axis=2)
    down = np.diff(np.pad(features, ((0, 0), (2, 2), (0, 0)), mode="edge"), axis=1)
    jumps = []
    sideways = across[..., :-4], across[..., 2:-2], across[..., 4:]
    downward = down[:, :-4], down[:, 2:-2], down[:, 4:]
    for before, step, after in (sideways, downward):
        shared_slope = np.clip(np.float32(0), np.minimum(before, after), np.maximum(before, after))
        jumps.append((step - np.float32(SLOPE) * shared_slope).reshape(3, -1))
    return np.concatenate(jumps, axis=1)


def _merge(colours: Array, a: Indices, b: Indices, step: Array) -> tuple[Indices, Array]:
    """Join regions to their most similar neighbours in rounds (Borůvka) until few remain; return labels, colours."""
    labels, sizes = np.arange(colours.shape[1], dtype=np.int32), np.ones(colours.shape[1], np.float32)
    # In a noisy picture single jumps say little, and the regions' mean colours must decide.
    mean_weight = np.float32(MEAN_WEIGHT + np.median(step[::37]) / NOISY**2)
    # Noise below any visible step settles ties, which would otherwise chain flat areas into long strips. It is fixed
    # to the grid, so that a change in one spot, such as rounding at another exposure, stays there.
    step = step + np.float32(JITTER) * np.random.default_rng(0).random(len(step), np.float32)
    while (count := len(sizes)) > MOST_REGIONS:
        cost = squared_distance(colours.take(a, axis=1), colours.take(b, axis=1)) * mean_weight + step
        cheapest = np.full(count, np.inf, cost.dtype)
        np.minimum.at(cheapest, a, cost)
        np.minimum.at(cheapest, b, cost)
        # Regions that resemble none of their neighbours wait, so that no merge is forced across an edge.
        cheapest[cheapest * sizes > np.quantile(cheapest * sizes, JOINING)] = -1
        own = np.arange(count, dtype=np.int32)
        parent = own.copy()
        for source, target in ((a, b), (b, a)):
            chosen = np.flatnonzero(cost == cheapest[source])
            parent[source[chosen]] = target[chosen]
        # To break cycles, whose costs are all equal, a pointer between equal costs may only go to a lower index.
        parent = np.where((cheapest[parent] == cheapest) & (parent > own), own, parent)
        merged = (np.cumsum(parent == own, dtype=np.int32) - 1)[follow_to_roots(parent)]
        new_sizes = np.bincount(merged, sizes).astype(np.float32)
        colours = (sum_by(merged, (colours * sizes).T, len(new_sizes)).T / new_sizes).astype(np.float32, order="C")
        labels, sizes, a, b = merged[labels], new_sizes, merged[a], merged[b]
        apart = np.flatnonzero(a != b)
        a, b, step = a[apart], b[apart], step[apart]
    return labels, colours
