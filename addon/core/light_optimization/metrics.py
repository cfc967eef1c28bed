"""The paper's linear and quadratic metrics, as functions of a grey light, and their mix.

A metric is reported as an *amplitude*, which is in proportion to the light: a linear metric itself, and the root of a
quadratic one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Mask, luminance
from ..transport.cells import DirectionCells
from ..transport.matrix import Transport
from .pixels import Stencil

# The directions that are optimised over, and the fewer that the search over all rotations starts on.
CELLS = DirectionCells(64, 128)
COARSE = DirectionCells(32, 64)
# In a mix, a goal below this fraction of its best counts linearly, so a hopeless one cannot veto the rest (chosen).
_KNEE = 0.1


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

    def of_picture(self, picture: Image) -> float:
        return float(np.vdot(self.weights, picture))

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
        return np.bincount(self.stencil.pixels.ravel(), minlength=self._pixel_count).astype(bool)

    @cached_property
    def halves(self) -> tuple[Transport, Transport]:
        return self.transport.within(self.pixels).halves()

    @cached_property
    def filtered_lamps(self) -> Array:
        return self.stencil.apply(luminance(self.transport.constant).ravel())

    @property
    def _pixel_count(self) -> int:
        return self.transport.constant.size // 3

    def _clamped(self, results: Array) -> Array:
        return results if self.specular is None else np.maximum(results, 0)

    def _filtered(self, light: Array, lamps: float) -> list[Array]:
        return [self.stencil.apply(half.apply(light).ravel()) + lamps * self.filtered_lamps for half in self.halves]

    def _transposed(self, results: Sequence[Array]) -> Array:
        pictures = (
            self.stencil.transpose(result, self._pixel_count).reshape(self.transport.shape) for result in results
        )
        return np.add(*(half.transpose(picture) for half, picture in zip(self.halves, pictures, strict=True)))

    def of_picture(self, picture: Image) -> float:
        return float(np.linalg.norm(self._clamped(self.stencil.apply(picture.ravel()))))

    def amplitude(self, light: Array, lamps: float = 1.0) -> float:
        first, second = map(self._clamped, self._filtered(light, lamps))
        return float(np.sqrt(max(float(first @ second), 0.0)))

    def gradient(self, light: Array, lamps: float = 1.0) -> tuple[float, Array]:
        first, second = map(self._clamped, self._filtered(light, lamps))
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
