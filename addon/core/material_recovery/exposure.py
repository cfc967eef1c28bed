"""How much brighter the photo is than the light that it is fitted under.

A surface alone cannot tell: twice the exposure looks like twice the albedo. The background can, and so can the light
between objects, which grows with their albedo and not with the exposure.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask, luminance
from .material import Exposure, Material
from .photo import PixelCells
from .uniform_brdf import Weights, fit_diffuse

FEWEST_CELLS = 12
# A background is not the scene's if its cells are further than this from one exposure (median natural logarithm).
WIDEST_SPREAD = 0.2
# Smaller differences are noise.
NO_DIFFERENCE = 0.02
# The candidates for how many times too strong the rendered bounces are.
FACTORS = np.exp2(np.linspace(-3, 3, 97))
# The bounces are believed if correcting them removes this fraction of the error, by more than this factor.
CONVINCING = 0.25
LEAST_FACTOR = 1.3
# The albedo of white paint.
WHITEST = 0.9


def gain_from_background(photo: Array, rendered: Array, background: Mask) -> tuple[Array | None, bool]:
    """Return the gain, if the background tells it, and whether the photo's background is not the scene's."""
    cells = PixelCells.about(background, min(300, background.sum() // 36 + 1))
    seen, expected = cells.means(photo).mean(axis=0), cells.means(rendered).mean(axis=0)
    if len(cells) < FEWEST_CELLS:
        return None, False
    # A picture with a transparent background is black there, and 8 bits hold nothing in the deepest shade.
    is_lit = (luminance(seen) > 0.02 * luminance(photo).mean()) & (seen.min(axis=1) > 0) & (expected.min(axis=1) > 0)
    if is_lit.sum() < max(FEWEST_CELLS, 0.2 * len(cells)):
        return None, False
    ratios = np.log(seen[is_lit] / expected[is_lit])
    middle = np.median(ratios, axis=0)
    distances = np.abs(ratios - middle).mean(axis=1)
    if np.median(distances) > WIDEST_SPREAD:
        return None, True
    # A render's noise is skewed, so its mean is right where its median is too low.
    middle = -np.log(np.exp(-ratios[distances <= 8 * np.median(distances) + 0.01]).mean(axis=0))
    level = middle.mean()
    if np.abs(middle - level).max() < NO_DIFFERENCE:
        middle = np.full(3, level if abs(level) > NO_DIFFERENCE else 0.0)
    return np.exp(middle), False


class DiffuseSamples(NamedTuple):
    """A diffuse part's photo, and its direct and its bounced light, as means of `cells`."""

    cells: PixelCells
    photo: Array
    direct: Array
    bounced: Array


def bounce_excess(parts: Iterable[DiffuseSamples]) -> tuple[float, float]:
    """Return how many times too strong the rendered bounces are, and the fraction of the error that is due to that."""
    total, count = np.zeros(len(FACTORS)), 0
    for cells, photo, direct, bounced in parts:
        scale = np.maximum(photo.mean(axis=0), 0) + 0.1 * np.abs(photo).mean() + 1e-20
        colour = fit_diffuse(photo, direct + bounced, Weights.of(cells, 0 * photo, scale))[0]
        weights = Weights.of(cells, photo - colour * (direct + bounced), scale)
        errors = [fit_diffuse(photo, direct + bounced / factor, weights)[1] for factor in FACTORS]
        total += len(cells) * np.log(np.array(errors) - min(*errors, 0) + 0.01**2)
        count += len(cells)
    best = int(total.argmin()) if count else len(FACTORS) // 2
    return float(FACTORS[best]), float(1 - np.exp((total[best] - total[len(FACTORS) // 2]) / max(count, 1)))


def exposure_from_parts(diffuse_parts: Iterable[DiffuseSamples], materials: Sequence[Material]) -> Exposure:
    """Estimate the exposure of a photo with no background, from what was fitted at the light's own exposure."""
    brightest = max((max(material.diffuse) for material in materials), default=0.0)
    factor, improvement = bounce_excess(diffuse_parts)
    if improvement > CONVINCING and not 1 / LEAST_FACTOR < factor < LEAST_FACTOR and brightest / factor < 1.1:
        return Exposure(np.full(3, factor), "bounces")
    if brightest > 1.1 or 0 < brightest < 0.05:
        return Exposure(np.full(3, brightest / WHITEST), "albedo")
    return Exposure(np.ones(3), "assumed")
