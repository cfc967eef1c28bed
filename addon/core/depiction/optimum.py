"""The non-negative environment of a given RMS that scores best.

Each step is a clamped power step: the light becomes the positive part of the score's slope. A linear metric needs only
one, which is the paper's equation 11. The slope is taken per steradian, and is blurred a little against noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, smoothstep
from ..grid.filters import grow
from ..sphere.coords import uv_from_directions
from .blur import blur, enlarge
from .metrics import CELLS, Linear, Metric, mix_factors
from .studio import Meter

STEPS = 30
_GRID = (CELLS.height, CELLS.width)
_SHARES = CELLS.solid_angles / (4 * np.pi)


class Style(NamedTuple):
    """What keeps an optimum from being a high score on a poor picture.

    `softness` is the blur of the slope, in degrees. `spread` is the least share of all directions that is lit: without
    it a quadratic metric puts all the light into one glint. `focus` is the largest share: the directions that add most
    to the metric for what they add to the object's brightness. Without it a broad sheen is lit flatly from all sides.
    """

    softness: float
    spread: float = 0.0
    focus: float = 1.0


BARE = Style(1.5)
STYLES = {
    "bright-field": Style(2.5),
    "dark-field": Style(3.0),
    "subsurface": Style(6.0),
    "shiny": Style(10.0, spread=0.22),
    "fresnel": Style(4.0, spread=0.1),
    "asperity": Style(8.0, spread=0.1, focus=0.38),
}


@dataclass(frozen=True, eq=False)
class Term:
    """A goal in the mix, with a meter on its object."""

    metric: Metric
    meter: Meter
    style: Style
    weight: float = 1.0

    def softened(self, slope: Array) -> Array:
        """Per steradian."""
        return blur((slope / _SHARES).reshape(_GRID), self.style.softness).ravel()

    @cached_property
    def _brightening(self) -> Array:
        return self.softened(self.meter.response)

    def slope(self, light: Array, lamps: float) -> tuple[float, Array]:
        """The amplitude, and the direction in which the light is to change."""
        amplitude, slope = self.metric.slope(light, lamps)
        slope = self.softened(slope)
        if self.style.focus < 1:
            worth = slope / (self._brightening + 1e-3 * self._brightening.max())
            order = np.argsort(-worth)
            least = worth[order[np.searchsorted(np.cumsum(_SHARES[order]), self.style.focus)]]
            slope -= max(least, 0) * self._brightening
        return amplitude, slope


@dataclass(frozen=True, eq=False)
class Optimum:
    """A light is `field` clamped to 0 and `ceiling`, and then multiplied by `allowed`. Its RMS is 1."""

    field: Array
    ceiling: float
    allowed: Array

    @property
    def light(self) -> Array:
        return np.asarray(np.clip(self.field, 0, self.ceiling) * self.allowed)

    def as_map(self, width: int) -> Array:
        """A grey (width / 2, width) map. Clamping after enlarging keeps the lights' outlines round and crisp."""
        field, allowed = (enlarge(each.reshape(_GRID), width // 2, width) for each in (self.field, self.allowed))
        return np.asarray(np.clip(field, 0, self.ceiling) * np.clip(allowed, 0, 1))


def rms(light: Array) -> float:
    """Over all directions, of a light on CELLS."""
    return float(np.sqrt(_SHARES @ light**2))


def out_of_view(seen: Array) -> Array:
    """For each cell, from 0 at the (n, 3) directions that the camera sees, to 1 a few degrees from them.

    A lens that sees most directions leaves nowhere to hide a light, and then all are allowed.
    """
    hit = np.bincount(CELLS.index_of(uv_from_directions(seen)), minlength=CELLS.count).reshape(_GRID) > 0
    if _SHARES @ hit.ravel() > 0.3:
        return np.ones(CELLS.count)
    return smoothstep(0.35, 0.98, 1 - blur(grow(hit), 2.5)).ravel()


def _fitted(field: Array, spread: float, allowed: Array) -> Optimum:
    """The field, scaled so that its light has an RMS of 1 and is nowhere above 1 / √spread."""
    positive = np.maximum(field, 0)
    if not (size := rms(positive * allowed)) > 0:
        return Optimum(np.ones_like(field) / rms(allowed), np.inf, allowed)
    gain, ceiling = 1 / size, spread**-0.5 if spread else np.inf
    for _ in range(12 if spread else 0):
        # Where too few directions help, the gain stops before their edges turn into steps.
        gain = min(gain / rms(np.minimum(gain * positive, ceiling) * allowed) ** 2, 6 / size)
    size = rms(np.minimum(gain * positive, ceiling) * allowed)
    return Optimum(field * (gain / size), ceiling / size, allowed)


def _climb(
    start: Array, slope_at: Callable[[Array], Array], spread: float, allowed: Array, steps: int, stride: float
) -> Optimum:
    found = _fitted(start, spread, allowed)
    for _ in range(steps):
        step = _fitted(slope_at(found.light), spread, allowed)
        found = _fitted(found.field + stride * (step.field - found.field), spread, allowed)
    return found


def optimum(terms: Sequence[Term], allowed: Array, lamps_at: Callable[[Array], float] = lambda _: 0.0) -> Optimum:
    """`allowed` is, for each cell, how far it may be lit. `lamps_at` gives the strength of the scene's lamps beside a
    light of RMS 1, which depends on how that light will be exposed."""

    def alone(term: Term) -> Optimum:
        def slope_at(light: Array) -> Array:
            return term.slope(light, lamps_at(light))[1]

        start, steps = term.softened(term.metric.first_slope()), 0 if isinstance(term.metric, Linear) else STEPS
        return _climb(start, slope_at, term.style.spread, allowed, steps, 1.0)

    own = [alone(term) for term in terms]
    if len(terms) == 1:
        return own[0]
    weights = np.array([term.weight for term in terms]) / sum(term.weight for term in terms)
    # Equation 25.
    best = np.array([max(term.metric.amplitude(each.light, 0.0), 1e-12) for term, each in zip(terms, own, strict=True)])

    def mixed_slope(light: Array) -> Array:
        amplitudes, slopes = zip(*(term.slope(light, lamps_at(light)) for term in terms), strict=True)
        return np.asarray(mix_factors(np.array(amplitudes) / best, weights) / best @ slopes)

    spread = float(weights @ [term.style.spread for term in terms])
    return _climb(np.sqrt(weights) @ [each.light for each in own], mixed_slope, spread, allowed, STEPS, 0.4)
