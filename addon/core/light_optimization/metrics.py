"""The paper's linear and quadratic metrics, as functions of a grey light: the pixels that they weigh, and their mix.

A metric is reported as an *amplitude*, which is in proportion to the light: a linear metric itself, and the root of a
quadratic one. Pictures are (height, width), top row first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot, luminance
from ..errors import InputError
from ..image.filters import dilate
from ..transport.matrix import DirectionCells, Transport

# The directions that are optimised over, and the fewer that the search over all rotations starts on.
CELLS = DirectionCells(64, 128)
COARSE = DirectionCells(32, 64)
# In a mix, a goal below this fraction of its best counts linearly, so a hopeless one cannot veto the rest (chosen).
_KNEE = 0.1
# The paper's gamma.
_CONTOUR_POWER = 3
# How far the surround of a glass object reaches, as a fraction of the picture's mean side (chosen).
_SURROUND = 0.03
_NO_CONTOUR = "the object shows no contour: all of it faces the camera"


class Stencil(NamedTuple):
    """A sparse filter: each of its n results is a sum of k pixels. Both arrays are (n, k)."""

    pixels: Indices
    factors: Array

    def apply(self, picture: Image) -> Array:
        return dot(picture.take(self.pixels), self.factors)

    def transpose(self, results: Array, shape: tuple[int, ...]) -> Array:
        return np.bincount(self.pixels.ravel(), (self.factors * results[:, None]).ravel(), prod(shape)).reshape(shape)


def weighted_sum(*terms: tuple[float, Transport]) -> Transport:
    """Return the transport whose picture is the weighted sum of the pictures of (factor, transport) terms."""
    return replace(
        terms[0][1],
        pixel=np.concatenate([term.pixel for _, term in terms]),
        uv=np.concatenate([term.uv for _, term in terms]),
        weight=np.concatenate([term.weight * np.float32(factor) for factor, term in terms]),
        side=np.concatenate([term.side for _, term in terms]),
        constant=np.sum([term.constant * factor for factor, term in terms], axis=0),
    )


@dataclass(frozen=True, eq=False)
class Linear:
    """The sum of a picture's luminance under `weights` (equation 3)."""

    transport: Transport
    weights: Image

    @cached_property
    def preintegrated(self) -> Array:
        """The amplitude per unit of each cell's radiance: F of equation 7."""
        return self.transport.transpose(self.weights)

    @cached_property
    def of_lamps(self) -> float:
        return self.of_picture(luminance(self.transport.constant))

    def of_picture(self, picture: Image, twin: Image | None = None) -> float:
        return float(np.vdot(self.weights, picture if twin is None else (picture + twin) / 2))

    def amplitude(self, light: Array, lamps: float = 1.0) -> float:
        """Return the amplitude under a light on CELLS, plus the scene's own lamps times `lamps`."""
        return float(self.preintegrated @ light + lamps * self.of_lamps)

    def gradient(self, light: Array, lamps: float = 1.0) -> tuple[float, Array]:
        """Return the amplitude, and its derivative by each cell's radiance."""
        return self.amplitude(light, lamps), self.preintegrated

    def first_gradient(self) -> Array:
        return self.preintegrated


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The sum of squares of a filtered picture (equations 20 and 22). Q' is never formed for one light.

    The square is the product of the transport's two halves, since squaring their noise would reward it. Where the
    picture is specular less diffuse, `specular` is the first of those, and only the positive part counts.
    """

    transport: Transport
    stencil: Stencil
    specular: Transport | None = None

    @cached_property
    def pixels(self) -> Mask:
        """The pixels that the stencil reads, flattened."""
        return np.bincount(self.stencil.pixels.ravel(), minlength=prod(self.transport.shape)).astype(bool)

    @cached_property
    def halves(self) -> tuple[Transport, Transport]:
        return self.transport.within(self.pixels).halves()

    @cached_property
    def filtered_lamps(self) -> Array:
        return self.stencil.apply(luminance(self.transport.constant))

    def _clamped(self, results: Array) -> Array:
        return results if self.specular is None else np.maximum(results, 0)

    def _filtered(self, light: Array, lamps: float) -> list[Array]:
        of_light = (self.stencil.apply(half.apply(light)) for half in self.halves)
        return [self._clamped(results + lamps * self.filtered_lamps) for results in of_light]

    def _transposed(self, results: Sequence[Array]) -> Array:
        pictures = (self.stencil.transpose(result, self.transport.shape) for result in results)
        return np.add(*(half.transpose(picture) for half, picture in zip(self.halves, pictures, strict=True)))

    def of_picture(self, picture: Image, twin: Image | None = None) -> float:
        """Return a render's amplitude. With a `twin` whose noise is independent, fireflies do not count as glints."""
        first, second = (
            self._clamped(self.stencil.apply(each)) for each in (picture, picture if twin is None else twin)
        )
        return float(np.sqrt(max(float(first @ second), 0.0)))

    def amplitude(self, light: Array, lamps: float = 1.0) -> float:
        first, second = self._filtered(light, lamps)
        return float(np.sqrt(max(float(first @ second), 0.0)))

    def gradient(self, light: Array, lamps: float = 1.0) -> tuple[float, Array]:
        first, second = self._filtered(light, lamps)
        if not (square := float(first @ second)) > 0:
            return 0.0, self.first_gradient()
        if self.specular is not None:
            first, second = first * (second > 0), second * (first > 0)
        return square**0.5, self._transposed([second, first]) / (2 * square**0.5)

    def first_gradient(self) -> Array:
        """Return a gradient to start from: toward specular light, or toward any pattern at all."""
        if self.specular is not None:
            return self._transposed([self.stencil.factors[:, 0]] * 2) / 2
        return self._transposed([np.random.default_rng(0).standard_normal(len(self.stencil.pixels))] * 2)


Metric = Linear | Quadratic


def mixed(fractions: Array, weights: Array) -> Array:
    """Return the weighted geometric mean of (goals, ...) amplitudes, each given as a fraction of its best.

    The paper's weighted sum of squares is largest when one goal takes all the light. This gives each its part.
    """
    if len(weights) == 1:
        return fractions[0]
    logs = np.log(np.maximum(fractions, 0) + _KNEE) + np.minimum(fractions, 0) / _KNEE
    mean = np.tensordot(weights / weights.sum(), logs, 1)
    return np.where(mean > np.log(_KNEE), np.exp(mean) - _KNEE, _KNEE * (mean - np.log(_KNEE)))


def mix_factors(fractions: Array, weights: Array) -> Array:
    """Return factors in proportion to the derivative of `mixed` by each fraction."""
    return weights / (np.maximum(fractions, 0) + _KNEE)


def summed_factors(fractions: Array, weights: Array) -> Array:
    """Return such factors for the paper's weighted sum of squares (equation 24). A negative fraction counts as 0."""
    return weights * np.maximum(fractions, 0)


def contour_weights(mask: Mask, normal: Vectors, view: Vectors) -> Image:
    """Return (1 − n·v)³ on the object: 1 at a contour, and 0 where the surface faces the viewer."""
    facing = np.clip(np.abs(dot(normal, view)), 0, 1).astype(np.float64)
    return np.where(mask, (1 - facing) ** _CONTOUR_POWER, 0)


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
    reach = max(1, round(_SURROUND * mask.size**0.5))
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


def key_weights(mask: Mask, normal: Vectors, key: Vectors) -> Image:
    """Return the weights of a mean over the object, in which the side toward a `key` direction counts most."""
    weights = np.where(mask, 0.1 + np.maximum(normal @ key, 0) ** 2, 0)
    return weights / weights.sum()


def _inside(mask: Mask) -> Mask:
    """Return the pixels whose four neighbours are in the mask too."""
    padded = np.pad(mask, 1)
    return mask & padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]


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
