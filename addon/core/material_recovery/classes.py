"""Deciding a part's class, and what the photo cannot decide."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, smoothstep
from .material import Material, MaterialFit, as_colour
from .pixels import PixelCells
from .samples import GlossSamples, Samples
from .textured_gloss import fit_textured_gloss
from .uniform_brdf import ROUGHNESSES, BrdfCandidates, fit_uniform_brdf, is_alike

CELLS = 2500
FEWEST_CELLS = 10
# A part that no plain material matches this nearly is textured.
TEXTURE = 0.04
# A metal shows other objects, and so their errors.
METAL_TEXTURE = 0.07
# The share of the disagreement between neighbouring cells that a gloss over a texture must explain.
COAT_GAIN = 0.05
FAINTEST_COAT = 0.022
WIDEST_RANGE = 0.3
# A rougher gloss is all but a diffuse colour, so nothing is lost by not seeing it.
ROUGHEST_SEEN = 0.5


def classify(
    part: int, mask: Array, photo: Array, diffuse: Array, glosses: Sequence[GlossSamples]
) -> tuple[MaterialFit, Material]:
    """The material of the pixels in `mask`, and the gloss that deserves a closer look. A textured material's colour is
    the mean of its albedo."""
    cells = PixelCells.about(mask, CELLS)
    if len(cells) < FEWEST_CELLS:
        doubt = "too few of its pixels can be used to tell its class"
        material = Material(as_colour(mean_albedo(photo[mask], diffuse[mask])))
        return MaterialFit("diffuse", material, doubts=(doubt,)), material
    samples = Samples.gather(cells, part, photo, diffuse, glosses)
    plain = fit_uniform_brdf(samples)
    material = plain.glossy if plain.shines else plain.diffuse
    # Coarse cells see a faint pattern through the noise, and fine ones a small pattern.
    fine = (
        Samples.gather(PixelCells(mask, 2), part, photo, diffuse, glosses) if len(cells) < mask.sum() / 6 else samples
    )
    mismatch = max(_mismatch(each, material) for each in (samples, fine))
    limit = METAL_TEXTURE if material.metallic and material.roughness < ROUGHEST_SEEN else TEXTURE
    clearness = float(smoothstep(0, 1, np.abs(np.log2(np.array(mismatch + 1e-4) / limit))))
    if mismatch > limit:
        fit = _textured(samples, plain)
    else:
        fit = _described("glossy" if plain.shines else "diffuse", material, plain)
    doubts = fit.doubts + (("it is between plain and textured",) if clearness < 0.15 else ())
    enough = len(cells) / (len(cells) + 2 * FEWEST_CELLS)
    fit = replace(fit, confidence=fit.confidence * (0.3 + 0.7 * clearness) * enough, doubts=doubts)
    return fit, fit.material if fit.material.shines and not plain.glossy.metallic else plain.glossy


def mean_albedo(photo: Array, light: Array) -> Array:
    """Of (n, 3) pixels."""
    return np.asarray(photo.sum(axis=0, dtype=np.float64) / np.maximum(light.sum(axis=0), 1e-20))


def _mismatch(samples: Samples, material: Material) -> float:
    """The mean relative error that both halves of a cell agree on. Noise alone gives about zero."""
    shown = samples.shown(material)
    relative = (samples.photo - shown) / samples.scale(material)
    product = (relative[0] * relative[1]).mean(axis=-1)
    return max(float(samples.cells.shares @ (np.sign(product) * np.sqrt(np.abs(product)))), 0.0)


def _described(kind: str, material: Material, found: BrdfCandidates) -> MaterialFit:
    """The confidence grows with the margin by which the next best account is worse."""
    error = found.glossy_error if material.shines else found.diffuse_error
    alike = ROUGHNESSES[found.possible]
    low, high = float(alike.min()), float(alike.max())
    if material.shines:
        rival, doubt = (
            found.diffuse_error,
            f"any roughness from {low:.2f} to {high:.2f} fits" * (high - low > WIDEST_RANGE),
        )
    else:
        rival = float(found.default_curve[ROUGHNESSES <= ROUGHEST_SEEN].min())
        doubt = "a faint gloss would look the same" * bool(is_alike(rival, error, found.chance))
    margin = max(rival - error, 0.0)
    confidence = 0.3 + 0.7 * margin / (margin + max(error, 0.0) + found.chance + 0.005**2)
    fit = MaterialFit(kind, material, confidence * (1 - (high - low) * material.shines), doubts=(doubt,) * bool(doubt))
    return _with_curve(fit, found, error, low, high)


def _with_curve(fit: MaterialFit, found: BrdfCandidates, error: float, low: float, high: float) -> MaterialFit:
    least = min(float(found.curve.min()), found.diffuse_error, 0.0)
    curve = zip(ROUGHNESSES[::5].tolist(), np.sqrt(found.curve[::5] - least).tolist(), strict=True)
    return replace(
        fit,
        error=(error - least) ** 0.5,
        diffuse_error=(found.diffuse_error - least) ** 0.5,
        error_curve=tuple(curve),
        roughness_range=(low, high) if fit.material.shines else (0.0, 1.0),
    )


def _textured(samples: Samples, plain: BrdfCandidates) -> MaterialFit:
    coat = fit_textured_gloss(samples)
    found = coat or plain
    gain = coat.diffuse_error - coat.glossy_error if coat else 0.0
    shines = gain > COAT_GAIN * found.diffuse_error + 0.005**2 and max(found.glossy.specular) > FAINTEST_COAT
    material = found.glossy if shines else Material()
    matte, gloss = samples.at(material.roughness).split(samples.diffuse, material)
    albedo = np.maximum(samples.photo - gloss, 0).mean(axis=0) / np.maximum(matte.mean(axis=0), 1e-20)
    material = replace(material, diffuse=as_colour(samples.cells.shares @ np.minimum(albedo, 4.0)))
    alike = ROUGHNESSES[found.possible]
    low, high = float(alike.min()), float(alike.max())
    is_vague = shines and high - low > WIDEST_RANGE
    doubts = (f"any roughness from {low:.2f} to {high:.2f} fits",) if is_vague else ()
    fit = MaterialFit("textured", material, 1 - (high - low) / 2 if shines else 0.8, doubts=doubts)
    return _with_curve(fit, found, found.glossy_error if shines else found.diffuse_error, low, high)
