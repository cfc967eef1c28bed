"""From a scene's goals to its lighting, by each method."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import bpy
import numpy as np

from ...core.arrays import Array, Image, luminance
from ...core.light_optimization.goals import GLASS_GOALS, OptimizeOptions
from ...core.light_optimization.metrics import CELLS, mix_factors, summed_factors
from ...core.light_optimization.optimum import (
    BARE,
    CUSTOM,
    MIXED_STYLES,
    STYLES,
    Optimum,
    Term,
    allowed_by,
    as_backdrop,
    clearance_of,
    optimum,
)
from ...core.light_optimization.plot import Rank
from ...core.light_optimization.recipe import LightRecipe, Meter, turned
from ...core.light_optimization.rotations import RotatedPanorama, RotationScores, TransportSearch, heading_of
from ...core.light_optimization.transfer import transfer
from ...core.sphere.coords import rotation_about_z, sphere_mean
from ...core.sphere.resample import reduce_to_width
from ...core.steps import Step, Steps, within
from ...core.validate import shown
from ..common.runtime import quality
from .problem import GoalMetric, Problem
from .worlds import temporary_world, turn_world

_MAX_TRANSFER_WIDTH = 4096
# The panorama's width in the renders that choose among the best rotations.
_TRIAL_WIDTH = 1024
# Where the optimum is dark, a transferred map has about this radiance once exposed (chosen), ...
_BACKDROP_RADIANCE = 0.05
# ... but at most this fraction of the optimum's RMS (chosen).
_MOST_FLOOR = 0.1
# Rotations to render (chosen). Paths resolve neither a sun nor a lamp's edge, which mirrors show most and wax least.
_FINALISTS = {"subsurface": 1, "bright-field": 2, "dark-field": 2, "shiny": 8, "fresnel": 8, "asperity": 3, "matte": 1}
# Degrees by which the panorama is blurred for what is always soft, and the most for a rough reflection (chosen).
_SOFTNESS: dict[str, float] = {"subsurface": 5.0, "asperity": 8.0, "matte": 8.0}
_MOST_SOFTNESS = 8.0
# The range of the level at which lamps are clipped, in multiples of the panorama's mean (chosen).
_CLIPPED = (3.0, 30.0)

GoalGroup = tuple[GoalMetric, ...]


@dataclass(frozen=True, eq=False)
class LightResult:
    """The best lighting. The fields after `warnings` are for the methods that rotate a panorama."""

    lighting: LightRecipe
    warnings: list[str]
    ranked: dict[Rank, Array] = field(default_factory=dict)
    # The scores at `rotations.ANGLES`, on the turn about Z through the best rotation.
    curve: Array | None = None
    # The background's lighting, under None, and if asked for that of each goal's object.
    by_object: dict[str | None, LightRecipe] = field(default_factory=dict)


def optimize(
    problem: Problem, panorama: Image | None, options: OptimizeOptions, per_object: bool = False
) -> Steps[LightResult]:
    """Find the lighting by the options' method. With `per_object`, also find each object's own rotation."""
    if panorama is not None and options.rotates:
        return (yield from _find_rotations(problem, panorama, options, per_object))
    yield Step(0.0, "Optimising the light")
    best = _optimal_light(problem, options.bare)
    width = quality().optimum_width
    if panorama is None:
        source = np.repeat(best.as_map(width)[..., None], 3, axis=-1)
    else:
        yield Step(0.2, "Turning the panorama")
        start = reduce_to_width(panorama, _MAX_TRANSFER_WIDTH)
        start = turned(start, _RotationSearch(problem, start, upright=True).finalists(problem.targets)[0])
        floor = min(_MOST_FLOOR, _BACKDROP_RADIANCE * problem.meter.lamp_strength(best.light))
        source = yield from within(0.4, 1.0, transfer(start, best.as_map(start.shape[1]), floor))
    brightness = problem.meter.of_map(source)
    lighting = LightRecipe(source, problem.toward_camera).metered(problem.meter, brightness, options.fill, expose=True)
    if not options.bare:
        pictures = problem.readability.pictures(CELLS.light_of(luminance(lighting.environment(width))))
        lighting = _readable(problem, lighting, *pictures)
    light = CELLS.light_of(luminance(lighting.environment(width)))
    amplitudes = [target.metric.amplitude(light) for target in problem.targets]
    return LightResult(lighting, _unmet_goals(problem.targets, amplitudes))


def _readable(problem: Problem, lighting: LightRecipe, full: Image, diffuse: Image) -> LightRecipe:
    allowed = allowed_by(clearance_of(problem.backdrop))
    return problem.readability.ensured(lighting, full, diffuse, problem.meter, allowed)


def _unmet_goals(targets: Sequence[GoalMetric], amplitudes: Sequence[float]) -> list[str]:
    """Return a warning for each score that is not above 0: the wanted contrast is absent, or the wrong way round."""
    return [
        f"The goal {shown(str(target.goal))} is not met: its material, the other goals, the lamps or the panorama "
        "work against it."
        for target, amplitude in zip(targets, amplitudes, strict=True)
        if amplitude <= 0
    ]


def _optimal_light(problem: Problem, bare: bool) -> Optimum:
    terms, styles = [], MIXED_STYLES if len(problem.targets) > 1 else STYLES
    for target in problem.targets:
        term = Term(
            target.metric, target.meter, BARE if bare else styles.get(target.goal.kind, CUSTOM), target.goal.weight
        )
        terms.append(as_backdrop(term, target.radius) if target.goal.kind == "bright-field" and not bare else term)
    mix = summed_factors if bare else mix_factors
    best = optimum(terms, clearance_of(problem.backdrop), problem.meter.lamp_strength, mix)
    return best.washed(max(term.style.wash for term in terms))


def _find_rotations(
    problem: Problem, panorama: Image, options: OptimizeOptions, per_object: bool
) -> Steps[LightResult]:
    search = _RotationSearch(problem, panorama, upright=options.method == "upright")
    yield from within(0.0, 0.3, search.prepare())

    def best_for(targets: GoalGroup, world: bpy.types.World) -> Steps[LightResult]:
        rotation, amplitudes = yield from search.choose(targets, world)
        lighting = LightRecipe(panorama, problem.toward_camera, rotation)
        if options.fill or options.expose:
            meter = Meter(problem.meter.transport, np.any([target.meter.mask for target in targets], axis=0))
            meter = problem.meter if len(targets) == len(problem.targets) else meter
            brightness = meter.of_render(problem.render(turn_world(world, rotation))[0])
            lighting = lighting.metered(meter, brightness, options.fill, options.expose)
        if options.expose and not options.bare:
            with temporary_world(lighting.environment(_TRIAL_WIDTH)) as exposed:
                lighting = _readable(problem, lighting, *problem.render(exposed, problem.whole_zoom)[:2])
        return LightResult(lighting, _unmet_goals(targets, amplitudes))

    group_of = _goal_groups(problem.targets) if per_object else {None: tuple(problem.targets)}
    groups = list(dict.fromkeys(group_of.values()))
    results = {}
    with temporary_world(reduce_to_width(panorama, _TRIAL_WIDTH)) as world:
        for index, group in enumerate(groups):
            start = 0.3 + 0.7 * index / len(groups)
            results[group] = yield from within(start, start + 0.7 / len(groups), best_for(group, world))
    by_transport = search.by_transport(group_of[None])
    best = results[group_of[None]].lighting
    # In a composite, an object is judged under its own rotation, not under the background's.
    judged = [group for name, group in group_of.items() if name or not per_object]
    return LightResult(
        best,
        list(dict.fromkeys(line for group in judged for line in results[group].warnings)),
        {"worst": by_transport.ranked(0.0), "median": by_transport.ranked(0.5), "best": best.rotation},
        by_transport.curve(best.rotation),
        {name: results[group].lighting for name, group in group_of.items()},
    )


def _goal_groups(targets: Sequence[GoalMetric]) -> dict[str | None, GoalGroup]:
    """Return the goals that decide each object's rotation, and under None those that decide the background's.

    Glass shows the background through itself, so all glass shares one rotation with it.
    """
    glass = {target.goal.object for target in targets if target.goal.kind in GLASS_GOALS}
    shared = tuple(target for target in targets if target.goal.object in glass) or tuple(targets)
    groups: dict[str | None, GoalGroup] = {None: shared}
    for name in (target.goal.object for target in targets):
        groups[name] = shared if name in glass else tuple(target for target in targets if target.goal.object == name)
    return groups


def _softness(target: GoalMetric) -> float:
    """Return the panorama's blur in degrees: a part of the lobe's width, since few rough paths find a small lamp."""
    return _SOFTNESS.get(target.goal.kind, min(round(0.7 * np.degrees(target.roughness**2)), _MOST_SOFTNESS))


class _RotationSearch:
    """The search for a panorama's best rotation: the recorded transport names finalists, and new renders decide.

    A render clamps a sun that it sees through glass, but not one beside the glass. So glass is scored both under the
    panorama and under a clipped copy, and each names finalists.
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
        """Score every rotation for each goal, which is the long part."""
        for index, scores in enumerate(self._scores.values()):
            yield Step(index / len(self._scores), "Trying rotations")
            _ = scores.grid

    def by_transport(self, targets: Sequence[GoalMetric], unclipped: bool = False) -> TransportSearch:
        scores = self._scores | self._unclipped if unclipped else self._scores
        weights = np.array([target.goal.weight for target in targets])
        return TransportSearch([scores[target] for target in targets], weights)

    def finalists(self, targets: Sequence[GoalMetric]) -> list[Array]:
        """Return the rotations to render, the likeliest first. An upright one moves whole columns of the map."""
        count = max(_FINALISTS.get(target.goal.kind, 4) for target in targets)
        peaks = self.by_transport(targets).peaks(min(count, quality().most_finalists))
        if any(target in self._unclipped for target in targets):
            others = self.by_transport(targets, unclipped=True).peaks(2)
            peaks += [other for other in others if not any(np.allclose(other, peak, atol=0.02) for peak in peaks)]
        if not self._upright:
            return peaks
        return [rotation_about_z(np.radians(self._column * round(heading_of(peak) / self._column))) for peak in peaks]

    def choose(self, targets: Sequence[GoalMetric], world: bpy.types.World) -> Steps[tuple[Array, list[float]]]:
        """Return the best rotation, and each goal's amplitude under it. `world` shows the panorama."""
        search = self.by_transport(targets)
        finalists = self.finalists(targets)
        if len(finalists) == 1:
            return finalists[0], search.amplitudes(finalists[0])
        amplitudes = []
        for index, rotation in enumerate(finalists):
            yield Step(index / len(finalists), "Rendering the best rotations")
            amplitudes.append(self._problem.score_render(turn_world(world, rotation), targets))
        # A small sun leaves both the render and the paths noisy, so on a polished surface each counts for half.
        measured, is_sharp = np.transpose(amplitudes), [[goal.sharp is not None] for goal in search.goals]
        traced = np.transpose([search.amplitudes(rotation) for rotation in finalists])
        winner = search.winner(np.where(is_sharp, np.hypot(measured, traced), measured))
        return finalists[winner], amplitudes[winner]
