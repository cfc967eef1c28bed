"""A photographer's rig that stands for a map: a few softboxes, black flags in front of them, and an even ambient light.

Panels are added greedily, and then moved, sized and dimmed together. The fit stays near the map, keeps each goal's
score and the exposure, and keeps every patch readable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Vectors, luminance, tangents
from ..solvers import least_squares
from ..sphere.coords import directions_at, fibonacci_sphere
from ..steps import Step, Steps
from .metrics import CELLS, Metric
from .readability import Readability
from .recipe import Meter

# All chosen. The most softboxes and flags.
_MOST_SOFTBOXES, _MOST_FLAGS = 5, 2
# Half of a panel's side over its distance: those that are tried, and the limits.
_HALVES, _NARROWEST, _WIDEST = (0.12, 0.3, 0.7), 0.04, 1.4
# A panel is kept if it lowers the cost by this fraction.
_WORTH = 0.06
# The weights of a score, the exposure and a reading beside the map's whole pattern.
_SCORE, _EXPOSURE, _READING = 3.0, 2.0, 1.5
_CELL = np.pi / CELLS.height

# A panel's elevation and azimuth, and the logarithms of its half width and half height.
_Shape = tuple[float, ...]


class Panel(NamedTuple):
    """An upright rectangle that faces the objects from a `direction`. Its `size` is (width, height) / distance."""

    direction: Vectors
    size: Array
    radiance: Array


@dataclass(frozen=True, eq=False)
class Rig:
    """Softboxes and an `ambient` radiance, which the `flags` hide. The brightest softbox is first."""

    softboxes: list[Panel]
    flags: list[Panel]
    ambient: Array


def _panel(shape: _Shape, radiance: Array) -> Panel:
    direction = directions_at(np.array(shape[0]), np.array(shape[1]))
    return Panel(direction, 2 * np.clip(np.exp(shape[2:]), _NARROWEST, _WIDEST), radiance)


@lru_cache(64)
def _cover(shape: _Shape) -> Array:
    """Return the fraction of each of CELLS that a panel covers."""
    direction, size, _ = _panel(shape, np.zeros(3))
    x, y, ahead = tangents(direction) @ CELLS.directions.T
    across = np.abs([x, y]) / np.maximum(ahead, 1e-3)
    return np.clip((size[:, None] / 2 - across) / (_CELL * (1 + across**2)) + 0.5, 0, 1).prod(axis=0) * (ahead > 0.1)


@cache
def _catalogue() -> tuple[list[_Shape], Array]:
    places = [(float(np.arcsin(z)), float(np.arctan2(y, x))) for x, y, z in fibonacci_sphere(110)]
    sizes = [(width, height) for width, height in product(np.log(_HALVES), repeat=2) if abs(width - height) < 1]
    shapes: list[_Shape] = [(*place, *size) for place in places for size in sizes]
    return shapes, np.array([_cover(shape) for shape in shapes], np.float32)


class _Arrangement(NamedTuple):
    """Rows of a softbox's shape and the root of its radiance; rows of a flag's shape; the root of the ambient."""

    softboxes: Array
    flags: Array
    ambient: Array

    def flat(self) -> Array:
        return np.concatenate([part.ravel() for part in self])

    def like(self, flat: Array) -> "_Arrangement":
        softboxes, flags, ambient = np.split(flat, np.cumsum([self.softboxes.size, self.flags.size]))
        return _Arrangement(softboxes.reshape(-1, 5), flags.reshape(-1, 4), ambient)

    def passed(self) -> Array:
        return math.prod((1 - _cover(tuple(flag)) for flag in self.flags), start=np.ones(CELLS.count))

    def light(self) -> Array:
        lit = sum((row[4] ** 2 * _cover(tuple(row[:4])) for row in self.softboxes), np.zeros(CELLS.count))
        return (lit + self.ambient.sum() ** 2) * self.passed()


class _Fit:
    """The cost of a layout: the squares of `residuals`, in which the metrics are linear around some light."""

    def __init__(self, light: Array, metrics: Sequence[Metric], meter: Meter, readability: Readability) -> None:
        self.light, self._metrics = light, metrics
        noticed = meter.response / meter.response.sum() * 4 * np.pi / CELLS.solid_angles
        weights = CELLS.solid_angles * (0.3 + np.minimum(noticed, 3))
        self.weights = weights / (weights @ light**2)
        self._roots = np.sqrt(self.weights)
        self._exposure = meter.response / (meter.response @ light)
        self._scores = np.array([metric.amplitude(light) for metric in metrics])
        self._readings = readability.responses.astype(float)
        self._least = np.minimum(self._readings @ light, 1 - readability.of_lamps)
        self.linearise(light)

    def linearise(self, light: Array) -> None:
        amplitudes, gradients = zip(*(metric.gradient(light) for metric in self._metrics), strict=True)
        self._gradients = np.array(gradients)
        self._offsets = np.array(amplitudes) - self._gradients @ light

    def residuals(self, layout: _Arrangement) -> Array:
        light = layout.light()
        lost = (self._scores - self._gradients @ light - self._offsets) / np.maximum(np.abs(self._scores), 1e-3)
        return np.concatenate(
            [
                self._roots * (light - self.light),
                _SCORE * np.maximum(lost, 0),
                [_EXPOSURE * (self._exposure @ light - 1)],
                _READING * np.maximum(self._least - self._readings @ light, 0),
            ]
        )

    def cost(self, layout: _Arrangement) -> float:
        return float(np.square(self.residuals(layout)).sum())

    def polished(self, layout: _Arrangement, steps: int = 8) -> _Arrangement:
        return layout.like(least_squares(lambda flat: self.residuals(layout.like(flat)), layout.flat(), steps))

    def with_softbox(self, layout: _Arrangement) -> _Arrangement:
        shapes, covers = _catalogue()
        weights = (self.weights * layout.passed()).astype(np.float32)
        pull = covers @ (weights * (self.light - layout.light()).astype(np.float32))
        radiances = np.maximum(pull, 0) / (covers @ weights + 1e-12)

        def added(index: int) -> _Arrangement:
            row = (*shapes[index], np.sqrt(radiances[index]))
            return layout._replace(softboxes=np.vstack([layout.softboxes, row]))

        return self._best(added, radiances * pull)

    def with_flag(self, layout: _Arrangement) -> _Arrangement:
        shapes, covers = _catalogue()
        spared = self.weights * ((layout.light() - self.light) ** 2 - self.light**2)
        return self._best(
            lambda index: layout._replace(flags=np.vstack([layout.flags, shapes[index]])), covers @ spared.astype("f")
        )

    def _best(self, added: Callable[[int], _Arrangement], promise: Array) -> _Arrangement:
        """Of the panels that would match the map best, add the one that costs least in all."""
        return self.polished(min(map(added, np.argsort(-promise)[:60].tolist()), key=self.cost))


def fit_rig(
    environment: Image, metrics: Sequence[Metric], meter: Meter, readability: Readability, only_softboxes: bool = False
) -> Steps[Rig]:
    """Find the rig for an exposed map. The metrics and meters are on CELLS."""
    colours = CELLS.light_of(environment).astype(float)
    fit = _Fit(luminance(colours), metrics, meter, readability)
    ambient = np.sqrt([0.1 * np.average(fit.light, weights=fit.weights)] * (not only_softboxes))
    layout = fit.with_softbox(_Arrangement(np.zeros((0, 5)), np.zeros((0, 4)), ambient))
    rounds = _MOST_SOFTBOXES + _MOST_FLAGS - 1
    for number in range(rounds):
        yield Step(number / rounds, "Placing softboxes and flags")
        fit.linearise(layout.light())
        tried = [fit.with_softbox(layout)] if len(layout.softboxes) < _MOST_SOFTBOXES else []
        tried += [fit.with_flag(layout)] if len(layout.flags) < _MOST_FLAGS and not only_softboxes else []
        best = min(tried, key=fit.cost, default=layout)
        if fit.cost(best) > (1 - _WORTH) * fit.cost(layout):
            break
        layout = best
    for _ in range(2):
        fit.linearise(layout.light())
        layout = fit.polished(layout)

    def tinted(cover: Array, root: float) -> Array:
        colour = (cover * CELLS.solid_angles) @ colours + 1e-12
        return root**2 * colour / luminance(colour)

    softboxes = [_panel(tuple(row[:4]), tinted(_cover(tuple(row[:4])), row[4])) for row in layout.softboxes]
    softboxes.sort(key=lambda panel: -panel.size.prod() * panel.radiance.sum())
    flags = [_panel(tuple(flag), np.zeros(3)) for flag in layout.flags]
    ambient = tinted(fit.light <= np.median(fit.light), layout.ambient.sum())
    return Rig([panel for panel in softboxes if panel.radiance.max() > 1e-6], flags, ambient)
