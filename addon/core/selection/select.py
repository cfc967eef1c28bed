"""From strokes to a mask: random-walker segmentation of the regions, then an exact edge at full size."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Image, Indices, Mask
from ..image.filters import dilate, erode
from ..image.graph import connected_components
from ..job.segmentation import Segmentation
from ..job.strokes import Stroke, cover
from .regions import Regions, colour_features, find_regions, squared_distance
from .semantic import select_segments

# Colour steps are in the units of the features. A border's conductance falls with the fourth power of its step: it is
# 1 at EDGE, and stops rising below FAINT.
EDGE, FAINT = 0.017, 0.0021
# Regions whose mean colours differ are a little apart even where no edge shows.
DIFFERENCE_WEIGHT = 0.001
# Even the strongest edge conducts this well, so a lamp that resembles no stroke goes with the ceiling around it.
LEAK = 2e-5
STROKE_WEIGHT = 0.4 * (EDGE / FAINT) ** 4
# How strongly a region is drawn to the kind of stroke that its colour is nearest to; the distance at which that fades;
# and the distance within which two colours are too close to tell apart.
PULL, LIKE, UNSURE = 9e-4, 0.17, 0.1
# Brightness counts this much more for likeness than for edges: a grey tower is not a grey sky.
LIKE_BRIGHTNESS = 1.5
# With no exclude stroke, colours this far from every included one are pushed out.
UNLIKE = 0.12
# An island without a stroke needs this many cells within SAME of a stroked colour. A hole may also stay by its size.
SAME, ISLAND_CELLS, HOLE_FRACTION = 0.04, 40, 0.002
# Two sides whose colours are closer than this have no edge between them to follow.
SIDE = 0.01
SMOOTHING_PASSES = 3


class Selector:
    """Selects regions of one panorama. What does not depend on the strokes is worked out once."""

    def __init__(self, rgb: Image) -> None:
        self._rgb = rgb
        self._regions = find_regions(rgb)
        features = self._regions.features
        self._across = _conductance(squared_distance(features, np.roll(features, -1, axis=2)), SIDE)
        self._down = _conductance(squared_distance(features[:, :-1], features[:, 1:]), SIDE)

    def select(
        self, include: Sequence[Stroke], exclude: Sequence[Stroke], segmentation: Segmentation | None = None
    ) -> Image:
        """Return a float32 map from 0 to 1, where above 0.5 is selected. Where both are painted, exclude wins."""
        if segmentation:
            size = self._rgb.shape[0], self._rgb.shape[1]
            return select_segments(segmentation, include, exclude, size, lambda: self.select(include, exclude))
        labels = self._regions.labels
        outside = cover(exclude, *labels.shape)
        inside = cover(include, *labels.shape) & ~outside
        if not inside.any():
            return np.zeros(self._rgb.shape[:2], np.float32)
        chance = _walk(self._regions, inside, outside).astype(np.float32)[labels]
        return _refine(self._rgb, self._regions, self._smooth(chance, inside, outside) > 0.5)

    def _smooth(self, chance: Image, inside: Mask, outside: Mask) -> Image:
        """Even out the regions' ragged borders where the picture has no edge, holding the stroked cells."""
        across, down = self._across, self._down
        total = 0.1 + across + np.roll(across, 1, axis=1)
        total[:-1] += down
        total[1:] += down
        for _ in range(SMOOTHING_PASSES):
            mixed = 0.1 * chance + across * np.roll(chance, -1, axis=1) + np.roll(across * chance, 1, axis=1)
            mixed[:-1] += down * chance[1:]
            mixed[1:] += down * chance[:-1]
            chance = mixed / total
            chance[inside], chance[outside] = 1, 0
        return chance


def _conductance(squared_step: Array, scale: float) -> Array:
    return (scale**2 / (scale**2 + squared_step)) ** 2


def _walk(regions: Regions, inside: Mask, outside: Mask) -> Array:
    """Return, for each region, the chance that a walk from it reaches an include stroke before an exclude stroke."""
    count = len(regions.areas)
    a, b = regions.pairs
    difference = squared_distance(regions.colours[:, a], regions.colours[:, b])
    size = np.sqrt(regions.areas)
    conductance = LEAK + (EDGE / FAINT) ** 4 * _conductance(regions.steps + DIFFERENCE_WEIGHT * difference, FAINT)
    links = regions.borders / (size[a] + size[b]) * conductance

    seeds = [np.bincount(regions.labels[stroked], minlength=count) for stroked in (inside, outside)]
    near_in, near_out = (_nearest_colour(regions, counts) for counts in seeds)
    if not outside.any():
        near_out = np.full(count, UNLIKE**2)
    pull = PULL * regions.areas / regions.areas.mean() / (1 + np.minimum(near_in, near_out) / LIKE**2) ** 2 + 1e-12
    likeness_in = 1 / (1 + ((near_in + UNSURE**2) / (near_out + UNSURE**2)) ** 2)
    pull *= np.abs(2 * likeness_in - 1) + 1e-3
    held_in, held_out = (STROKE_WEIGHT * counts for counts in seeds)

    chance = _solve(a, b, links, pull + held_in + held_out, held_in + pull * likeness_in)
    return _without_strays(regions, chance, seeds, (near_in, near_out))


def _without_strays(regions: Regions, chance: Array, seeds: Sequence[Array], nearest: Sequence[Array]) -> Array:
    """Flip each island or hole that holds no stroke, unless much of it has just the colour of one."""
    a, b = regions.pairs
    chosen = chance > 0.5
    together = chosen[a] == chosen[b]
    pieces = connected_components(len(chance), a[together], b[together])
    stroked = np.bincount(pieces, np.where(chosen, seeds[0], seeds[1])) > 0
    alike = np.bincount(pieces, regions.areas * (np.where(chosen, nearest[0], nearest[1]) < SAME**2)) > ISLAND_CELLS
    # A larger hole may be something that is to be left out, if it at least resembles what was excluded.
    like_excluded = ~chosen & (nearest[1] < LIKE**2)
    excluded = np.bincount(pieces, regions.areas * like_excluded) > HOLE_FRACTION * regions.areas.sum()
    stray = ~stroked & ~alike & ~excluded
    return np.where(stray[pieces], 1.0 - chosen, chance)


def _solve(a: Indices, b: Indices, links: Array, ties: Array, target: Array) -> Array:
    """Solve (the graph's Laplacian + diag(ties))·x = target, by conjugate gradients with diagonal scaling."""
    count = len(ties)
    rows, columns, links = np.concatenate([a, b]), np.concatenate([b, a]), np.tile(links, 2)
    scale = 1 / np.sqrt(np.bincount(rows, links, count) + ties)
    links *= scale[rows] * scale[columns]
    solution, residual = np.zeros(count), target * scale
    direction, error = residual.copy(), residual @ residual
    for _ in range(2 * count):
        if error < 1e-10:
            break
        product = direction - np.bincount(rows, links * direction[columns], count)
        step = error / (direction @ product)
        solution += step * direction
        residual -= step * product
        previous, error = error, residual @ residual
        direction = residual + error / previous * direction
    return solution * scale


def _nearest_colour(regions: Regions, seeds: Indices) -> Array:
    """Return each region's squared distance to the nearest stroked colour."""
    colours = regions.colours * np.array([[1], [1], [LIKE_BRIGHTNESS]], np.float32)
    return squared_distance(colours[:, :, None], colours[:, None, seeds > 0]).min(axis=1, initial=1e6)


def _refine(rgb: Image, regions: Regions, chosen: Mask) -> Image:
    """Make the full-size mask. Near the edge, each pixel goes with the nearer of the two sides' local colours."""
    factor = regions.factor
    height, width = chosen.shape
    mask = np.empty((height, factor, width * factor), np.float32)
    mask[:] = chosen.repeat(factor, axis=1)[:, None]
    sure_in, sure_out = erode(chosen), ~dilate(chosen)
    rows, columns = np.nonzero(~sure_in & ~sure_out)

    steps = np.arange(-2, 3)[:, None]
    window = (np.clip(rows + steps, 0, height - 1)[:, None] * width + (columns + steps) % width).reshape(25, -1)
    around, is_in = regions.features.reshape(3, -1).take(window, axis=1), chosen.ravel()[window]
    # Cells on the edge are mixtures, so they count only where a side has nothing else.
    weight = np.where((sure_in | sure_out).ravel()[window], np.float32(1), np.float32(0.01))
    colour_in, colour_out = (
        np.einsum("cwn,wn->cn", around, side) / side.sum(axis=0) for side in (weight * is_in, weight * ~is_in)
    )

    blocks = rgb[: height * factor, : width * factor].reshape(height, factor, width, factor, 3)[rows, :, columns]
    pixels = colour_features(blocks, regions.median)
    to_in, to_out = (squared_distance(pixels, colour[..., None, None]) for colour in (colour_in, colour_out))
    contrast = squared_distance(colour_in, colour_out)[:, None, None]
    # Where the sides look alike, the coarse edge decides.
    prior = _between_cells(is_in.reshape(5, 5, -1)[1:4, 1:4].astype(np.float32), factor)
    evidence = np.clip(to_out - to_in, -contrast, contrast) + (2 * prior - 1) * (0.25 * contrast + np.float32(SIDE**2))
    coverage = np.clip(0.5 + evidence / (contrast + np.float32(SIDE**2)), 0, 1)
    mask.reshape(height, factor, width, factor)[rows, :, columns] = coverage
    missing = (0, rgb.shape[0] % factor), (0, rgb.shape[1] % factor)
    mask = mask.reshape(height * factor, -1)
    return mask if mask.shape == rgb.shape[:2] else np.pad(mask, missing, mode="edge")


def _between_cells(cells: Array, factor: int) -> Array:
    """Interpolate (n, factor, factor) bilinear values inside the middle one of each (3, 3, n) block of cells."""
    offsets = (np.arange(factor) + 0.5) / factor - 0.5
    weights = np.maximum(1 - np.abs(offsets[:, None] - [-1, 0, 1]), 0).astype(np.float32)
    columns = np.einsum("jb,abn->anj", weights, cells)
    return np.einsum("ia,anj->nij", weights, columns)
