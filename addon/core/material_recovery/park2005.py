"""Park, Choi and Yoon's own method (2005): filtered maps, the Phong model, no shadows and no light between objects.

Its slips are mended: the filters are normalised, both errors are relative, and no weight is negative.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Mask, Vectors, channel_sum, dot
from ..image.filters import window_of
from ..sphere.coords import uv_from_directions
from ..sphere.filtering import diffuse_lobe, filtering, phong_lobe
from ..sphere.resample import reduce_to_width, sample
from ..steps import Step, Steps, as_one_step, within
from .material import Material, MaterialClass, MaterialFit, SolvedPart, TexturedMaterial, Tile, as_colour
from .passes import GBuffer
from .textures import RIM, Albedo, make_tiles

EXPONENTS = (2, 4, 8, 16, 32, 64, 256, 1024)
# The largest relative error at which a class fits. The paper gives no figure.
THRESHOLD = 0.1


def solve_unshadowed(
    photo: Array, gbuffer: GBuffer, usable: Mask, environment: Array, rays: Vectors, mirrors_sky: Mask
) -> Steps[dict[int, SolvedPart]]:
    """Fit each part to the filtered environment.

    `rays` go from the camera through each pixel, and `mirrors_sky` is where their reflection meets no object.
    """
    reflections = uv_from_directions(rays - 2 * dot(rays, gbuffer.normals)[..., None] * gbuffer.normals)
    diffuse = yield from within(0.0, 0.1, filtering(reduce_to_width(environment, 256), diffuse_lobe(), 128))
    white = sample(diffuse, uv_from_directions(gbuffer.normals))
    glosses = {0.0: sample(environment, reflections)}
    for index, exponent in enumerate(EXPONENTS, 1):
        width = 256 if exponent > 32 else 128
        steps = filtering(reduce_to_width(environment, 2 * width), phong_lobe(exponent), width)
        glossy = yield from within(index / 10, (index + 1) / 10, steps)
        # By the roughness of the microfacet lobe that is as wide as the Phong lobe.
        glosses[(2 / (4 * exponent + 2)) ** 0.25] = sample(glossy, reflections)
    solved = {}
    for part in np.unique(gbuffer.labels[usable]).tolist():
        yield Step(0.9, "Fitting")
        mask = usable & (gbuffer.labels == part)
        free = mask & mirrors_sky
        lobes = [(roughness, glosses[roughness][free]) for roughness in sorted(glosses)]
        fit = _classify(photo[mask], white[mask], photo[free], white[free], lobes)
        tiles: tuple[Tile, ...] = ()
        if fit.kind == "textured":
            window = window_of(gbuffer.labels == part, RIM)
            albedo = Albedo(photo[window] / np.maximum(white[window], 1e-20), mask[window])
            making = make_tiles(albedo, gbuffer.uv[window], gbuffer.labels[window] == part, gbuffer.bounds[part])
            tiles = yield from as_one_step(1.0, "Making textures", making)
        solved[part] = SolvedPart(fit, TexturedMaterial(fit.material, tiles), int(mask.sum()))
    return solved


def _error(photo: Array, shown: Array) -> float:
    level = channel_sum(photo)
    return float(np.mean(channel_sum(np.abs(photo - shown)) / (level + 0.01 * level.mean() + 1e-20)))


def _classify(
    photo: Array, white: Array, free_photo: Array, free_white: Array, lobes: Sequence[tuple[float, Array]]
) -> MaterialFit:
    """Do the paper's steps A to C. The `free` pixels, and those of the `lobes`, mirror the environment."""
    colour = np.mean(photo / np.maximum(white, 1e-20), axis=0, dtype=np.float64)
    matte = Material(as_colour(np.minimum(colour, 1)))
    matte_error = _error(photo, colour * white)
    candidates = [_glossy(free_photo, free_white, *lobe) for lobe in lobes] if len(free_photo) > 2 else []
    curve = tuple((material.roughness, error) for error, material in candidates)
    error, glossy = min(candidates, key=lambda candidate: candidate[0], default=(np.inf, matte))
    if error < THRESHOLD and matte_error >= THRESHOLD:
        return MaterialFit("glossy", glossy, 1 - error / THRESHOLD, error, matte_error, curve)
    kind: MaterialClass = "diffuse" if matte_error < THRESHOLD else "textured"
    return MaterialFit(kind, matte, min(1.0, abs(1 - matte_error / THRESHOLD)), matte_error, matte_error, curve)


def _glossy(photo: Array, white: Array, roughness: float, gloss: Array) -> tuple[float, Material]:
    """Solve the paper's equations 5 and 6 for one roughness. Return the error and the material."""
    weights = np.zeros((3, 2))
    for channel in range(3):
        columns = np.stack([white[:, channel], gloss[:, channel]], axis=1).astype(np.float64)
        weights[channel] = np.linalg.lstsq(columns, photo[:, channel], rcond=None)[0]
        if weights[channel].min() < 0:
            alone = photo[:, channel] @ columns / np.maximum((columns**2).sum(axis=0), 1e-30)
            weights[channel] = np.where(weights[channel] > 0, alone, 0.0)
    diffuse, specular = weights.T.clip(0, 1)
    error = _error(photo, diffuse * white + specular * gloss)
    if specular.max() > max(0.25, 4 * diffuse.max()):
        return error, Material(as_colour(specular), as_colour(specular), roughness, metallic=True)
    base = np.minimum(diffuse / max(1 - specular.max(), 0.05), 1)
    return error, Material(as_colour(base), as_colour(specular), roughness)
