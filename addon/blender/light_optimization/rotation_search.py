"""Choosing a panorama's rotation: the recorded transport names the finalists, and new renders decide among them."""

from collections.abc import Sequence
from functools import cache

import bpy
import numpy as np

from ...core.arrays import Array, luminance
from ...core.light_optimization.goals import GLASS_GOALS
from ...core.light_optimization.rotations import RotatedPanorama, about_z
from ...core.light_optimization.search import Scores, TransportSearch, heading_of
from ...core.sphere.coords import sphere_mean
from ...core.steps import Step, Steps
from .problem import GoalMetric, Problem
from .worlds import turn_world

# Paths resolve neither a sun nor a lamp's edge, which mirrors show most and wax hardly at all.
_FINALISTS = {"subsurface": 1, "bright-field": 2, "dark-field": 2, "shiny": 8, "fresnel": 8, "asperity": 3}
# Degrees by which the panorama is blurred for what is always soft, and the most for a rough reflection.
_SOFTNESS, _MOST_SOFTNESS = {"subsurface": 5.0, "asperity": 8.0}, 8.0
# The range of the level at which lamps are clipped, in multiples of the panorama's mean.
_CLIPPED = (3.0, 30.0)


def _softness(subject: GoalMetric) -> float:
    """Few paths from a rough surface find a small lamp, so it is spread over a part of the lobe's width."""
    return _SOFTNESS.get(subject.goal.kind, min(round(0.7 * np.degrees(subject.roughness**2)), _MOST_SOFTNESS))


class RotationSearch:
    """A render clamps a sun that it sees through glass, but not one beside the glass. So glass is scored both under
    the panorama and under a clipped copy, and each names finalists."""

    def __init__(self, study: Problem, panorama: Array, upright: bool) -> None:
        self._study, self._upright, self._step = study, upright, 360 / panorama.shape[1]
        mean = float(luminance(sphere_mean(panorama)))
        clipped = float(np.clip(study.scene.cycles.sample_clamp_indirect or np.inf, *np.multiply(_CLIPPED, mean)))

        @cache
        def seen(softness: float, ceiling: float) -> RotatedPanorama:
            return RotatedPanorama(panorama, softness, ceiling)

        def scores(subject: GoalMetric, ceiling: float) -> Scores:
            edge = [(subject.edge, seen(0.0, clipped))] if subject.edge else []
            return Scores((subject.metric, seen(_softness(subject), ceiling)), *edge, upright=upright)

        glass = [each for each in study.subjects if each.goal.kind in GLASS_GOALS]
        self._scores = {each: scores(each, clipped if each in glass else np.inf) for each in study.subjects}
        self._unclipped = {each: scores(each, np.inf) for each in glass}

    def prepare(self) -> Steps[None]:
        for index, each in enumerate(self._scores.values()):
            yield Step(index / len(self._scores), "Trying rotations")
            each.prepare()

    def search(self, subjects: Sequence[GoalMetric], unclipped: bool = False) -> TransportSearch:
        scores = self._scores | self._unclipped if unclipped else self._scores
        return TransportSearch([scores[each] for each in subjects], np.array([each.goal.weight for each in subjects]))

    def finalists(self, subjects: Sequence[GoalMetric]) -> list[Array]:
        """World from panorama, the likeliest first. An upright one moves whole columns, so it needs no resampling."""
        count = max(_FINALISTS[each.goal.kind] for each in subjects)
        peaks = self.search(subjects).peaks(count)
        if any(each in self._unclipped for each in subjects):
            others = self.search(subjects, unclipped=True).peaks(2)
            peaks += [each for each in others if not any(np.allclose(each, peak, atol=0.02) for peak in peaks)]
        if not self._upright:
            return peaks
        return [about_z(np.radians(self._step * round(heading_of(each) / self._step))) for each in peaks]

    def choose(self, subjects: Sequence[GoalMetric], world: bpy.types.World) -> Steps[tuple[Array, list[float]]]:
        """The best rotation, and each subject's amplitude under it. `world` shows the panorama."""
        search, finalists, amplitudes = self.search(subjects), self.finalists(subjects), []
        if len(finalists) == 1:
            return finalists[0], search.amplitudes(finalists[0])
        for index, rotation in enumerate(finalists):
            yield Step(index / len(finalists), "Rendering the best rotations")
            amplitudes.append(self._study.score_render(turn_world(world, rotation), subjects))
        winner = search.winner(np.transpose(amplitudes))
        return finalists[winner], amplitudes[winner]
