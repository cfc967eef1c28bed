"""A hidden sun from the edges of its patches: steps in the shading that lie where a window's outline would fall.

A step needs no threshold on the albedo, so it shows on a dark wall too, and around the thin stripes behind blinds.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Vectors, dot, unit, unit_circle
from ..geometry.calibration import Pose
from ..sphere.coords import pixels_from_uv
from ..stage.hidden_sun import LEAST_COSINE
from .apertures import USUAL_RECESS, Aperture, transmission
from .probes import spread_evenly
from .sun_search import STEPS, SunSearch, climb, possible_suns

# All chosen. A step is measured between two discs of this radius, each so many metres from their middle.
RADIUS, REACH, IN_DISC = 0.06, 0.11, 10
# So many pairs of discs are measured, and so many are kept for the fine search and the rough one.
MEASURED, FINE, ROUGH = 16000, 3000, 400
# Between these differences in the logarithm a step comes to count.
STEP = 0.12, 0.5
# The square metres of edge that are added to any that is foretold, so that a short one proves little.
DOUBT = 0.1
# Both fitted on rooms with and without a sun: the least score, and the least fraction of the foretold edge that shows.
LEAST_SCORE, LEAST_SHOWN = 0.62, 0.62


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Pairs of points on one surface: their (2, n, 3) `position`, the `step` up to the first, and their `area`."""

    position: Vectors
    normal: Vectors
    step: Array
    area: Array

    @classmethod
    def of(cls, search: SunSearch, albedo: Image, pose: Pose) -> "_Pairs":
        shading, known = search.shading, search.known & (albedo > 0)
        totals = np.cumsum(shading.area[known], dtype=np.float64)
        chosen = np.searchsorted(totals, (np.arange(MEASURED) + 0.5) / MEASURED * totals[-1])
        middle, normal = shading.position[known][chosen], shading.normal[known][chosen]
        along = unit(np.cross(normal, np.random.default_rng(0).normal(size=(MEASURED, 3))))
        position, turns = middle + REACH * np.array([along, -along]), np.arange(IN_DISC)
        # Vogel's spiral.
        disc = unit_circle(2.4 * turns) * RADIUS * np.sqrt((turns[:, None] + 0.5) / IN_DISC)
        points = position[:, :, None] + disc @ np.stack([along, np.cross(normal, along)], axis=1)
        pixel = pixels_from_uv(pose.uv(points), *shading.size)
        is_seen = known[pixel] & (np.abs(dot(shading.position[pixel] - points, normal[:, None])) < RADIUS / 2)
        first, second = np.log((albedo[pixel] * is_seen).sum(axis=2) / np.maximum(is_seen.sum(axis=2), 1) + 1e-3)
        step = np.sign(first - second) * np.interp(np.abs(first - second), STEP, (0, 1))
        return cls(position, normal, step, (is_seen.mean(axis=2) > 0.75).all(axis=0) * totals[-1] / MEASURED)

    def some(self, weights: Array, count: int) -> "_Pairs":
        """Return a sample in which each pair is as likely as its weight says."""
        chosen, shares = spread_evenly(weights * self.area, count)
        return _Pairs(self.position[:, chosen], self.normal[chosen], self.step[chosen], shares / weights[chosen])

    def judge(self, apertures: list[Aperture], to_sun: Vectors, recess: float | None) -> tuple[Array, Array]:
        """Return each sun's score, which is that of a matched filter, and the fraction of its edge that shows."""
        first, second = (transmission(apertures, each, to_sun, recess) for each in self.position)
        foretold = (first - second) * (to_sun @ self.normal.T > LEAST_COSINE)
        shown, whole = foretold @ (self.area * self.step), np.abs(foretold) @ self.area
        return shown / np.sqrt(whole + DOUBT), shown / np.maximum(whole, 1e-9)


def sun_by_edges(search: SunSearch, albedo: Image, pose: Pose) -> Vectors | None:
    """Return the direction of a sun whose patches' edges show beyond doubt, if there is one."""
    if not search.apertures or not (search.known & (albedo > 0)).any():
        return None
    pairs, apertures = _Pairs.of(search, albedo, pose), search.apertures
    if not pairs.area.any():
        return None
    rough, fine = pairs.some(np.abs(pairs.step) + 0.02, ROUGH), pairs.some(np.abs(pairs.step) + 0.2, FINE)
    starts = possible_suns()
    starts = starts[np.argsort(-rough.judge(apertures, starts, None)[0], kind="stable")[:150]]
    start = starts[fine.judge(apertures, starts, None)[0].argmax()]

    def refined(recess: float) -> tuple[float, float, Vectors]:
        direction = climb(lambda suns: fine.judge(apertures, suns, recess)[0], start, STEPS)[0]
        score, shown = fine.judge(apertures, direction[None], recess)
        return score[0], shown[0], direction

    score, shown, direction = max(map(refined, (0.0, USUAL_RECESS)), key=lambda each: each[0])
    return direction if score > LEAST_SCORE and shown > LEAST_SHOWN else None
