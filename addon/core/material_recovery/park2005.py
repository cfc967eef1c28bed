"""Park, Choi and Yoon's own method (2005): filtered maps, the Phong model, no shadows and no light between objects.

Its slips are mended: the filters are normalised, both errors are relative, and no weight is negative.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, channel_sum, dot
from ..image.pixels import window_of
from ..sphere.coords import uv_from_directions
from ..sphere.filtering import diffuse_lobe, filtering, phong_lobe
from ..sphere.resample import reduce_to_width, sample
from ..steps import Step, Steps, within
from .material import Material, MaterialFit, TexturedMaterial, as_colour
from .passes import GBuffer, Solved
from .textures import RIM, Albedo, make_tiles

EXPONENTS = (2, 4, 8, 16, 32, 64, 256, 1024)
# The paper gives no figure.
THRESHOLD = 0.1


def roughness_of(exponent: float) -> float:
    """Of the microfacet lobe that is as wide as a Phong lobe."""
    return float((2 / (4 * exponent + 2)) ** 0.25)


def solve_unshadowed(
    photo: Array, sight: GBuffer, usable: Array, environment: Array, rays: Array, mirrors_sky: Array
) -> Steps[dict[int, Solved]]:
    """`rays` go from the camera through each pixel, and `mirrors_sky` is where their reflection meets no object."""
    reflections = uv_from_directions(rays - 2 * dot(rays, sight.normals)[..., None] * sight.normals)
    diffuse = yield from within(0.0, 0.1, filtering(reduce_to_width(environment, 256), diffuse_lobe(), 128))
    white, glosses = sample(diffuse, uv_from_directions(sight.normals)), {0.0: sample(environment, reflections)}
    for number, exponent in enumerate(EXPONENTS, 1):
        width = 256 if exponent > 32 else 128
        steps = filtering(reduce_to_width(environment, 2 * width), phong_lobe(exponent), width)
        glossy = yield from within(number / 10, (number + 1) / 10, steps)
        glosses[roughness_of(exponent)] = sample(glossy, reflections)
    solved = {}
    for part in np.unique(sight.labels[usable]).tolist():
        yield Step(0.9, "Fitting")
        mask = usable & (sight.labels == part)
        free = mask & mirrors_sky
        ladder = [(roughness, glosses[roughness][free]) for roughness in sorted(glosses)]
        fit = _classify(photo[mask], white[mask], photo[free], white[free], ladder)
        look = TexturedMaterial(fit.material)
        if fit.kind == "textured":
            window = window_of(sight.labels == part, RIM)
            albedo = Albedo(photo[window] / np.maximum(white[window], 1e-20), mask[window])
            look = TexturedMaterial(
                fit.material, make_tiles(albedo, sight.uv[window], sight.labels[window] == part, sight.bounds[part])
            )
        solved[part] = Solved(fit, look, int(mask.sum()))
    return solved


def _error(photo: Array, shown: Array) -> float:
    level = channel_sum(photo)
    return float(np.mean(channel_sum(np.abs(photo - shown)) / (level + 0.01 * level.mean() + 1e-20)))


def _classify(
    photo: Array, white: Array, free_photo: Array, free_white: Array, ladder: Sequence[tuple[float, Array]]
) -> MaterialFit:
    """Steps A to C. The `free` pixels, and the ladder's, are those that mirror the environment."""
    colour = np.mean(photo / np.maximum(white, 1e-20), axis=0, dtype=np.float64)
    matte, matte_error = Material(as_colour(np.minimum(colour, 1))), _error(photo, colour * white)
    candidates = [_glossy(free_photo, free_white, *rung) for rung in ladder] if len(free_photo) > 2 else []
    curve = tuple((material.roughness, error) for error, material in candidates)
    error, glossy = min(candidates, key=lambda each: each[0], default=(np.inf, matte))
    if matte_error < THRESHOLD or error >= THRESHOLD:
        kind, material, error = "diffuse" if matte_error < THRESHOLD else "textured", matte, matte_error
    else:
        kind, material = "glossy", glossy
    return MaterialFit(kind, material, min(1.0, abs(1 - error / THRESHOLD)), error, matte_error, curve)


def _glossy(photo: Array, white: Array, roughness: float, gloss: Array) -> tuple[float, Material]:
    """Equations 5 and 6."""
    weights = np.zeros((3, 2))
    for channel in range(3):
        columns = np.stack([white[:, channel], gloss[:, channel]], axis=1).astype(np.float64)
        weights[channel] = np.linalg.lstsq(columns, photo[:, channel], rcond=None)[0]
        if weights[channel].min() < 0:
            alone = photo[:, channel] @ columns / np.maximum((columns**2).sum(axis=0), 1e-30)
            weights[channel] = alone * (weights[channel] > 0)
    diffuse, specular = weights.T.clip(0, 1)
    error = _error(photo, diffuse * white + specular * gloss)
    if specular.max() > max(0.25, 4 * diffuse.max()):
        return error, Material(as_colour(specular), as_colour(specular), roughness, metallic=True)
    base = np.minimum(diffuse / max(1 - specular.max(), 0.05), 1)
    return error, Material(as_colour(base), as_colour(specular), roughness)
