"""Fitting one gloss to a part, over a colour or a texture: every material's error, from products of its samples."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from .material import DEFAULT_SPECULAR, Material, as_colour
from .passes import DARK, MIRRORED_DOUBT, Samples
from .photo import PixelCells

ROUGHNESSES = np.linspace(0, 1, 101)
# Steps of 1.5%, from 0.012 to 1, through Blender's default.
REFLECTANCES = np.minimum(DEFAULT_SPECULAR * 1.015 ** np.arange(-80, 218), 1.0)
DEFAULT_INDEX = 80
_ROUGHNESS_PRIOR = 4 * (ROUGHNESSES - 0.4) ** 2
# A black dielectric and a dark metal look the same; real metals reflect more than this.
DARKEST_METAL = 0.25
# Beside a gloss this many times as strong, a diffuse part is an error in what the gloss mirrors.
NO_BASE = 0.12
# Rendered light is about this far off, and a rough gloss could explain that away.
LIGHT_ERROR = 0.02
# A cell this far off counts half. Misplaced shadows and specks are farther off, and hardly count.
OUTLIER = 0.25
# A cell also counts half with this much relative noise around it, or in its own noisiest gloss.
NOISY = 0.15
SPIKE = 0.4
REWEIGHTINGS = 3
# For the colour, a cell counts half if a roughness that is 0.1 higher changes it by one part in this many.
_SENSITIVE = 12.0
# A difference is significant from this many squared standard deviations.
_SIGNIFICANT = 12.0
# This many standard deviations of the noise stay in a squared error.
CAUTION = 3.0
# No model is exact, so errors that differ by this much are alike.
MODEL_ERROR = 0.005

# Over a texture, cells are compared with those this many cells away.
_PAIR_DISTANCES = (1, 3, 9, 20)
# A pair whose albedos differ by this fraction counts about half.
_PAIR_OUTLIER = 0.03
_PAIR_REWEIGHTINGS = 4
# Brighter gloss is a metal's, which has no albedo beneath it.
_BRIGHTEST_OVER_TEXTURE = 0.3
# A rougher gloss varies so slowly that it could pass for part of the texture.
_ROUGHEST_OVER_TEXTURE = 0.65


class Weights(NamedTuple):
    """(cells, 3) weights that make a sum of squared errors a mean relative one.

    Such sums differ by `chance` for no reason. `caution` is the fraction of the noise that is left in them, so that a
    noisy term cannot win by luck.
    """

    cells: Array
    chance: float
    caution: float

    @classmethod
    def of(cls, cells: PixelCells, residual: Array, scale: Array, spikes: Array | float = 0.0) -> "Weights":
        """Weigh the cells of a (2, cells, 3) residual, so that noisy and wrong ones count less.

        Both are judged by the neighbours, since weights that followed a cell's own noise would bias the fit. Only
        `spikes`, the squared noise of a cell's noisiest gloss, are its own: a few would decide the roughness by luck.
        """
        first, second = residual / scale
        noise = np.maximum(cells.around(np.mean((first - second) ** 2, axis=-1) / 4), 0)
        wrong = np.maximum(cells.around(np.mean(first * second, axis=-1)), 0)
        weight = cells.fractions / (1 + noise / NOISY**2 + spikes / SPIKE**2 + wrong / (OUTLIER**2 + np.median(wrong)))
        weight /= weight.sum()
        caution = min(1.0, CAUTION * float(weight @ weight) ** 0.5)
        return cls(weight[:, None] / (3 * scale**2), _SIGNIFICANT * float(weight**2 @ noise), caution)


def is_alike(error: Array | float, best: float, chance: float) -> Mask:
    """Return whether a squared error is as good as the best, as far as a model that is never exact can tell."""
    return np.less_equal(error - best, 0.3 * max(best, 0.0) + MODEL_ERROR**2 + chance)


class Products(NamedTuple):
    """The normal equations, as (roughnesses, 1, 3) weighted sums, for t = photo − edge, m = matte and f = facing."""

    tt: Array
    tm: Array
    tf: Array
    mm: Array
    mf: Array
    ff: Array

    @classmethod
    def of(cls, target: Array, matte: Array, facing: Array, weights: Weights, blend: Array) -> "Products":
        """Sum the products of three (rendered roughnesses, 2 halves, n, 3) arrays, with their noise taken out."""
        first, second = np.concatenate([target, matte, facing]).transpose(1, 3, 0, 2)
        signal, noise = (
            ((values * weights.cells.T[:, None]) @ values.swapaxes(1, 2)).reshape(3, 3, len(target), 3, len(target))
            for values in ((first + second) / 2, (first - second) / 2)
        )
        # A blend of two renders has less noise than either. In full, that would draw the fit between the renders.
        mixed = np.einsum("rk,cikjl,rl->ijrc", blend, signal - (1 - weights.caution / 2) * noise, blend, optimize=True)
        mixed += weights.caution / 2 * np.einsum("rk,cikjk->ijrc", blend, noise)
        return cls(*mixed[np.triu_indices(3)][:, :, None])

    def at(self, reflectance: Array, base: Array) -> Array:
        """Return the squared error of one material at each roughness."""
        bare = self.without_base(reflectance)
        return (bare - 2 * base * (self.tm - reflectance * self.mf) + base**2 * self.mm).sum(axis=(1, 2))

    def without_base(self, reflectance: Array = REFLECTANCES[:, None]) -> Array:
        """Return the (roughnesses, reflectances, 3) squared errors with no diffuse base."""
        return self.tt - 2 * reflectance * self.tf + reflectance**2 * self.ff

    def with_base(self) -> tuple[Array, Array]:
        """Return those errors with the best base that is not negative, and that base."""
        pull = self.tm - REFLECTANCES[:, None] * self.mf
        base = np.maximum(pull, 0) / np.maximum(self.mm, 1e-30)
        return self.without_base() - base * pull, base


def _prior_strength(errors: Array, chance: float) -> float:
    return 0.03 * max(float(errors.min()), 0) + 0.1 * chance + 0.003**2


class BrdfFamily(NamedTuple):
    """The best material of one kind at each roughness.

    It has a squared error, a (3,) index into `REFLECTANCES`, and a prior's penalty that decides ties.
    """

    errors: Array
    choices: Array
    penalties: Array

    @classmethod
    def grey(cls, errors: Array, chance: float) -> "BrdfFamily":
        total = errors.sum(axis=-1)
        strength = _prior_strength(total, chance)
        penalty = strength * np.log(REFLECTANCES / DEFAULT_SPECULAR) ** 2
        choice = (total + penalty).argmin(axis=1)
        choices = np.repeat(choice[:, None], 3, axis=1)
        return cls(total[np.arange(len(total)), choice], choices, penalty[choice] + strength * _ROUGHNESS_PRIOR)

    @classmethod
    def tinted(cls, errors: Array, chance: float) -> "BrdfFamily":
        total = errors.min(axis=1).sum(axis=-1)
        return cls(total, errors.argmin(axis=1), _prior_strength(total, chance) * _ROUGHNESS_PRIOR)

    @property
    def best(self) -> int:
        return int((self.errors + self.penalties).argmin())

    @property
    def reflectance(self) -> float:
        return float(REFLECTANCES[self.choices[self.best]].max())

    @property
    def error(self) -> float:
        return float(self.errors[self.best])


@dataclass(frozen=True, eq=False)
class BrdfCandidates:
    """The best material with no gloss and the best with one, and their squared errors, which noise may make negative.

    `curve` is the glossy one's at each of `ROUGHNESSES`, and `default_curve` that of Blender's default gloss.
    `possible` marks the roughnesses that the photo does not rule out.
    """

    diffuse: Material
    diffuse_error: float
    glossy: Material
    glossy_error: float
    curve: Array
    default_curve: Array
    possible: Mask
    chance: float = 0.0

    @property
    def shines(self) -> bool:
        doubt = LIGHT_ERROR * min(max(2.5 * self.glossy.roughness - 0.6, 0.35), 1.0)
        return not is_alike(self.diffuse_error, self.glossy_error, self.chance + doubt**2)

    @property
    def best(self) -> Material:
        return self.glossy if self.shines else self.diffuse


def fit_uniform_brdf(samples: Samples) -> BrdfCandidates:
    """Fit a diffuse and a glossy material by iteratively reweighted least squares."""
    material = Material(as_colour(np.median(samples.photo / np.maximum(samples.diffuse, 1e-20), axis=(0, 1))))
    for iteration in range(REWEIGHTINGS):
        # At first no cell is an outlier, or every highlight would be one.
        residual = samples.photo - samples.shown(material) if iteration else np.zeros_like(samples.photo)
        scale = samples.scale(material)
        facing = samples.terms.facing * max(*material.specular, DEFAULT_SPECULAR)
        spikes = np.mean(((facing[:, 0] - facing[:, 1]) / (2 * scale)) ** 2, axis=-1).max(axis=0)
        weights = Weights.of(samples.cells, residual, scale, spikes)
        candidates = _candidates(samples, weights)
        material = candidates.best
    trust = (weights.cells * samples.scale(material) ** 2).mean(axis=-1)
    diffuse, glossy = (_balanced(samples, material, trust) for material in (candidates.diffuse, candidates.glossy))
    return replace(candidates, diffuse=diffuse, glossy=glossy)


def _balanced(samples: Samples, material: Material, trust: Array) -> Material:
    """Give a material the colour at which it is as bright as the photo.

    Noise biases least squares, but not this ratio of sums, in which each half of a cell is weighted by the other.
    """
    terms = samples.at(material.roughness)
    unit, rest = (terms.facing, terms.edge) if material.metallic else terms.split(samples.diffuse, material)
    level = (samples.photo + samples.shown(material))[::-1] / 2
    mirrored = MIRRORED_DOUBT * terms.mirrored[::-1] * material.specular
    weights = trust[:, None] / (np.maximum(level, 0) + mirrored + np.median(level, axis=(0, 1)) + 1e-20)
    # Around a sun's highlight, a slight error in the roughness would pass for another colour.
    rougher, smoother = (samples.at(material.roughness + step).facing[::-1] for step in (0.05, -0.05))
    weights = weights / (1 + (_SENSITIVE * (rougher - smoother) * material.specular / (np.abs(level) + 1e-20)) ** 2)
    colour = (weights * (samples.photo - rest)).sum(axis=(0, 1)) / np.maximum((weights * unit).sum(axis=(0, 1)), 1e-30)
    specular = as_colour(np.clip(colour, 1e-3, 1)) if material.metallic else material.specular
    return replace(material, diffuse=as_colour(np.maximum(colour, 0)), specular=specular)


def fit_diffuse(photo: Array, light: Array, weights: Weights) -> tuple[Array, float]:
    """Return the least-squares colour and its squared error, for (2, n, 3) samples."""

    def product(first: Array, second: Array) -> Array:
        signal = first.mean(axis=0) * second.mean(axis=0)
        noise = (first[1] - first[0]) * (second[1] - second[0]) / 4
        return (weights.cells * (signal - (1 - weights.caution) * noise)).sum(axis=0)

    colour = product(photo, light) / np.maximum(product(light, light), 1e-30)
    residual = photo - colour * light
    return colour, float(product(residual, residual).sum())


def _candidates(samples: Samples, weights: Weights) -> BrdfCandidates:
    chance = weights.chance
    terms = samples.terms
    products, noiseless = (
        Products.of(samples.photo - terms.edge, terms.matte, terms.facing, variant, samples.blend(ROUGHNESSES))
        for variant in (weights, weights._replace(caution=0.0))
    )
    errors, bases = products.with_base()
    grey, tinted = BrdfFamily.grey(errors, chance), BrdfFamily.tinted(errors, chance)
    metal = BrdfFamily.tinted(products.without_base(), chance)
    beneath = bases[tinted.best, tinted.choices[tinted.best], range(3)].max()
    # The most usual material that fits. A faint gloss has too little light to show a tint.
    grey_fits = tinted.reflectance < 0.1 or is_alike(grey.error, tinted.error, chance)
    metal_fits = is_alike(metal.error, tinted.error, chance) or beneath < NO_BASE * tinted.reflectance
    if metal.reflectance > DARKEST_METAL and metal_fits and not (grey_fits and grey.reflectance < DARKEST_METAL):
        family = metal
    else:
        family = grey if grey_fits else tinted
    choice = family.choices[family.best]
    specular = REFLECTANCES[choice]
    base = np.zeros(3) if family is metal else bases[family.best, choice, range(3)]
    base_colour = specular if family is metal else base / max(1 - specular.max(), 0.05)
    glossy = Material(as_colour(base_colour), as_colour(specular), float(ROUGHNESSES[family.best]), family is metal)
    colour, error = fit_diffuse(samples.photo, samples.diffuse, weights)
    # A roughness that lost only because its render is noisier has not been ruled out.
    held = noiseless.at(specular, base)
    possible = is_alike(family.errors, family.error, chance) | is_alike(held, held[family.best], chance)
    usual = errors[:, DEFAULT_INDEX].sum(axis=-1)
    diffuse = Material(as_colour(colour))
    return BrdfCandidates(diffuse, error, glossy, family.error, family.errors, usual, possible, chance)


def fit_textured_gloss(samples: Samples) -> BrdfCandidates | None:
    """Fit the gloss over a texture by iteratively reweighted least squares. Return None if the part is too small.

    Taking the right gloss away leaves an albedo whose neighbouring cells agree best. A texture's own edges disagree
    whatever is taken away, and are outliers; highlights and the edges of shadows decide.
    """
    first, second = np.concatenate([samples.cells.pairs(distance) for distance in _PAIR_DISTANCES], axis=1)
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
    for _ in range(_PAIR_REWEIGHTINGS):
        # A pair that either account explains is kept, so that neither is judged only on what suits the other.
        weights = np.maximum(*(_robust_weights(values, scale, fractions) for values in (bare, residual)))
        errors = Products.of(target, np.zeros_like(target), facing, Weights(weights, 0, 1), blend).without_base()
        errors[:, REFLECTANCES > _BRIGHTEST_OVER_TEXTURE] = np.inf
        family = BrdfFamily.grey(errors, 0.0)
        family = family._replace(penalties=np.where(ROUGHNESSES > _ROUGHEST_OVER_TEXTURE, np.inf, family.penalties))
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
    weight = fractions / (1 + squared / (_PAIR_OUTLIER**2 + np.median(squared)))
    return weight[:, None] / (3 * weight.sum() * scale**2)
