"""From a painting to the environment that gives it."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.light_painting.diagnosis import unmet
from ...core.light_painting.light import LEAST_WIDTH, BaseMap, LightWeights, plain_light
from ...core.light_painting.solve import StrokeSolver
from ...core.light_painting.strokes import Painting
from ...core.steps import Step, Steps, within
from ..common.checks import check_camera, check_meshes
from ..common.runtime import quality
from .sketch import sketch_response
from .tracing import already_traced, measure, trace

# The paths through each stroke are halved, down to the first number, while all strokes have more than the second.
_LEAST_PATHS, _MOST_PATHS = 1 << 12, 1 << 22
# A render corrects the spots while it changes a stroke by more than this fraction (chosen).
_SETTLED = 0.015
# More new strokes than this are a file, not a brush at work, and get no sketch (chosen).
_MOST_SKETCHED = 8


@dataclass(frozen=True, eq=False)
class Solution:
    """A painting's light, with each stroke's warning by its index, and its RGB (None if it was left out)."""

    light: LightWeights
    warnings: dict[int, str]
    achieved: tuple[tuple[float, ...] | None, ...]


def sketch(scene: bpy.types.Scene, painting: Painting, start: BaseMap | None) -> LightWeights | None:
    """Fit the light with a guess for each stroke that is not traced yet. Return None if none is, or too many."""
    strokes = [stroke for stroke in painting.strokes if stroke.on and (stroke.surface or scene.camera)]
    known = already_traced(scene, strokes, start, _paths_for(len(strokes), fine=False))
    if not 0 < known.count(None) <= _MOST_SKETCHED:
        return None
    responses = [
        traced.response if traced else sketch_response(scene, stroke, start)
        for stroke, traced in zip(strokes, known, strict=True)
    ]
    colours = np.array([stroke.color for stroke, response in zip(strokes, responses, strict=True) if response])
    return StrokeSolver(colours, list(filter(None, responses)), start).solve().light if len(colours) else None


def _paths_for(strokes: int, *, fine: bool) -> int:
    paths = quality().fine_paths if fine else quality().quick_paths
    while paths > _LEAST_PATHS and paths * strokes > _MOST_PATHS:
        paths //= 2
    return paths


def solve(scene: bpy.types.Scene, painting: Painting, start: BaseMap | None, *, fine: bool) -> Steps[Solution]:
    """Trace the strokes, fit the light, and correct its sharp spots by renders."""
    active = [index for index, stroke in enumerate(painting.strokes) if stroke.on]
    if any(painting.strokes[index].surface is None for index in active):
        check_camera(scene)
    if active:
        check_meshes(scene)
    paths = _paths_for(len(active), fine=fine)
    results = yield from within(0, 0.7, trace(scene, [painting.strokes[index] for index in active], start, paths))
    traced = {index: result for index, result in zip(active, results, strict=True) if result}
    warnings = {index: "misses every object, and was left out" for index in active if index not in traced}
    if not traced:
        return Solution(plain_light(start), warnings, (None,) * len(painting.strokes))

    yield Step(0.7, "Solving")
    indices = list(traced)
    responses = [stroke.response for stroke in traced.values()]
    colours = np.array([painting.strokes[index].color for index in indices])
    solver = StrokeSolver(colours, responses, start)
    fit = solver.solve()
    margin = _SETTLED * np.maximum(colours.sum(axis=1), fit.achieved.sum(axis=1))
    # The progress at each correction: a fine solve gets one more.
    corrections = (0.75, 0.85, 0.92) if paths > quality().quick_paths else (0.75, 0.9)
    for done in corrections:
        if not fit.light.spots or not solver.spot_noise(fit).max() > _SETTLED / 2:
            break
        steps = measure(scene, list(traced.values()), fit.light.spots_as_map(LEAST_WIDTH), paths // 2)
        rendered = yield from within(done, done + 0.07, steps)
        is_settled = (np.abs(rendered - fit.from_spots).sum(axis=1) <= 3 * margin).all()
        fit = solver.corrected(fit, rendered)
        if is_settled:
            break

    for index, response in zip(indices, responses, strict=True):
        if response.highlight.failure:
            warnings[index] = f"was painted as a diffuse stroke: {response.highlight.failure}"
    for row, cause in unmet(fit, colours, responses, [painting.label(index) for index in indices]).items():
        index = indices[row]
        warnings[index] = f"{warnings[index]}; it {cause}" if index in warnings else cause
    achieved = dict(zip(indices, map(tuple, fit.achieved.tolist()), strict=True))
    return Solution(fit.light, dict(sorted(warnings.items())), tuple(map(achieved.get, range(len(painting.strokes)))))
