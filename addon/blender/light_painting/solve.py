"""From a painting to its light."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.light_painting.diagnosis import unmet
from ...core.light_painting.light import LEAST_WIDTH, BaseMap, LightWeights, plain_light
from ...core.light_painting.solve import StrokeSolver
from ...core.light_painting.strokes import Painting
from ...core.steps import Step, Steps, within
from ..common.checks import check_camera, check_meshes
from .tracing import measure, trace

# Paths through a stroke: while painting, and for a file. Many strokes get fewer.
QUICK, FINE = 1 << 15, 1 << 16
_LEAST_PATHS, _MOST_PATHS = 1 << 12, 1 << 22
# A render corrects the spots while it changes a stroke by more than this share.
_SETTLED = 0.015


@dataclass(frozen=True, eq=False)
class Solution:
    """`troubles` says, by a stroke's place, what is wrong with it. `achieved` is None for a stroke that is left out."""

    light: LightWeights
    troubles: dict[int, str]
    achieved: tuple[tuple[float, ...] | None, ...]


def solve(scene: bpy.types.Scene, painting: Painting, start: BaseMap | None, paths: int = QUICK) -> Steps[Solution]:
    active = [index for index, stroke in enumerate(painting.strokes) if stroke.on]
    if any(painting.strokes[index].surface is None for index in active):
        check_camera(scene)
    if active:
        check_meshes(scene)
    while paths > _LEAST_PATHS and paths * len(active) > _MOST_PATHS:
        paths //= 2
    found = yield from within(0, 0.7, trace(scene, [painting.strokes[index] for index in active], start, paths))
    traced = {index: each for index, each in zip(active, found, strict=True) if each}
    troubles = {index: "misses every object, and was left out" for index in active if index not in traced}
    if not traced:
        return Solution(plain_light(start), troubles, (None,) * len(painting.strokes))

    yield Step(0.7, "Solving")
    places, responses = list(traced), [each.response for each in traced.values()]
    colours = np.array([painting.strokes[index].color for index in places])
    solver = StrokeSolver(colours, responses, start)
    fit = solver.solve()
    margin = _SETTLED * np.maximum(colours.sum(axis=1), fit.achieved.sum(axis=1))
    for done in (0.75, 0.85, 0.92) if paths > QUICK else (0.75, 0.9):
        if not fit.light.spots or not solver.doubt(fit).max() > _SETTLED / 2:
            break
        steps = measure(scene, list(traced.values()), fit.light.spots_as_map(LEAST_WIDTH), paths // 2)
        rendered = yield from within(done, done + 0.07, steps)
        is_settled = (np.abs(rendered - fit.from_spots).sum(axis=1) <= 3 * margin).all()
        fit = solver.corrected(fit, rendered)
        if is_settled:
            break

    for index, each in traced.items():
        if obstacle := each.response.highlight.obstacle:
            troubles[index] = f"was painted as a diffuse stroke: {obstacle}"
    for place, cause in unmet(fit, colours, responses, [painting.label(index) for index in places]).items():
        index = places[place]
        troubles[index] = f"{troubles[index]}; it {cause}" if index in troubles else cause
    achieved = dict(zip(places, map(tuple, fit.achieved.tolist()), strict=True))
    return Solution(fit.light, dict(sorted(troubles.items())), tuple(map(achieved.get, range(len(painting.strokes)))))
