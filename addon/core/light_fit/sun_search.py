"""The direction of a hidden sun: the one along which the windows' outlines fall on the patches of light."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask, Vectors, tangents, unit
from ..geometry.mesh import Shell
from ..image.filters import dilate
from ..sphere.coords import fibonacci_sphere
from ..stage.hidden_sun import LEAST_COSINE, SunView
from .apertures import LEAST_THROW, USUAL_RECESS, Aperture, transmission
from .probes import spread_evenly
from .shading import FLOOR, Shading

# All chosen. A window is taken to have no recess if that gives a score that is this much better.
FLUSH_GAIN = 0.03
# The sun is looked for between these sines of its elevation, about every 3°.
LOWEST, HIGHEST, DIRECTIONS = 0.12, 0.97, 4500
ROUGH_POINTS, FINE_POINTS, FINALISTS = 2000, 7000, 4
# The steps of the fine search, in radians.
STEPS = np.radians([2.0, 1.0, 0.5])
# What might be a window itself counts for this much as a patch that no window explains.
ON_WALLS = 0.5
# The floor is placed best, and holds no window, so it weighs this much more.
ON_FLOOR = 2.0
# Below this sine of elevation only patches on the floor count, since two windows are often level with each other.
LOWEST_OFF_FLOOR = 0.17
SHADOW_SIZE, MARGIN = (160, 160), 0.3


@dataclass(frozen=True, eq=False)
class SunMatch:
    """A direction to the sun, its `score` from 0 to 1, and the fraction of the floor's patches that it `explains`."""

    direction: Vectors
    recess: float
    score: float
    explains: float


class _Sample:
    """Pixels of a shading, of which the lit ones are as many as the others, with weights that make up for that."""

    def __init__(self, shading: Shading, lit: Mask, known: Mask, count: int, apertures: list[Aperture]) -> None:
        chosen, weights = [], []
        for mask in (known & lit, known & ~lit):
            picked, areas = spread_evenly(shading.area[mask], count // 2)
            chosen.append(np.flatnonzero(mask)[picked])
            weights.append(areas)
        pixels, self._apertures = np.concatenate(chosen), apertures
        self._position, self._normal = (each.reshape(-1, 3)[pixels] for each in (shading.position, shading.normal))
        self._weight, self._lit = np.concatenate(weights).astype(np.float32), lit.ravel()[pixels].astype(np.float32)
        self._is_floor = shading.part.ravel()[pixels] == FLOOR
        self._must = np.where(self._normal[:, 2] > 0.7, 1, ON_WALLS).astype(np.float32)
        self._weight *= np.where(self._is_floor, np.float32(ON_FLOOR), np.float32(1))

    def explained_on_floor(self, to_sun: Vectors, recess: float) -> float:
        """Return the fraction of the patches on the floor that a sun explains."""
        weights = self._weight * self._lit * self._is_floor
        return float(
            transmission(self._apertures, self._position, to_sun[None], recess)[0] @ weights / max(weights.sum(), 1e-9)
        )

    def scores(self, to_sun: Vectors, recess: float | None, only_lit: bool = False) -> tuple[Array, Array]:
        """Return, for each sun, the cosine similarity of the seen and the foretold patches, and the share explained."""
        some = np.flatnonzero(self._lit)[::8] if only_lit else slice(None)
        facing = (to_sun @ self._normal[some].T).astype(np.float32)
        facing *= (to_sun[:, 2:] > LOWEST_OFF_FLOOR) | self._is_floor[some]
        # As the sun sees them.
        weights, lit = self._weight[some] * np.where(facing > LEAST_COSINE, facing, 0), self._lit[some]
        foretold = transmission(self._apertures, self._position[some], to_sun, recess)
        both = (weights * foretold) @ lit
        seen = np.maximum(both + (weights * (1 - foretold)) @ (lit * self._must[some]), 1e-9)
        return both / np.sqrt(seen * np.maximum((weights * foretold).sum(axis=1), 1e-9)), both / seen


@dataclass(frozen=True, eq=False)
class SunSearch:
    """The search for the sun that best explains which of the shading's `known` pixels are `lit`."""

    apertures: list[Aperture]
    shell: Shell
    shading: Shading
    lit: Mask
    known: Mask

    def matches(self, guess: Vectors | None = None, error: float = np.pi) -> list[SunMatch]:
        """Return the few best suns within `error` radians of a guess, or anywhere, the best first."""
        if not self.apertures or not (self.lit & self.known).any():
            return []
        rough, starts = self._sample(self.known, ROUGH_POINTS), possible_suns()
        if guess is not None:
            starts = np.vstack([guess, starts[starts @ guess > np.cos(error)]])
        starts = starts[np.argsort(-rough.scores(starts, None, only_lit=True)[1], kind="stable")[:300]]
        scores, fine, matches = rough.scores(starts, None)[0], self._sample(self.known, FINE_POINTS), list[SunMatch]()
        least = 0.6 * scores.max()
        while len(matches) < FINALISTS and scores.max() > least:
            start = starts[scores.argmax()]
            matches.append(_climb(fine, start, USUAL_RECESS, STEPS[:2]))
            scores[starts @ start > np.cos(np.radians(14))] = 0
        return sorted((self._refined(match.direction) for match in matches), key=lambda match: -match.score)

    def _refined(self, direction: Vectors) -> SunMatch:
        unshaded = self._sample(self._unshaded(direction), FINE_POINTS)
        flush, recessed = (_climb(unshaded, direction, recess, STEPS[1:]) for recess in (0.0, USUAL_RECESS))
        return flush if flush.score > recessed.score + FLUSH_GAIN else recessed

    def at(self, direction: Vectors) -> SunMatch:
        """Judge one direction."""
        sample = self._sample(self._unshaded(direction), FINE_POINTS)
        matches = (_climb(sample, direction, recess, np.zeros(1)) for recess in (0.0, USUAL_RECESS))
        return max(matches, key=lambda match: match.score)

    def _sample(self, known: Mask, count: int) -> _Sample:
        return _Sample(self.shading, self.lit, known, count, self.apertures)

    def _unshaded(self, direction: Vectors) -> Mask:
        """Return the known pixels, but for the dark ones that a thing may shade from that sun."""
        is_thing = self.shell.is_thing[self.shell.surface_of_triangle]
        if not is_thing.any():
            return self.known
        across = tangents(direction)[:2].T
        outline = self.shell.positions[is_thing].reshape(-1, 3) @ across
        view = SunView(direction, outline.min(axis=0) - MARGIN, np.ptp(outline, axis=0) + 2 * MARGIN, SHADOW_SIZE)
        triangle, position = view.first_hits(self.shell, is_thing & (self.shell.normals @ direction > 0))
        depth = dilate(np.where(triangle >= 0, position @ direction, -np.inf), wrap=False)
        cells = ((self.shading.position @ across - view.corner) / view.size * SHADOW_SIZE).astype(np.intp)
        column, row = np.moveaxis(cells.clip(0, SHADOW_SIZE[0] - 1), -1, 0)
        return self.known & (self.lit | (depth[row, column] < self.shading.position @ direction + LEAST_THROW))


def possible_suns() -> Vectors:
    """Return the directions from which a search starts."""
    starts = fibonacci_sphere(DIRECTIONS)
    return starts[(starts[:, 2] > LOWEST) & (starts[:, 2] < HIGHEST)]


def _climb(sample: _Sample, direction: Vectors, recess: float, steps: Array) -> SunMatch:
    direction, score = climb(lambda suns: sample.scores(suns, recess)[0], direction, steps)
    return SunMatch(direction, recess, score, sample.explained_on_floor(direction, recess))


def climb(scores_of: Callable[[Vectors], Array], direction: Vectors, steps: Array) -> tuple[Vectors, float]:
    """Improve a sun's direction by a pattern search. Also return its score."""
    moves = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (0.7, 0.7), (-0.7, 0.7), (0.7, -0.7), (-0.7, -0.7)])
    for step in steps:
        for _ in range(6):
            trials = unit(direction + step * moves @ tangents(direction)[:2])
            scores = scores_of(trials)
            best = int(np.where(trials[:, 2] > LOWEST, scores, 0).argmax())
            direction = trials[best]
            if not best:
                break
    return direction, float(scores[best])
