"""Classifying a part as diffuse, glossy or textured, and saying what the photo cannot decide."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask, smoothstep
from .material import Material, MaterialClass, MaterialFit, as_colour
from .passes import GlossSamples, Samples
from .photo import PixelCells
from .uniform_brdf import MODEL_ERROR, ROUGHNESSES, BrdfCandidates, fit_textured_gloss, fit_uniform_brdf, is_alike

CELLS = 2500
FEWEST_CELLS = 10
# A part that no uniform material matches this nearly is textured.
TEXTURE_MISMATCH = 0.04
# A metal shows other objects, and so their errors.
METAL_MISMATCH = 0.07
# It is a metal all the same if that leaves this fraction of a matte material's squared error.
_METAL_EXPLAINS = 0.3
# The fraction of the disagreement between neighbouring cells that a gloss over a texture must explain.
TEXTURED_GLOSS_GAIN = 0.05
FAINTEST_TEXTURED_GLOSS = 0.022
# A wider range of possible roughnesses is reported as a doubt.
WIDEST_RANGE = 0.3
# A rougher gloss is all but a diffuse colour, so nothing is lost by not seeing it.
ROUGHEST_SEEN = 0.5


class Highlights(NamedTuple):
    """A part's pixels that were left out for being `near` a clipped one, and those that are `clipped` themselves."""

    near: Mask
    clipped: Mask


def classify(
    part: int,
    mask: Mask,
    photo: Array,
    diffuse: Array,
    glosses: Sequence[GlossSamples],
    highlights: Highlights | None = None,
) -> tuple[MaterialFit, Material]:
    """Return the fit to the pixels in `mask`, and the gloss to render next. A texture's colour is its mean albedo."""
    cells = PixelCells.about(mask, CELLS)
    if len(cells) < FEWEST_CELLS:
        doubt = "too few of its pixels can be used to tell its class"
        material = Material(as_colour(mean_albedo(photo[mask], diffuse[mask])))
        return MaterialFit("diffuse", material, doubts=(doubt,)), material
    samples = Samples.gather(cells, part, photo, diffuse, glosses)
    uniform = fit_uniform_brdf(samples)
    material = uniform.best
    # Coarse cells see a faint pattern through the noise, and fine ones a small pattern.
    mismatch = _mismatch(samples, material)
    if len(cells) < mask.sum() / 6:
        fine = Samples.gather(PixelCells(mask, 2), part, photo, diffuse, glosses)
        mismatch = max(mismatch, _mismatch(fine, material))
    limit = METAL_MISMATCH if material.metallic and material.roughness < ROUGHEST_SEEN else TEXTURE_MISMATCH
    clearness = float(smoothstep(0, 1, np.abs(np.log2(np.array(mismatch + 1e-4) / limit))))
    # No texture happens to look like a reflection of the surroundings.
    is_metal = material.metallic and uniform.glossy_error < _METAL_EXPLAINS * uniform.diffuse_error
    if mismatch > limit and not is_metal:
        fit = _textured_fit(samples, uniform)
    else:
        if highlights and highlights.near.any():
            for _ in range(2):
                uniform = _with_highlights(uniform.glossy, part, mask, photo, diffuse, glosses, highlights)
        if material.metallic and uniform.glossy.metallic:
            # A clipped pixel tells a highlight's size, but only a bound on its colour.
            uniform = replace(uniform, glossy=replace(material, roughness=uniform.glossy.roughness))
        fit = _uniform_fit(uniform)
    doubts = fit.doubts + (("it is between plain and textured",) if clearness < 0.15 else ())
    enough = len(cells) / (len(cells) + 2 * FEWEST_CELLS)
    fit = replace(fit, confidence=fit.confidence * (0.3 + 0.7 * clearness) * enough, doubts=doubts)
    return fit, fit.material if fit.material.shines and not uniform.glossy.metallic else uniform.glossy


def _with_highlights(
    guess: Material,
    part: int,
    mask: Mask,
    photo: Array,
    diffuse: Array,
    glosses: Sequence[GlossSamples],
    highlights: Highlights,
) -> BrdfCandidates:
    """Fit again with the clipped highlights, whose size tells the roughness: in a small photo they are all the gloss.

    There the rendered gloss is clipped too, at what the `guess` would need to reach the photo.
    """
    matte = 0 * diffuse if guess.metallic else diffuse * np.float32(1 - max(guess.specular)) * guess.diffuse
    most = np.where(highlights.clipped[..., None], (photo - matte) / np.maximum(guess.specular, 1e-3), np.inf)
    # Where the colour alone is nearly clipped, the photo says nothing of the gloss.
    is_telling = highlights.near & (~highlights.clipped | (matte < 0.85 * photo).all(axis=-1))

    def clipped(gloss: GlossSamples) -> GlossSamples:
        factor = np.clip(most / np.maximum(gloss.light, 1e-20), 0, 1).astype(np.float32)
        return gloss._replace(light=gloss.light * factor, mirrored=gloss.mirrored * factor)

    cells = PixelCells.about(mask | is_telling, CELLS)
    return fit_uniform_brdf(Samples.gather(cells, part, photo, diffuse, list(map(clipped, glosses))))


def mean_albedo(photo: Array, light: Array) -> Array:
    """Return the albedo of (n, 3) pixels, as the ratio of their sum to that of their light."""
    return photo.sum(axis=0, dtype=np.float64) / np.maximum(light.sum(axis=0), 1e-20)


def _mismatch(samples: Samples, material: Material) -> float:
    """Return the mean relative error that both halves of a cell agree on. Noise alone gives about zero."""
    shown = samples.shown(material)
    relative = (samples.photo - shown) / samples.scale(material)
    product = (relative[0] * relative[1]).mean(axis=-1)
    return max(float(samples.cells.fractions @ (np.sign(product) * np.sqrt(np.abs(product)))), 0.0)


def _uniform_fit(candidates: BrdfCandidates) -> MaterialFit:
    """Describe the best uniform material. The confidence grows with its margin over the other class."""
    fit = _fit_with_errors("glossy" if candidates.shines else "diffuse", candidates.best, candidates)
    if fit.material.shines:
        error, rival = candidates.glossy_error, candidates.diffuse_error
        low, high = fit.roughness_range
        certainty = 1 - (high - low)
    else:
        error, rival = candidates.diffuse_error, float(candidates.default_curve[ROUGHNESSES <= ROUGHEST_SEEN].min())
        certainty = 1.0
        if is_alike(rival, error, candidates.chance):
            fit = replace(fit, doubts=("a faint gloss would look the same",))
    margin = max(rival - error, 0.0)
    confidence = 0.3 + 0.7 * margin / (margin + max(error, 0.0) + candidates.chance + MODEL_ERROR**2)
    return replace(fit, confidence=confidence * certainty)


def _fit_with_errors(kind: MaterialClass, material: Material, candidates: BrdfCandidates) -> MaterialFit:
    """Return a fit with its RMS errors and its range of roughness, but no confidence yet."""
    # Taking out the noise can make a squared error negative.
    least = min(float(candidates.curve.min()), candidates.diffuse_error, 0.0)
    curve = tuple(zip(ROUGHNESSES[::5].tolist(), np.sqrt(candidates.curve[::5] - least).tolist(), strict=True))
    diffuse_error = (candidates.diffuse_error - least) ** 0.5
    fit = MaterialFit(kind, material, error=diffuse_error, diffuse_error=diffuse_error, error_curve=curve)
    if not material.shines:
        return fit
    low, high = ROUGHNESSES[candidates.possible][[0, -1]].tolist()
    doubts = (f"any roughness from {low:.2f} to {high:.2f} fits",) if high - low > WIDEST_RANGE else ()
    return replace(fit, error=(candidates.glossy_error - least) ** 0.5, roughness_range=(low, high), doubts=doubts)


def _textured_fit(samples: Samples, uniform: BrdfCandidates) -> MaterialFit:
    glossed = fit_textured_gloss(samples)
    candidates = glossed or uniform
    gain = glossed.diffuse_error - glossed.glossy_error if glossed else 0.0
    shines = (
        gain > TEXTURED_GLOSS_GAIN * candidates.diffuse_error + MODEL_ERROR**2
        and max(candidates.glossy.specular) > FAINTEST_TEXTURED_GLOSS
    )
    material = candidates.glossy if shines else Material()
    matte, gloss = samples.at(material.roughness).split(samples.diffuse, material)
    albedo = np.maximum(samples.photo - gloss, 0).mean(axis=0) / np.maximum(matte.mean(axis=0), 1e-20)
    material = replace(material, diffuse=as_colour(samples.cells.fractions @ np.minimum(albedo, 4.0)))
    fit = _fit_with_errors("textured", material, candidates)
    low, high = fit.roughness_range
    return replace(fit, confidence=1 - (high - low) / 2 if shines else 0.8)
