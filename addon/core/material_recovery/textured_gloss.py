"""The gloss over a texture. Taking the right gloss away leaves an albedo whose neighbouring cells agree best.

A texture's own edges disagree whatever is taken away, and are outliers; highlights and the edges of shadows decide.
"""

import numpy as np

from ..arrays import Array
from .material import Material, as_colour
from .samples import DARK, Samples
from .uniform_brdf import DEFAULT_INDEX, REFLECTANCES, ROUGHNESSES, BrdfCandidates, BrdfFamily, Products, Weights

# Cells are compared with those this many cells away.
DISTANCES = (1, 3, 9, 20)
# A pair whose albedos differ by this fraction counts about half.
OUTLIER = 0.03
REWEIGHTINGS = 4
# Brighter gloss is a metal's, which has no albedo beneath it.
BRIGHTEST = 0.3
# A rougher gloss varies so slowly that it could pass for part of the texture.
ROUGHEST = 0.65


def fit_textured_gloss(samples: Samples) -> BrdfCandidates | None:
    """Fit a gloss by iteratively reweighted least squares, with no colour. Return None if the part is too small."""
    first, second = np.concatenate([samples.cells.pairs(distance) for distance in DISTANCES], axis=1)
    if len(first) < 30:
        return None
    white = np.maximum(samples.diffuse, DARK * samples.diffuse.mean() + 1e-20)
    albedo = (samples.photo / white).mean(axis=0)
    scale = (albedo[first] + albedo[second]) / 2 + DARK * albedo.mean() + 1e-20
    fractions = np.minimum(samples.cells.fractions[first], samples.cells.fractions[second])

    def differences(values: Array) -> Array:
        return values.take(first, -2) - values.take(second, -2)

    matte = white * samples.terms.matte / np.maximum(samples.diffuse, 1e-20) + 1e-20
    bare = differences(samples.photo / white)
    target = differences((samples.photo - samples.terms.edge) / matte)
    facing = differences(samples.terms.facing / matte)
    blend = samples.blend(ROUGHNESSES)
    residual = bare
    for _ in range(REWEIGHTINGS):
        # A pair that either account explains is kept, so that neither is judged only on what suits the other.
        weights = np.maximum(*(_robust_weights(values, scale, fractions) for values in (bare, residual)))
        errors = Products.of(target, np.zeros_like(target), facing, Weights(weights, 0, 1), blend).without_base()
        errors[:, REFLECTANCES > BRIGHTEST] = np.inf
        family = BrdfFamily.grey(errors, 0.0)
        family = family._replace(penalties=np.where(ROUGHNESSES > ROUGHEST, np.inf, family.penalties))
        specular = REFLECTANCES[family.choices[family.best]]
        residual = np.tensordot(blend[family.best], target - specular * facing, 1)
    glossy = Material(specular=as_colour(specular), roughness=float(ROUGHNESSES[family.best]))
    bare_error = max(float((weights * bare.mean(axis=0) ** 2).sum()), 0.0)
    possible = family.errors <= family.error + max(bare_error - family.error, 0.0) / 3
    usual = errors[:, DEFAULT_INDEX].sum(axis=-1)
    return BrdfCandidates(Material(), bare_error, glossy, family.error, family.errors, usual, possible)


def _robust_weights(residual: Array, scale: Array, fractions: Array) -> Array:
    """Return (n, 3) Cauchy weights for a (2, n, 3) residual, which make a sum of squares a mean relative error."""
    squared = np.mean((residual.mean(axis=0) / scale) ** 2, axis=-1)
    weight = fractions / (1 + squared / (OUTLIER**2 + np.median(squared)))
    return weight[:, None] / (3 * weight.sum() * scale**2)
