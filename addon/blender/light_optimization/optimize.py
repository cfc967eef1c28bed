"""From a scene's goals to its lighting, by each method."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import bpy
import numpy as np

from ...core.arrays import Array, luminance
from ...core.errors import InputError
from ...core.light_optimization.exposure import Meter, fill_radiance, soft_box
from ...core.light_optimization.goals import GLASS_GOALS
from ...core.light_optimization.metrics import CELLS, mix_factors, summed_factors
from ...core.light_optimization.optimum import BARE, STYLES, Optimum, Term, as_backdrop, clearance_of, optimum
from ...core.light_optimization.options import OptimizeOptions
from ...core.light_optimization.recipe import LightRecipe, turned
from ...core.light_optimization.transfer import transfer
from ...core.sphere.resample import reduce_to_width
from ...core.steps import Step, Steps, within
from ...core.validate import shown
from .problem import GoalMetric, Problem
from .rotation_search import RotationSearch
from .worlds import temporary_world, turn_world

OPTIMUM_WIDTH = 1024
MAX_TRANSFER_WIDTH = 4096
# Of the panorama in the renders that choose among the best rotations.
_TRIAL_WIDTH = 1024
# A transferred map where the optimum is dark: at most this share of its RMS, and about this radiance once exposed.
_FLOOR, _BACKDROP = 0.1, 0.05


@dataclass(frozen=True, eq=False)
class LightResult:
    """The lighting. For a rotation also: the "worst", "median" and "best" ones, the scores at `search.ANGLES` on the
    turn about Z through the best, and, if asked for, a lighting for each object and for the rest (the key None)."""

    lighting: LightRecipe
    ranked: dict[str, Array] = field(default_factory=dict)
    curve: Array | None = None
    by_object: dict[str | None, LightRecipe] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def optimize(study: Problem, panorama: Array | None, options: OptimizeOptions) -> Steps[LightResult]:
    if panorama is not None and options.rotates:
        return (yield from _find_rotations(study, panorama, options))
    yield Step(0.0, "Optimising the light")
    best = optimal_light(study, options.bare)
    if panorama is None:
        source = np.repeat(best.as_map(OPTIMUM_WIDTH)[..., None], 3, axis=-1)
    else:
        yield Step(0.2, "Turning the panorama")
        start = reduce_to_width(panorama, MAX_TRANSFER_WIDTH)
        start = turned(start, RotationSearch(study, start, upright=True).finalists(study.subjects)[0])
        floor = min(_FLOOR, _BACKDROP * study.meter.lamps_beside(best.light))
        source = yield from within(0.4, 1.0, transfer(start, best.as_map(start.shape[1]), floor))
    lighting = LightRecipe(source, study.toward_camera)
    lighting = _finished(lighting, study.meter, study.meter.of_map(source), replace(options, expose=True))
    light = CELLS.light_of(luminance(lighting.environment(OPTIMUM_WIDTH)))
    return LightResult(
        lighting, warnings=_unmet(study.subjects, [each.metric.amplitude(light) for each in study.subjects])
    )


def _unmet(subjects: Sequence[GoalMetric], amplitudes: Sequence[float]) -> list[str]:
    """A score that is not above 0 means that the wanted contrast is absent, or the wrong way round."""
    return [
        f"The goal {shown(str(each.goal))} is not met: its material, the other goals, the lamps or the panorama "
        "work against it."
        for each, amplitude in zip(subjects, amplitudes, strict=True)
        if amplitude <= 0
    ]


def optimal_light(study: Problem, bare: bool = False) -> Optimum:
    def term_of(subject: GoalMetric) -> Term:
        term = Term(subject.metric, subject.meter, BARE if bare else STYLES[subject.goal.kind], subject.goal.weight)
        return as_backdrop(term, subject.radius) if subject.goal.kind == "bright-field" and not bare else term

    terms, mix = list(map(term_of, study.subjects)), summed_factors if bare else mix_factors
    return optimum(terms, clearance_of(study.backdrop), study.meter.lamps_beside, mix)


def _finished(lighting: LightRecipe, meter: Meter, brightness: float, options: OptimizeOptions) -> LightRecipe:
    """With its fill light and exposure. `brightness` is what it gives the meter without them."""
    if not (options.fill or options.expose):
        return lighting
    if not brightness > 0:
        raise InputError("the light that was found does not reach the objects, so it cannot be exposed")
    fill = fill_radiance(meter, lighting.toward_camera, brightness * options.fill / (1 - options.fill))
    brightness += fill * float(meter.response @ soft_box(lighting.toward_camera, CELLS.height, CELLS.width).ravel())
    return replace(lighting, fill=fill, gain=meter.room / brightness if options.expose else 1.0)


def _find_rotations(study: Problem, panorama: Array, options: OptimizeOptions) -> Steps[LightResult]:
    turning = RotationSearch(study, panorama, upright=options.method == "upright")
    yield from within(0.0, 0.3, turning.prepare())
    unmet: dict[tuple[GoalMetric, ...], list[str]] = {}

    def best_for(subjects: Sequence[GoalMetric], world: bpy.types.World) -> Steps[LightRecipe]:
        rotation, amplitudes = yield from turning.choose(subjects, world)
        unmet[tuple(subjects)] = _unmet(subjects, amplitudes)
        lighting = LightRecipe(panorama, study.toward_camera, rotation)
        if not (options.fill or options.expose):
            return lighting
        meter = Meter(study.meter.transport, np.any([each.meter.mask for each in subjects], axis=0))
        return _finished(lighting, meter, meter.of_render(study.picture(turn_world(world, rotation))), options)

    groups = _groups(study.subjects) if options.per_object else {}
    lightings: dict[tuple[GoalMetric, ...], LightRecipe] = {}
    wanted = list(dict.fromkeys(groups.values())) or [tuple(study.subjects)]
    with temporary_world(reduce_to_width(panorama, _TRIAL_WIDTH)) as world:
        for index, subjects in enumerate(wanted):
            span = (0.3 + 0.7 * (index + end) / len(wanted) for end in (0, 1))
            lightings[subjects] = yield from within(next(span), next(span), best_for(subjects, world))
    search, best = turning.search(wanted[0]), lightings[wanted[0]]
    ranked = {"worst": search.ranked(0.0), "median": search.ranked(0.5), "best": best.rotation}
    by_object = {name: lightings[each] for name, each in groups.items()}
    warnings = dict.fromkeys(line for name, each in groups.items() if name for line in unmet[each])
    return LightResult(
        best, ranked, search.curve(best.rotation), by_object, list(warnings if groups else unmet[wanted[0]])
    )


def _groups(subjects: Sequence[GoalMetric]) -> dict[str | None, tuple[GoalMetric, ...]]:
    """The goals that decide each object's rotation, and first the background's (None).

    Glass shows the background through itself, so all glass shares one rotation with it.
    """
    glass = {each.goal.object for each in subjects if each.goal.kind in GLASS_GOALS}
    shared = tuple(each for each in subjects if each.goal.object in glass) or tuple(subjects)
    own: dict[str | None, tuple[GoalMetric, ...]] = {
        name: shared if name in glass else tuple(each for each in subjects if each.goal.object == name)
        for name in (subject.goal.object for subject in subjects)
    }
    return {None: shared, **own}
