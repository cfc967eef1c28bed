"""The direction of a hidden sun: the one along which the windows' outlines fall on the patches of light."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, tangents, unit
from ..geometry.calibration import Pose
from ..geometry.mesh import Shell
from ..image.filters import dilate, local_mean
from ..lighting.lamps import AreaLamp
from ..sphere.coords import fibonacci_sphere, pixels_from_uv
from ..stage.hidden_sun import LEAST_COSINE, SunView
from .probes import spread_evenly
from .shading import FLOOR, Shading

# All chosen. A window's outline is mapped with cells of this many metres, up to so many along a side.
CELL, MOST_CELLS = 0.025, 200
# It is mapped this far beyond its lamp, and blurred by these metres for the first search.
MARGIN, BLUR = 0.6, 0.08
# The metres behind its wall at which a window's glass lies, unless having none gives a score that is this much better.
USUAL_RECESS, FLUSH_GAIN = 0.2, 0.03
# The sun is looked for between these sines of its elevation, about every 3°.
LOWEST, HIGHEST, DIRECTIONS = 0.12, 0.97, 4500
# A patch is at least this many metres from its window.
LEAST_THROW = 0.15
ROUGH_POINTS, FINE_POINTS, FINALISTS = 2000, 7000, 3
# The steps of the fine search, in radians.
STEPS = np.radians([2.0, 1.0, 0.5])
# What might be a window itself counts for this much as a patch that no window explains.
ON_WALLS = 0.5
# Below this sine of elevation only patches on the floor count, since two windows are often level with each other.
LOWEST_OFF_FLOOR = 0.17
SHADOW_SIZE = 160, 160


class Aperture:
    """The outlines of the windows in one plane, for each depth at which their glass may lie."""

    def __init__(self, plane: AreaLamp, openness: Image, pose: Pose) -> None:
        self.plane, self._size = plane, plane.size + 2 * MARGIN
        self._counts = np.minimum(np.ceil(self._size / CELL), MOST_CELLS).astype(int)
        steps = [
            ((np.arange(count) + 0.5) / count - 0.5) * side
            for count, side in zip(self._counts, self._size, strict=True)
        ]
        points = plane.position + np.stack(np.meshgrid(*steps), axis=-1) @ plane.frame[:2]
        self._maps = {
            recess: np.pad(
                openness[pixels_from_uv(pose.uv(points - recess * plane.frame[2]), *openness.shape)][1:-1, 1:-1], 1
            )
            for recess in (0.0, USUAL_RECESS)
        }
        everywhere = np.ones(self._counts[::-1], bool)
        self._soft = {
            recess: np.pad(local_mean(each[..., None], everywhere, radius)[1:-1, 1:-1, 0], 1)
            for recess, each, radius in (
                (None, self._maps[0.0], round(BLUR / CELL)),
                *((key, each, 1) for key, each in self._maps.items()),
            )
        }

    def throws(self, positions: Vectors, to_sun: Vectors) -> Array:
        """Return the metres from positions toward the sun to the plane."""
        return (self.plane.position - positions) @ self.plane.frame[2] / (to_sun @ self.plane.frame[2])

    def transmission(self, positions: Vectors, to_sun: Vectors, recess: float | None) -> Array:
        """Return the fraction of each of (n, 3) suns that gets through to each position. No `recess` is a rough guess."""
        local = ((positions - self.plane.position) @ self.plane.frame.T).astype(np.float32)
        rays = (to_sun @ self.plane.frame.T).astype(np.float32)
        result = np.zeros((len(to_sun), len(positions)), np.float32)
        leaves = rays[:, 2] < -LEAST_COSINE
        slopes = rays[leaves, :2] / -rays[leaves, 2:]

        def through(depth: float | None) -> Array:
            heights = local[:, 2] + np.float32(depth or 0)
            column, row = (
                ((local[:, axis] + slopes[:, axis, None] * heights) * np.float32(count / side) + np.float32(count / 2))
                .clip(0, count - 1)
                .astype(np.int32)
                for axis, (count, side) in enumerate(zip(self._counts, self._size, strict=True))
            )
            return self._soft[depth][row, column]

        passed = through(recess)
        # The light must pass both ends of a recess.
        result[leaves] = (np.minimum(passed, through(0.0)) if recess else passed) * (local[:, 2] > LEAST_THROW)
        return result


def transmission(apertures: list[Aperture], positions: Vectors, to_sun: Vectors, recess: float | None) -> Array:
    nothing = np.zeros((len(to_sun), len(positions)), np.float32)
    return np.max([nothing, *(aperture.transmission(positions, to_sun, recess) for aperture in apertures)], axis=0)


@dataclass(frozen=True, eq=False)
class SunMatch:
    """A direction to the sun, with its `score` from 0 to 1, and the fraction of the floor's patches that it `explains`."""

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

    def explained_on_floor(self, to_sun: Vectors, recess: float) -> float:
        """Return the fraction of the patches on the floor that a sun explains."""
        weights = self._weight * self._lit * self._is_floor
        return float(transmission(self._apertures, self._position, to_sun[None], recess)[0] @ weights / max(weights.sum(), 1e-9))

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
        rough, starts = self._sample(self.known, ROUGH_POINTS), fibonacci_sphere(DIRECTIONS)
        starts = starts[(starts[:, 2] > LOWEST) & (starts[:, 2] < HIGHEST)]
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


def _climb(sample: _Sample, direction: Vectors, recess: float, steps: Array) -> SunMatch:
    """Improve a direction by a pattern search."""
    moves = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (0.7, 0.7), (-0.7, 0.7), (0.7, -0.7), (-0.7, -0.7)])
    for step in steps:
        for _ in range(6):
            trials = unit(direction + step * moves @ tangents(direction)[:2])
            scores = sample.scores(trials, recess)[0]
            best = int(np.where(trials[:, 2] > LOWEST, scores, 0).argmax())
            direction = trials[best]
            if not best:
                break
    return SunMatch(direction, recess, float(scores[best]), sample.explained_on_floor(direction, recess))
