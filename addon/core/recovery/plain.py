"""Fitting one colour and one gloss to a part: the error of every material, from the products of its samples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .material import DEFAULT_ROUGHNESS, DEFAULT_SPECULAR, Material, as_colour
from .samples import Samples

ROUGHNESSES = np.linspace(0, 1, 101)
# Steps of 1.5%, from 0.012 to 1, through Blender's default.
REFLECTANCES = np.minimum(DEFAULT_SPECULAR * 1.015 ** np.arange(-80, 218), 1.0)
DEFAULT = 80
# A black dielectric and a dark metal look the same; real metals reflect more than this.
DARKEST_METAL = 0.25
# A cell this far off counts half. Misplaced shadows and specks are farther off, and hardly count.
OUTLIER = 0.15
REWEIGHTINGS = 3


def is_alike(error: Array | float, best: float) -> Array:
    """Whether a squared error is as good as the best, as far as a model that is never exact can tell."""
    return np.asarray(error <= 1.3 * max(best, 0.0) + 0.005**2)


class Products(NamedTuple):
    """Weighted sums over the cells, as (roughnesses, 1, 3), for t = photo − edge, m = matte and f = facing."""

    tt: Array
    tm: Array
    tf: Array
    mm: Array
    mf: Array
    ff: Array

    @classmethod
    def of(cls, target: Array, matte: Array, facing: Array, weights: Array, blend: Array) -> "Products":
        """The three are (rendered roughnesses, 2 halves, n, 3), and `weights` is (n, 3)."""
        columns = np.concatenate([target, matte, facing]).transpose(1, 3, 0, 2)
        gram = (columns[0] * weights.T[:, None]) @ columns[1].swapaxes(1, 2)
        blocks = ((gram + gram.swapaxes(1, 2)) / 2).reshape(3, 3, len(target), 3, len(target))
        mixed = np.einsum("rk,cikjl,rl->ijrc", blend, blocks, blend, optimize=True)
        return cls(*mixed[np.triu_indices(3)][:, :, None])

    def without_base(self) -> Array:
        """(roughnesses, reflectances, 3) squared errors."""
        reflectance = REFLECTANCES[:, None]
        return np.asarray(self.tt - 2 * reflectance * self.tf + reflectance**2 * self.ff)

    def with_base(self) -> tuple[Array, Array]:
        """The same with the best base that is not negative, and that base."""
        pull = self.tm - REFLECTANCES[:, None] * self.mf
        base = np.maximum(pull, 0) / np.maximum(self.mm, 1e-30)
        return self.without_base() - base * pull, base


class Family(NamedTuple):
    """For each roughness: the least squared error, and the (3,) index of the reflectance that gives it."""

    errors: Array
    choices: Array

    @classmethod
    def grey(cls, errors: Array) -> "Family":
        """Where the photo cannot tell reflectances apart, the nearest to Blender's default wins."""
        total = errors.sum(axis=-1)
        strength = 0.01 * max(total.min(), 0) + 1e-7
        choice = (total + strength * np.log(REFLECTANCES / DEFAULT_SPECULAR) ** 2).argmin(axis=1)
        return cls(total[np.arange(len(total)), choice], np.repeat(choice[:, None], 3, axis=1))

    @classmethod
    def tinted(cls, errors: Array) -> "Family":
        return cls(errors.min(axis=1).sum(axis=-1), errors.argmin(axis=1))

    @property
    def best(self) -> int:
        """Where the curve is flat, the nearest to Blender's default wins."""
        strength = 0.05 * max(self.errors.min(), 0) + 1e-6
        return int((self.errors + strength * (ROUGHNESSES - DEFAULT_ROUGHNESS) ** 2).argmin())

    @property
    def error(self) -> float:
        return max(float(self.errors[self.best]), 0.0)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The best material with no gloss and the best with one, and their squared errors.

    `curve` is the glossy one's at each of `ROUGHNESSES`, and `default_curve` that of Blender's default gloss.
    """

    diffuse: Material
    diffuse_error: float
    glossy: Material
    glossy_error: float
    curve: Array
    default_curve: Array


def robust_weights(residual: Array, scale: Array, shares: Array, outlier: float) -> Array:
    """(n, 3) weights of squared errors, for a (2, n, 3) residual, that make their sum a mean relative error."""
    squared = np.mean((residual.mean(axis=0) / scale) ** 2, axis=-1)
    weight = shares / (1 + squared / (outlier**2 + np.median(squared)))
    return np.asarray(weight[:, None] / (3 * weight.sum() * scale**2))


def fit_plain(samples: Samples) -> Candidates:
    material, residual = Material(), np.zeros_like(samples.photo)
    for _ in range(REWEIGHTINGS):
        found = _candidates(samples, robust_weights(residual, samples.scale(material), samples.cells.shares, OUTLIER))
        material = found.diffuse if is_alike(found.diffuse_error, found.glossy_error) else found.glossy
        residual = samples.photo - samples.shown(material)
    return found


def fit_diffuse(photo: Array, light: Array, weights: Array) -> tuple[Array, float]:
    """The colour and the squared error, for (2, n, 3) samples."""
    pull = (weights * (photo[0] * light[1] + photo[1] * light[0])).sum(axis=0) / 2
    colour = pull / np.maximum((weights * light[0] * light[1]).sum(axis=0), 1e-30)
    residual = photo - colour * light
    return colour, max(float((weights * residual[0] * residual[1]).sum()), 0.0)


def _candidates(samples: Samples, weights: Array) -> Candidates:
    terms = samples.terms
    products = Products.of(samples.photo - terms.edge, terms.matte, terms.facing, weights, samples.blend(ROUGHNESSES))
    errors, bases = products.with_base()
    grey, tinted, metal = Family.grey(errors), Family.tinted(errors), Family.tinted(products.without_base())
    may_be_metal = REFLECTANCES[metal.choices[metal.best]].max() > DARKEST_METAL
    # The simplest that fits. A faint gloss has too little light to show a tint.
    is_faint = REFLECTANCES[tinted.choices[tinted.best]].max() < 0.1
    if may_be_metal and is_alike(metal.error, tinted.error):
        family = metal
    else:
        family = grey if is_faint or is_alike(grey.error, tinted.error) else tinted
    choice = family.choices[family.best]
    specular = REFLECTANCES[choice]
    base = specular if family is metal else bases[family.best, choice, range(3)] / max(1 - specular.max(), 0.05)
    glossy = Material(as_colour(base), as_colour(specular), float(ROUGHNESSES[family.best]), family is metal)
    colour, error = fit_diffuse(samples.photo, samples.diffuse, weights)
    return Candidates(
        Material(as_colour(colour)), error, glossy, family.error, family.errors, errors[:, DEFAULT].sum(axis=-1)
    )
