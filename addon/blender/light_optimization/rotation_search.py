"""Choosing a panorama's rotation: the recorded transport names the finalists, and new renders decide among them."""

from collections.abc import Sequence
from functools import cache

import bpy
import numpy as np

from ...core.arrays import Array, Image, luminance
from ...core.light_optimization.goals import GLASS_GOALS, GoalKind
from ...core.light_optimization.rotations import RotatedPanorama
from ...core.light_optimization.search import RotationScores, TransportSearch, heading_of
from ...core.sphere.coords import rotation_about_z, sphere_mean
from ...core.steps import Step, Steps
from ..common.runtime import quality
from .problem import GoalMetric, Problem
from .worlds import turn_world

# These constants were chosen, not fitted.
# Paths resolve neither a sun nor a lamp's edge, which mirrors show most and wax hardly at all.
_FINALISTS = {"subsurface": 1, "bright-field": 2, "dark-field": 2, "shiny": 8, "fresnel": 8, "asperity": 3}
# Degrees by which the panorama is blurred for what is always soft, and the most for a rough reflection.
_SOFTNESS: dict[GoalKind, float] = {"subsurface": 5.0, "asperity": 8.0}
_MOST_SOFTNESS = 8.0
# The range of the level at which lamps are clipped, in multiples of the panorama's mean.
_CLIPPED = (3.0, 30.0)


def _softness(target: GoalMetric) -> float:
    """Return the panorama's blur in degrees: a part of the lobe's width, since few rough paths find a small lamp."""
    return _SOFTNESS.get(target.goal.kind, min(round(0.7 * np.degrees(target.roughness**2)), _MOST_SOFTNESS))


class RotationSearch:
    """The search for one panorama's best rotation, for any group of a problem's goals.

    A render clamps a sun that it sees through glass, but not one beside the glass. So glass is scored both under the
    panorama and under a clipped copy, and target names finalists.
    """

    def __init__(self, problem: Problem, panorama: Image, upright: bool) -> None:
        self._problem = problem
        self._upright = upright
        self._column = 360 / panorama.shape[1]
        mean = float(luminance(sphere_mean(panorama)))
        clipped = float(np.clip(problem.scene.cycles.sample_clamp_indirect or np.inf, *np.multiply(_CLIPPED, mean)))

        @cache
        def seen(softness: float, ceiling: float) -> RotatedPanorama:
            return RotatedPanorama(panorama, softness, ceiling)

        def scores(target: GoalMetric, ceiling: float) -> RotationScores:
            edge = [(target.edge, seen(0.0, clipped))] if target.edge else []
            return RotationScores((target.metric, seen(_softness(target), ceiling)), *edge, upright=upright)

        glass = [target for target in problem.targets if target.goal.kind in GLASS_GOALS]
        self._scores = {target: scores(target, clipped if target in glass else np.inf) for target in problem.targets}
        self._unclipped = {target: scores(target, np.inf) for target in glass}

    def prepare(self) -> Steps[None]:
        """Score every rotation for target goal, which is the long part."""
        for index, scores in enumerate(self._scores.values()):
            yield Step(index / len(self._scores), "Trying rotations")
            _ = scores.grid

    def by_transport(self, targets: Sequence[GoalMetric], unclipped: bool = False) -> TransportSearch:
        scores = self._scores | self._unclipped if unclipped else self._scores
        weights = np.array([target.goal.weight for target in targets])
        return TransportSearch([scores[target] for target in targets], weights)

    def finalists(self, targets: Sequence[GoalMetric]) -> list[Array]:
        """Return the rotations to render, the likeliest first. An upright one moves whole columns of the map."""
        count = max(_FINALISTS[target.goal.kind] for target in targets)
        peaks = self.by_transport(targets).peaks(min(count, quality().most_finalists))
        if any(target in self._unclipped for target in targets):
            others = self.by_transport(targets, unclipped=True).peaks(2)
            peaks += [other for other in others if not any(np.allclose(other, peak, atol=0.02) for peak in peaks)]
        if not self._upright:
            return peaks
        return [rotation_about_z(np.radians(self._column * round(heading_of(peak) / self._column))) for peak in peaks]

    def choose(self, targets: Sequence[GoalMetric], world: bpy.types.World) -> Steps[tuple[Array, list[float]]]:
        """Return the best rotation, and target target's amplitude under it. `world` shows the panorama."""
        search = self.by_transport(targets)
        finalists = self.finalists(targets)
        if len(finalists) == 1:
            return finalists[0], search.amplitudes(finalists[0])
        amplitudes = []
        for index, rotation in enumerate(finalists):
            yield Step(index / len(finalists), "Rendering the best rotations")
            amplitudes.append(self._problem.score_render(turn_world(world, rotation), targets))
        winner = search.winner(np.transpose(amplitudes))
        return finalists[winner], amplitudes[winner]
