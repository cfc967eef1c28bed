"""Merging pictures of one view, taken at several exposures, into one of high range.

The camera's response is solved in logarithms, as by Debevec and Malik (1997), but with few terms.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Image, Mask, channel_sum, smoothstep
from ..errors import InputError
from .colour import MIDDLE_GREY

# All chosen. Between these values a pixel comes to be trusted, and between those it ceases to be.
DARK, BRIGHT = (0.004, 0.03), (0.7, 0.94)
# Two exposures must share this fraction of their pixels, and differ by at least so many stops.
LEAST_SHARED, LEAST_STOPS = 0.002, 0.15
# The response is a polynomial of this degree, held toward the assumed one by this weight.
DEGREE, STIFFNESS = 3, 1e-5
# Two exposures disagree on a pixel if they are this factor apart.
DISAGREEMENT = 1.5


def _trust(rgb: Array) -> Array:
    """Return how far each pixel lies from black and from white, from 0 to 1."""
    brightest = np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])
    return smoothstep(*DARK, brightest) * (1 - smoothstep(*BRIGHT, brightest))


def _shared(darker: Array, lighter: Array) -> Mask:
    return (_trust(darker) > 0.5) & (_trust(lighter) > 0.5)


def order_of(samples: list[Array]) -> list[int]:
    """Return the pictures' indices, the darkest first."""
    return np.argsort([sample.mean() for sample in samples]).tolist()


def stops_between(darker: Array, lighter: Array) -> float:
    """Measure the difference in exposure, if the response is as assumed. Raises InputError if that cannot be done."""
    shared = _shared(darker, lighter)
    if shared.mean() < LEAST_SHARED:
        raise InputError("hardly a pixel is well exposed in both; add an exposure between them")
    stops = float(np.median(np.log2(channel_sum(lighter[shared]) / channel_sum(darker[shared]))))
    if stops < LEAST_STOPS:
        raise InputError("they have the same exposure; give each exposure once")
    return stops


def _terms(values: Array) -> Array:
    """Return the functions of which a response is made. Each is 0 at middle grey."""
    encoded, grey = np.clip(values, DARK[0], 1)[..., None] ** (1 / 2.2), MIDDLE_GREY ** (1 / 2.2)
    return np.concatenate([np.log(encoded / grey), (encoded - grey) ** np.arange(1, DEGREE + 1)], axis=-1)


@dataclass(frozen=True, eq=False)
class CameraResponse:
    """The `weights` of the terms that are added to the logarithm of a value to make it linear."""

    weights: Array

    def __call__(self, rgb: Array) -> Array:
        if not self.weights.any():
            return rgb
        levels = np.linspace(0, 1, 256) ** 2.2
        return (rgb * np.interp(rgb, levels, np.exp(_terms(levels) @ self.weights))).astype(np.float32)


ASSUMED = CameraResponse(np.zeros(DEGREE + 1))


def solve_response(samples: list[Array], stops: list[float]) -> CameraResponse:
    """Find the response under which (n, 3) samples, the darkest first, lie the given stops apart."""
    rows, wanted = [], []
    for (darker, lighter), (first, second) in zip(pairwise(samples), pairwise(stops), strict=True):
        shared = _shared(darker, lighter)[:, None] & (np.minimum(darker, lighter) > DARK[1] / 2)
        rows.append(_terms(lighter[shared]) - _terms(darker[shared]))
        wanted.append((second - first) * np.log(2) - np.log(lighter[shared] / darker[shared]))
    matrix, targets, weights = np.vstack(rows), np.concatenate(wanted), ASSUMED.weights
    for scale in (1.0, 0.2, 0.1):
        # What moved between two pictures is an outlier.
        weighted = matrix.T / (1 + ((matrix @ weights - targets) / scale) ** 2) / max(len(targets), 1)
        weights = np.linalg.solve(weighted @ matrix + STIFFNESS * np.eye(len(weights)), weighted @ targets)
    return CameraResponse(weights)


def moved_fraction(samples: list[Array], stops: list[float], response: CameraResponse) -> float:
    """Return the largest fraction of their shared pixels on which two neighbouring exposures disagree."""
    fractions = []
    for (darker, lighter), (first, second) in zip(pairwise(samples), pairwise(stops), strict=True):
        low, high = (channel_sum(response(each[_shared(darker, lighter)])) for each in (darker, lighter))
        fractions.append(np.mean(np.abs(np.log2(high / low) - (second - first)) > np.log2(DISAGREEMENT)))
    return float(max(fractions))


class Merger:
    """The weighted mean of pictures that are added one at a time, the darkest first."""

    def __init__(self, response: CameraResponse) -> None:
        self._response = response
        self._sums: tuple[Image, Image] | None = None

    def add(self, rgb: Image, stops: float, is_lightest: bool) -> None:
        """Add a picture that is exposed by so many stops more than the result."""
        brightest = rgb.max(axis=-1, keepdims=True)
        # Only the darkest picture knows the highlights, and only the lightest the shadows.
        weight = (1 if is_lightest else smoothstep(*DARK, brightest)) * (1 - smoothstep(*BRIGHT, brightest))
        weight = np.float32(2**stops) * (weight + np.float32(1e-6 * (self._sums is None)))
        light = self._response(rgb) * (weight / np.float32(2**stops))
        self._sums = (light, weight) if self._sums is None else (self._sums[0] + light, self._sums[1] + weight)

    def result(self) -> Image:
        assert self._sums is not None
        return np.asarray(self._sums[0] / self._sums[1], np.float32)
