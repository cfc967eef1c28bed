"""The non-negative environment of a given RMS that scores best.

Each step is a clamped power step: the light becomes the positive part of the score's slope. A linear metric needs only
one, which is the paper's equation 11. The slope is taken per steradian, and is blurred a little against noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, smoothstep
from ..image.filters import dilate
from ..sphere.blur import blur
from ..sphere.coords import uv_from_directions
from ..sphere.resample import enlarge_cubic
from .exposure import Meter
from .metrics import CELLS, Linear, Metric, mix_factors

STEPS = 30
# Of a bright field: the least share of its peak that the glass is to show, and the most degrees of blur for that.
_LEAST_SHOWN, _WIDEST_FIELD = 0.06, 12.0
_GLOW_DEGREES = 7.0
_GRID = (CELLS.height, CELLS.width)
_SHARES = CELLS.solid_angles / (4 * np.pi)


class Style(NamedTuple):
    """What keeps an optimum from being a high score on a poor picture.

    `softness` is the blur of the slope, in degrees. `spread` is the least share of all directions that is lit: without
    it a quadratic metric puts all the light into one glint. `focus` is the largest share: the directions that add most
    to the metric for what they add to the object's brightness. Without it a broad sheen is lit flatly from all sides.
    A `hidden` light stays out of the camera's frame, where it would swallow the very rim that it draws. One that is in
    the frame fades out in a `glow` of that strength, and not at an edge that copies the object's outline.
    """

    softness: float
    spread: float = 0.0
    focus: float = 1.0
    hidden: bool = True
    glow: float = 0.0


BARE = Style(1.5, hidden=False)
STYLES = {
    "bright-field": Style(2.0, hidden=False, glow=0.6),
    "dark-field": Style(3.0),
    "subsurface": Style(6.0),
    "shiny": Style(10.0, spread=0.22),
    "fresnel": Style(4.0, spread=0.1),
    "asperity": Style(8.0, spread=0.1, focus=0.42),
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

    def slope(self, light: Array, lamps: float, allowed: Array) -> tuple[float, Array]:
        """The amplitude, and the direction in which the light is to change."""
        amplitude, slope = self.metric.slope(light, lamps)
        slope = self.softened(slope)
        if self.style.hidden:
            slope = np.minimum(slope, slope * allowed)
        if self.style.glow:
            glow = blur(np.maximum(slope, 0).reshape(_GRID), _GLOW_DEGREES).ravel()
            slope = np.maximum(slope, slope * allowed) + self.style.glow * glow
        if self.style.focus < 1:
            worth = slope / (self._brightening + 1e-3 * self._brightening.max())
            order = np.argsort(-worth)
            least = worth[order[np.searchsorted(np.cumsum(_SHARES[order]), self.style.focus)]]
            slope -= max(least, 0) * self._brightening
        return amplitude, slope


@dataclass(frozen=True, eq=False)
class Optimum:
    """A light is the positive part of `field`, levelled off toward `ceiling`, and faded out where `clearance` is
    low. Its RMS is 1."""

    field: Array
    ceiling: float
    clearance: Array

    @property
    def light(self) -> Array:
        return np.asarray(_levelled(self.field, self.ceiling) * _allowed(self.clearance))

    def as_map(self, width: int) -> Array:
        """A grey (width / 2, width) map. Clamping after enlarging keeps the lights' outlines round and crisp."""
        field, clearance = (
            enlarge_cubic(each.reshape(_GRID), width // 2, width) for each in (self.field, self.clearance)
        )
        return replace(self, field=field, clearance=clearance).light.astype(np.float32)


def _levelled(field: Array, ceiling: float) -> Array:
    """With no kink at the ceiling, which would show as an edge in a backdrop."""
    positive = np.maximum(field, 0)
    return np.asarray(positive / np.sqrt(1 + np.square(positive / ceiling)))


def _allowed(clearance: Array) -> Array:
    return smoothstep(0.55, 0.98, clearance)


def rms(light: Array) -> float:
    """Over all directions, of a light on CELLS."""
    return float(np.sqrt(_SHARES @ light**2))


def clearance_of(seen: Array) -> Array:
    """For each cell, from 0 among the (n, 3) directions that the camera sees, to 1 a few degrees from them.

    A lens that sees most directions leaves nowhere to hide a light, and then all are clear.
    """
    hit = np.bincount(CELLS.index_of(uv_from_directions(seen)), minlength=CELLS.count).reshape(_GRID) > 0
    if _SHARES @ hit.ravel() > 0.3:
        return np.ones(CELLS.count)
    return np.asarray(1 - blur(dilate(hit), 2.5).ravel())


def _fitted(field: Array, spread: float, clearance: Array) -> Optimum:
    """The field, scaled so that its light has an RMS of 1 and is nowhere above 1 / √spread."""
    positive, allowed = np.maximum(field, 0), _allowed(clearance)
    if not (size := rms(positive * allowed)) > 0:
        return Optimum(np.ones_like(field) / rms(allowed), np.inf, clearance)
    gain, ceiling = 1 / size, spread**-0.5 if spread else np.inf
    for _ in range(12 if spread else 0):
        # Where too few directions help, the gain stops before their edges turn into steps.
        gain = min(gain / rms(_levelled(gain * positive, ceiling) * allowed) ** 2, 8 / size)
    size = rms(_levelled(gain * positive, ceiling) * allowed)
    return Optimum(field * (gain / size), ceiling / size, clearance)


def _climb(
    start: Array, slope_at: Callable[[Array], Array], spread: float, clearance: Array, steps: int, stride: float
) -> Optimum:
    found = _fitted(start, spread, clearance)
    for _ in range(steps):
        step = _fitted(slope_at(found.light), spread, clearance)
        found = _fitted(found.field + stride * (step.field - found.field), spread, clearance)
    return found


def as_backdrop(term: Term, radius: float) -> Term:
    """A bright-field term, softened to suit glass of that many degrees, and until its light shows through the glass.

    Seen from afar, solid glass scores best as a black shape on a small, blinding spot.
    """
    response, softness = term.meter.response, max(term.style.softness, radius / 8)
    while True:
        term = replace(term, style=term.style._replace(softness=softness))
        light = np.maximum(term.softened(term.metric.first_slope()), 0)
        if softness > _WIDEST_FIELD or response @ light >= _LEAST_SHOWN * response.sum() * light.max():
            return term
        softness *= 1.25


def optimum(
    terms: Sequence[Term],
    clearance: Array,
    lamps_at: Callable[[Array], float] = lambda _: 0.0,
    mix: Callable[[Array, Array], Array] = mix_factors,
) -> Optimum:
    """`lamps_at` gives the strength of the scene's lamps beside a light of RMS 1, which depends on how that light will
    be exposed. `mix` gives each term's part in a step, from their shares of their best and their weights."""
    allowed, everywhere = _allowed(clearance), np.ones(CELLS.count)

    def alone(term: Term) -> Optimum:
        def slope_at(light: Array) -> Array:
            return term.slope(light, lamps_at(light), allowed)[1]

        start, steps = term.softened(term.metric.first_slope()), 1 if isinstance(term.metric, Linear) else STEPS
        return _climb(start, slope_at, term.style.spread, clearance if term.style.hidden else everywhere, steps, 1.0)

    own = [alone(term) for term in terms]
    if len(terms) == 1:
        return own[0]
    weights = np.array([term.weight for term in terms]) / sum(term.weight for term in terms)
    # Equation 25.
    best = np.array([max(term.metric.amplitude(each.light, 0.0), 1e-12) for term, each in zip(terms, own, strict=True)])

    def mixed_slope(light: Array) -> Array:
        amplitudes, slopes = zip(*(term.slope(light, lamps_at(light), allowed) for term in terms), strict=True)
        return np.asarray(mix(np.array(amplitudes) / best, weights) / best @ slopes)

    spread = float(weights @ [term.style.spread for term in terms])
    start, is_hidden = np.sqrt(weights) @ [each.light for each in own], all(term.style.hidden for term in terms)
    return _climb(start, mixed_slope, spread, clearance if is_hidden else everywhere, STEPS, 0.4)
