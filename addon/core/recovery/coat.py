"""The gloss over a texture. Taking the right gloss away leaves an albedo whose neighbouring cells agree best.

A texture's own edges disagree whatever is taken away, and are outliers; highlights and the edges of shadows decide.
"""

import numpy as np

from ..arrays import Array
from .material import Material, as_colour
from .plain import DEFAULT, REFLECTANCES, ROUGHNESSES, Candidates, Family, Products, robust_weights
from .samples import DARK, Samples

DISTANCES = (1, 2, 4)
OUTLIER = 0.03
REWEIGHTINGS = 4
# Brighter gloss is a metal's, which has no albedo beneath it.
BRIGHTEST = 0.3


def fit_coat(samples: Samples) -> Candidates | None:
    """The materials have no colour yet. None if the part is too small."""
    first, second = np.concatenate([samples.cells.pairs(distance) for distance in DISTANCES], axis=1)
    if len(first) < 30:
        return None
    white = np.maximum(samples.diffuse, DARK * samples.diffuse.mean() + 1e-20)
    albedo = (samples.photo / white).mean(axis=0)
    scale = (albedo[first] + albedo[second]) / 2 + DARK * albedo.mean() + 1e-20
    shares = np.minimum(samples.cells.shares[first], samples.cells.shares[second])

    def steps(values: Array) -> Array:
        return np.asarray(values.take(first, -2) - values.take(second, -2))

    matte = white * samples.terms.matte / np.maximum(samples.diffuse, 1e-20) + 1e-20
    bare = steps(samples.photo / white)
    target, facing = steps((samples.photo - samples.terms.edge) / matte), steps(samples.terms.facing / matte)
    blend = samples.blend(ROUGHNESSES)
    residual = bare
    for _ in range(REWEIGHTINGS):
        # A pair that either account explains is kept, so that neither is judged only on what suits the other.
        weights = np.maximum(*(robust_weights(each, scale, shares, OUTLIER) for each in (bare, residual)))
        errors = Products.of(target, np.zeros_like(target), facing, weights, blend).without_base()
        errors[:, REFLECTANCES > BRIGHTEST] = np.inf
        family = Family.grey(errors)
        specular = REFLECTANCES[family.choices[family.best]]
        residual = np.tensordot(blend[family.best], target - specular * facing, 1)
    glossy = Material(specular=as_colour(specular), roughness=float(ROUGHNESSES[family.best]))
    bare_error = max(float((weights * bare[0] * bare[1]).sum()), 0.0)
    return Candidates(Material(), bare_error, glossy, family.error, family.errors, errors[:, DEFAULT].sum(axis=-1))
