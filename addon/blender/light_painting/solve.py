"""From a painting to its light, in the open file or from a strokes file to a map."""

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Image
from ...core.light_painting.diagnosis import unmet
from ...core.light_painting.light import LEAST_WIDTH, BaseMap, LightWeights, plain_light
from ...core.light_painting.solve import StrokeSolver
from ...core.light_painting.strokes import Painting
from ...core.steps import Step, Steps, within
from ...io.exr import write_exr
from ...io.outputs import writing
from ...io.panorama import LoadKeywords
from ..common.checks import check_camera, check_meshes
from ..common.colour import from_working
from ..common.data import SceneSource, local_path, opened
from ..common.runtime import quality
from ..stage.shell import shell_hidden
from .store import StartSource, StrokesSource, read_painting
from .tracing import measure, trace

# The paths through each stroke are halved, down to the first number, while all strokes have more than the second.
_LEAST_PATHS, _MOST_PATHS = 1 << 12, 1 << 22
# A render corrects the spots while it changes a stroke by more than this fraction (chosen).
_SETTLED = 0.015


@dataclass(frozen=True, eq=False)
class Solution:
    """A painting's light, with each stroke's warning by its index, and its RGB (None if it was left out)."""

    light: LightWeights
    warnings: dict[int, str]
    achieved: tuple[tuple[float, ...] | None, ...]


@dataclass(frozen=True, eq=False)
class PaintedLight:
    """The result of `paint_light`. `environment` is a lat-long map in the world frame, in linear Rec. 709.

    `achieved` is the RGB that each stroke has under it, or None for one that is off or misses every object.
    `changed_settings` says what was switched off for the solve, and must be for the map to give that look.
    """

    environment: Image
    achieved: tuple[tuple[float, ...] | None, ...]
    warnings: tuple[str, ...]
    changed_settings: tuple[str, ...]


def solve_file(
    source: SceneSource,
    strokes: StrokesSource,
    output: Path | None,
    start: StartSource | None,
    width: int | None,
    load: LoadKeywords,
) -> Steps[PaintedLight]:
    """Solve a strokes file in a scene, which is left as it was, and write the map to `output`."""
    kept: list[str] = []
    with writing(kept) as outputs:
        path = outputs.path(output) if output else None
        yield Step(0.0, "Reading the strokes")
        painting, base_map, warnings = read_painting(strokes, start, **load)
        with opened(source if isinstance(source, bpy.types.Scene) else local_path(source), warnings) as scene:
            if not painting.strokes or not all(stroke.surface for stroke in painting.strokes):
                check_camera(scene)
            check_meshes(scene)
            with shell_hidden(scene) as changes:
                solution = yield from within(0.05, 0.95, solve(scene, painting, base_map, fine=True))
        environment = from_working(solution.light.as_map(width or solution.light.own_width, np.array(painting.turn)))
        if path:
            write_exr(path, environment)
    if not any(stroke.on for stroke in painting.strokes):
        warnings.append("there are no strokes, so the map is the start as it is.")
    warnings += [*painting.sentences(solution.warnings), *kept]
    changes = [f"{line} The scene itself is as it was: switch that off too to use the map." for line in changes]
    return PaintedLight(environment, solution.achieved, tuple(warnings), tuple(changes))


def solve(scene: bpy.types.Scene, painting: Painting, start: BaseMap | None, *, fine: bool) -> Steps[Solution]:
    """Trace the strokes, fit the light, and correct its sharp spots by renders."""
    active = [index for index, stroke in enumerate(painting.strokes) if stroke.on]
    if any(painting.strokes[index].surface is None for index in active):
        check_camera(scene)
    if active:
        check_meshes(scene)
    paths = quality().fine_paths if fine else quality().quick_paths
    while paths > _LEAST_PATHS and paths * len(active) > _MOST_PATHS:
        paths //= 2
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
