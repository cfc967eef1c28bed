"""Merging pictures of one view, taken at several exposures, into one of high range.

The camera's response is solved as by Debevec and Malik (1997), in logarithms and near the one that was assumed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Image, Mask, channel_sum, smoothstep
from ..errors import InputError

# All chosen. Between these values a pixel comes to be trusted, and between those it ceases to be.
DARK, BRIGHT = (0.004, 0.03), (0.7, 0.94)
# Two exposures must share this fraction of their pixels, and differ by at least so many stops.
LEAST_SHARED, LEAST_STOPS = 0.002, 0.15
# The response is a correction to the logarithm, linear between these values.
KNOTS = np.log(np.geomspace(DARK[0], 1, 16))
STIFFNESS = 0.02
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


@dataclass(frozen=True, eq=False)
class CameraResponse:
    """What is added to the logarithm of a value at each of the `KNOTS` to make it linear."""

    corrections: Array

    def __call__(self, rgb: Array) -> Array:
        if not self.corrections.any():
            return rgb
        return (rgb * np.exp(np.interp(np.log(np.maximum(rgb, 1e-9)), KNOTS, self.corrections))).astype(np.float32)


ASSUMED = CameraResponse(np.zeros(len(KNOTS)))


def solve_response(samples: list[Array], stops: list[float]) -> CameraResponse:
    """Find the response under which (n, 3) samples, the darkest first, lie the given stops apart."""
    hats, rows, wanted = np.eye(len(KNOTS)), [], []
    for (darker, lighter), (first, second) in zip(pairwise(samples), pairwise(stops), strict=True):
        shared = _shared(darker, lighter)[:, None] & (darker > DARK[1] / 2)
        low, high = np.log(darker[shared]), np.log(np.maximum(lighter[shared], 1e-9))
        rows.append(np.column_stack([np.interp(high, KNOTS, hat) - np.interp(low, KNOTS, hat) for hat in hats]))
        wanted.append((second - first) * np.log(2) - (high - low))
    matrix, targets = np.vstack(rows), np.concatenate(wanted)
    # It bends little, and leaves middle grey as it is.
    prior = np.vstack([STIFFNESS * np.diff(hats, 2, axis=0), [np.interp(np.log(0.18), KNOTS, hat) for hat in hats]])
    corrections = np.zeros(len(KNOTS))
    for scale in (1.0, 0.2, 0.1):
        # What moved between two pictures is an outlier.
        weighted = matrix.T / (1 + ((matrix @ corrections - targets) / scale) ** 2) / max(len(targets), 1)
        corrections = np.linalg.solve(weighted @ matrix + prior.T @ prior + 1e-7 * hats, weighted @ targets)
    return CameraResponse(corrections)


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
