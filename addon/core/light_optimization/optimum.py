"""The non-negative environment of a given RMS that scores best.

It is found by projected power iteration: the light becomes the positive part of the score's gradient. A linear metric
needs one step, the paper's equation 11. The gradient is taken per steradian, and is blurred a little against noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Vectors, smoothstep
from ..image.filters import dilate
from ..image.graph import label_mask
from ..sphere.coords import uv_from_directions
from ..sphere.filtering import blur
from ..sphere.resample import enlarge_cubic
from .metrics import CELLS, Linear, Metric, mix_factors
from .recipe import Meter

# The constants and styles here were chosen by eye, not fitted.
STEPS = 30
# Of a bright field: the least fraction of its peak that the glass is to show, and the most degrees of blur for that.
_LEAST_SHOWN = 0.06
_WIDEST_FIELD = 12.0
_GLOW_DEGREES, _CALM_DEGREES = 7.0, 4.0
_MOST_HIGHLIGHTS = 2
_GRID = (CELLS.height, CELLS.width)
# Each cell's fraction of the sphere.
_AREAS = CELLS.solid_angles / (4 * np.pi)


class Style(NamedTuple):
    """The constraints that keep an optimum from being a high score on a poor picture.

    `softness` is the gradient's blur, in degrees: a wide one gives metal a few broad highlights, not many stripes.
    `spread` is the least fraction of the sphere that is lit: without it
    a quadratic metric puts all the light into one glint. `focus` is the largest fraction: the directions that add most
    to the metric for what they add to the object's brightness. Without it a broad sheen is lit flatly from all sides.
    A `hidden` light stays out of the camera's frame, where it would swallow the very rim that it draws. One that is in
    the frame fades out in a `glow` of that strength, and not at an edge that copies the object's outline.
    `crisp` lights have the hard edges of softboxes, and a `wash` of that fraction of them keeps metal from going black.
    """

    softness: float
    spread: float = 0.0
    focus: float = 1.0
    hidden: bool = True
    glow: float = 0.0
    crisp: bool = False
    wash: float = 0.0


BARE = Style(1.5, hidden=False)
CUSTOM = Style(6.0, spread=0.1)
STYLES: dict[str, Style] = {
    "bright-field": Style(2.0, hidden=False, glow=0.6),
    "dark-field": Style(3.0),
    "subsurface": Style(6.0),
    "shiny": Style(13.0, spread=0.08, crisp=True, wash=0.04),
    "fresnel": Style(4.0, spread=0.1),
    "asperity": Style(8.0, spread=0.1, focus=0.42),
    "matte": Style(10.0, focus=0.3),
}
# Beside other goals' light, crisp highlights would shrink to thin stripes.
MIXED_STYLES = STYLES | {"shiny": Style(20.0, spread=0.22, wash=0.04)}


@dataclass(frozen=True, eq=False)
class Term:
    """A goal in the mix, with a meter on its object."""

    metric: Metric
    meter: Meter
    style: Style
    weight: float = 1.0

    def softened(self, gradient: Array) -> Array:
        """Return a gradient per steradian, blurred by the style's softness."""
        return blur((gradient / _AREAS).reshape(_GRID), self.style.softness).ravel()

    @cached_property
    def _brightening(self) -> Array:
        return self.softened(self.meter.response)

    def gradient(self, light: Array, lamps: float, allowed: Array) -> tuple[float, Array]:
        """Return the amplitude, and the direction in which the light is to change."""
        amplitude, gradient = self.metric.gradient(light, lamps)
        gradient = self.softened(gradient)
        if self.style.hidden:
            gradient = np.minimum(gradient, gradient * allowed)
        if self.style.glow:
            glow = blur(np.maximum(gradient, 0).reshape(_GRID), _GLOW_DEGREES).ravel()
            gradient = np.maximum(gradient, gradient * allowed) + self.style.glow * glow
        if self.style.crisp:
            gradient = _strongest_lobes(gradient, self.style.spread)
        if self.style.focus < 1:
            worth = gradient / (self._brightening + 1e-3 * self._brightening.max())
            order = np.argsort(-worth)
            least = worth[order[np.searchsorted(np.cumsum(_AREAS[order]), self.style.focus)]]
            gradient -= max(least, 0) * self._brightening
        return amplitude, gradient


def _strongest_lobes(gradient: Array, spread: float) -> Array:
    """Keep a gradient's few strongest lobes, cut off where they cover hardly more than the `spread`.

    All of that is then lit at the ceiling, so the edges are steep.
    """

    def above_cut(values: Array) -> Array:
        order = np.argsort(-values)
        return np.maximum(values - max(values[order[np.searchsorted(np.cumsum(_AREAS[order]), 1.2 * spread)]], 0), 0)

    lobes = label_mask(gradient.reshape(_GRID) > 0.1 * gradient.max()).ravel() + 1
    strengths = np.bincount(lobes, above_cut(gradient) * _AREAS)[1:]
    return above_cut(gradient * np.isin(lobes, 1 + np.argsort(-strengths)[:_MOST_HIGHLIGHTS]))


@dataclass(frozen=True, eq=False)
class Optimum:
    """A light of RMS 1: `field`'s positive part, levelled off toward `ceiling`, faded where `clearance` is low."""

    field: Array
    ceiling: float
    clearance: Array
    wash: Array | None = None

    @property
    def light(self) -> Array:
        levelled = _levelled(self.field, self.ceiling)
        return (levelled if self.wash is None else np.maximum(levelled, self.wash)) * allowed_by(self.clearance)

    def washed(self, fraction: float) -> "Optimum":
        """Return it with a faint sky, of that fraction of its peak overhead, which fades out below the horizon."""
        return replace(self, wash=fraction * self.light.max() * smoothstep(-0.6, 0.9, CELLS.directions[:, 2]))

    def as_map(self, width: int) -> Image:
        """Return a grey (width / 2, width) map. Clamping after enlarging keeps the lights' outlines crisp."""
        field = enlarge_cubic(self.field.reshape(_GRID), width // 2, width)
        clearance = enlarge_cubic(self.clearance.reshape(_GRID), width // 2, width)
        wash = None if self.wash is None else enlarge_cubic(self.wash.reshape(_GRID), width // 2, width)
        return Optimum(field, self.ceiling, clearance, wash).light.astype(np.float32)


def _levelled(field: Array, ceiling: float) -> Array:
    """Clamp a field between 0 and the ceiling, with no kink there, which would show as an edge in a backdrop."""
    positive = np.maximum(field, 0)
    return positive / np.sqrt(1 + np.square(positive / ceiling))


def allowed_by(clearance: Array) -> Array:
    return smoothstep(0.55, 0.98, clearance)


def rms(light: Array) -> float:
    """Return the root mean square over the sphere of a light on CELLS."""
    return float(np.sqrt(_AREAS @ light**2))


def clearance_of(seen: Vectors) -> Array:
    """Return for each cell 0 among the (n, 3) directions that the camera sees, rising to 1 a few degrees away.

    A lens that sees most directions leaves nowhere to hide a light, and then all are clear.
    """
    hit = np.bincount(CELLS.index_of(uv_from_directions(seen)), minlength=CELLS.count).reshape(_GRID) > 0
    if _AREAS @ hit.ravel() > 0.3:
        return np.ones(CELLS.count)
    return 1 - blur(dilate(hit), 2.5).ravel()


def _normalised(field: Array, spread: float, clearance: Array) -> Optimum:
    """Scale a field so that its light has an RMS of 1 and is nowhere above 1 / √spread."""
    positive, allowed = np.maximum(field, 0), allowed_by(clearance)
    if not (size := rms(positive * allowed)) > 0:
        return Optimum(np.ones_like(field) / rms(allowed), np.inf, clearance)
    gain = 1 / size
    ceiling = spread**-0.5 if spread else np.inf
    for _ in range(12 if spread else 0):
        # Where too few directions help, the gain stops before their edges turn into steps.
        gain = min(gain / rms(_levelled(gain * positive, ceiling) * allowed) ** 2, 8 / size)
    size = rms(_levelled(gain * positive, ceiling) * allowed)
    return Optimum(field * (gain / size), ceiling / size, clearance)


def _climb(
    start: Array, gradient_at: Callable[[Array], Array], spread: float, clearance: Array, steps: int, stride: float
) -> Optimum:
    current = _normalised(start, spread, clearance)
    for _ in range(steps):
        step = _normalised(gradient_at(current.light), spread, clearance)
        current = _normalised(current.field + stride * (step.field - current.field), spread, clearance)
    return current


def as_backdrop(term: Term, radius: float) -> Term:
    """Soften a bright-field term to suit glass of that radius in degrees, and until its light shows through.

    Seen from afar, solid glass scores best as a black shape on a small, blinding spot.
    """
    response = term.meter.response
    softness = max(term.style.softness, radius / 8)
    while True:
        term = replace(term, style=term.style._replace(softness=softness))
        light = np.maximum(term.softened(term.metric.first_gradient()), 0)
        if softness > _WIDEST_FIELD or response @ light >= _LEAST_SHOWN * response.sum() * light.max():
            return term
        softness *= 1.25


def _calmed(gradient: Array, clearance: Array) -> Array:
    """Smooth a mix with a bright field, and most of all behind the objects, where other goals would blot it."""
    backdrop = blur(np.maximum(gradient, 0).reshape(_GRID), _GLOW_DEGREES).ravel()
    in_frame = np.clip(2 * blur(1 - clearance.reshape(_GRID), _CALM_DEGREES).ravel(), 0, 1)
    return in_frame * backdrop + (1 - in_frame) * blur(gradient.reshape(_GRID), _CALM_DEGREES).ravel()


def optimum(
    terms: Sequence[Term],
    clearance: Array,
    lamps_at: Callable[[Array], float] = lambda _: 0.0,
    mix: Callable[[Array, Array], Array] = mix_factors,
) -> Optimum:
    """Find the best light for each term alone and then, starting from their blend, for their mix.

    `lamps_at` gives the strength of the scene's lamps beside a light of RMS 1, which depends on how that light will be
    exposed. `mix` gives each term's part in a step, from their fractions of their best and their weights.
    """
    allowed, everywhere = allowed_by(clearance), np.ones(CELLS.count)

    def alone(term: Term) -> Optimum:
        def gradient_at(light: Array) -> Array:
            return term.gradient(light, lamps_at(light), allowed)[1]

        start = term.softened(term.metric.first_gradient())
        steps = 1 if isinstance(term.metric, Linear) else STEPS
        return _climb(start, gradient_at, term.style.spread, clearance if term.style.hidden else everywhere, steps, 1.0)

    if len(terms) == 1:
        return alone(terms[0])
    lights = [alone(term).light for term in terms]
    weights = np.array([term.weight for term in terms]) / sum(term.weight for term in terms)
    # Equation 25.
    best = np.array([max(term.metric.amplitude(light, 0.0), 1e-12) for term, light in zip(terms, lights, strict=True)])

    def mixed_gradient(light: Array) -> Array:
        amplitudes, gradients = zip(*(term.gradient(light, lamps_at(light), allowed) for term in terms), strict=True)
        gradient = mix(np.array(amplitudes) / best, weights) / best @ gradients
        return _calmed(gradient, clearance) if any(term.style.glow for term in terms) else gradient

    spread = float(weights @ [term.style.spread for term in terms])
    is_hidden = all(term.style.hidden for term in terms)
    return _climb(np.sqrt(weights) @ lights, mixed_gradient, spread, clearance if is_hidden else everywhere, STEPS, 0.4)
