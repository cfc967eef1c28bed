"""Which pixels a metric compares, and how much each counts. Pictures are (height, width), top row first."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot
from ..errors import InputError
from ..image.filters import dilate

# The paper's gamma.
CONTOUR_POWER = 3
# How far the surround of a glass object reaches, as a fraction of the picture's mean side (chosen).
SURROUND = 0.03
_NO_CONTOUR = "the object shows no contour: all of it faces the camera"


class Stencil(NamedTuple):
    """A sparse filter: each of its n results is a sum of k pixels. Both arrays are (n, k)."""

    pixels: Indices
    factors: Array

    def apply(self, flat: Array) -> Array:
        return dot(flat[self.pixels], self.factors)

    def transpose(self, results: Array, count: int) -> Array:
        return np.bincount(self.pixels.ravel(), (self.factors * results[:, None]).ravel(), count)


def contour_weights(mask: Mask, normal: Vectors, view: Vectors) -> Image:
    """Return (1 − n·v)³ on the object: 1 at a contour, and 0 where the surface faces the viewer."""
    facing = np.clip(np.abs(dot(normal, view)), 0, 1).astype(np.float64)
    return np.where(mask, (1 - facing) ** CONTOUR_POWER, 0)


def _contrast(weights: Image, region: Mask, fault: str) -> Image:
    """Return the weights that give the mean under `weights` less that of the rest of the region (equation 12)."""
    rest = (1 - weights) * region
    if min(weights.sum(), rest.sum()) < 1e-6:
        raise InputError(fault)
    contrast = weights / weights.sum() - rest / rest.sum()
    if np.abs(contrast).sum() < 0.01:
        raise InputError(fault)
    return contrast


def contour_contrast(mask: Mask, contour: Image) -> Image:
    """Return weights that are positive on the contours, and negative inside them and just around the object."""
    reach = max(1, round(SURROUND * mask.size**0.5))
    return _contrast(contour, dilate(mask, reach, wrap=False), _NO_CONTOUR)


def thinness_contrast(mask: Mask, thickness: Array, mean_free_path: float | None) -> Image:
    """Return weights that are positive where the object is thin, and negative where it is thick.

    `thickness` is for each pixel of the mask. The paper sets the mean free path by hand so that light passes the thin
    parts. Here the material's is kept within the range where that holds.
    """
    typical = max(float(np.median(thickness)), 0.5 * float(thickness.mean()), 1e-12)
    reach = min(max(mean_free_path or 0.5 * typical, 0.25 * typical), typical)
    weights = np.zeros(mask.shape)
    weights[mask] = np.exp(-thickness / reach)
    return _contrast(weights, mask, "the object is equally thick wherever it is seen, so it has no thin parts to show")


def _inside(mask: Mask) -> Mask:
    """Return the pixels whose four neighbours are in the mask too."""
    inner = np.zeros_like(mask)
    inner[1:-1, 1:-1] = mask[1:-1, 1:-1] & mask[:-2, 1:-1] & mask[2:, 1:-1] & mask[1:-1, :-2] & mask[1:-1, 2:]
    return inner


def laplacian(mask: Mask) -> Stencil:
    """Return equation 21's high-pass filter, as a mean, where all five of its pixels are on the object."""
    inner = _inside(mask)
    # The outermost pixels are partly background, so they are left out too, unless little else would remain.
    if (deeper := _inside(inner)).sum() > 0.3 * inner.sum():
        inner = deeper
    if not inner.any():
        raise InputError("the object is too thin in the picture to show a reflection's edge")
    pixels = np.flatnonzero(inner)[:, None] + np.array([0, -1, 1, -mask.shape[1], mask.shape[1]])
    return Stencil(pixels, np.broadcast_to(np.array([4, -1, -1, -1, -1]) / len(pixels) ** 0.5, pixels.shape))


def along_contours(contour: Image) -> Stencil:
    """Return the root of equation 23's W, as a mean. Pixels that hardly count are left out."""
    if not contour.max() > 1e-9:
        raise InputError(_NO_CONTOUR)
    pixels = np.flatnonzero(contour > 1e-3 * contour.max())[:, None]
    return Stencil(pixels, np.sqrt(contour.ravel()[pixels] / contour.sum()))
