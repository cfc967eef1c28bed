"""From a strokes file to a map, or to a copy of the scene that is lit as painted."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Image
from ...core.errors import InputError
from ...core.light_painting.light import BaseMap
from ...core.light_painting.room_lamps import AddedLamp
from ...core.light_painting.strokes import Painting
from ...core.steps import Step, Steps, within
from ...io.environment import MapFile
from ...io.outputs import Outputs, writing
from ...io.panorama import LoadKeywords
from ..common.checks import check_camera, check_meshes
from ..common.colour import from_working
from ..common.data import SceneSource, local_path, opened, save_copy
from ..common.keys import PAINTED_IN_STAGE
from ..common.tool_collections import set_aside
from ..common.worlds import environment_applied
from ..stage.lamp_gains import gain_notes, gains_of, gains_set
from ..stage.lamps.edits import list_lamps
from ..stage.model import Stage
from ..stage.shell import room_shown, shell_hidden
from . import added_lamps
from .added_lamps import TOOL
from .solve import solve
from .stage_solve import solve_in_stage
from .store import StartSource, StrokesSource, read_painting
from .world import WORLD_NAME


@dataclass(frozen=True, eq=False)
class PaintedLight:
    """The result of `paint_light`. `environment` is a lat-long map in the world frame, in linear Rec. 709.

    `achieved` is the RGB that each stroke has under it, or None for one that is off or misses every object.
    `changed_settings` says what was switched off for the solve, and must be for the map to give that look.
    In a stage the map is empty: the result is the square `lamps` that are added, each with its `position`, `toward`,
    `size` and `radiance`, and the `gains` on the stage's lamps, by their names.
    """

    environment: Image
    achieved: tuple[tuple[float, ...] | None, ...]
    warnings: tuple[str, ...]
    changed_settings: tuple[str, ...]
    lamps: tuple[AddedLamp, ...] = ()
    gains: dict[str, float] = field(default_factory=dict)


def solve_file(
    source: SceneSource,
    strokes: StrokesSource,
    output: Path | None,
    save: Path | None,
    start: StartSource | None,
    width: int | None,
    load: LoadKeywords,
) -> Steps[PaintedLight]:
    """Solve a strokes file in a scene, which is left as it was. Write the map to `output`, and a lit copy to `save`."""
    kept: list[str] = []
    with writing(kept) as outputs:
        for path in filter(None, (output, save)):
            outputs.path(path)
        yield Step(0.0, "Reading the strokes")
        painting, base_map, warnings = read_painting(strokes, start, **load)
        if painting.in_stage and output:
            raise InputError(
                "a painting in a stage gives lamps, not a map; ask for --save alone", file=output, field="output"
            )
        with opened(source if isinstance(source, bpy.types.Scene) else local_path(source), warnings) as scene:
            if not painting.strokes or not all(stroke.surface for stroke in painting.strokes):
                check_camera(scene)
            check_meshes(scene)
            steps = (
                _in_stage(scene, painting, outputs, save)
                if painting.in_stage
                else _as_map(scene, painting, base_map, width, outputs, save)
            )
            light = yield from within(0.05, 0.95, steps)
        if output:
            MapFile(output).write(outputs, light.environment)
    if not any(stroke.on for stroke in painting.strokes):
        warnings.append(
            f"there are no strokes, so the {'light' if painting.in_stage else 'map'} is the start as it is."
        )
    return replace(light, warnings=(*warnings, *light.warnings, *kept))


def _as_map(
    scene: bpy.types.Scene,
    painting: Painting,
    start: BaseMap | None,
    width: int | None,
    outputs: Outputs,
    save: Path | None,
) -> Steps[PaintedLight]:
    with shell_hidden(scene) as changes:
        solution = yield from solve(scene, painting, start, fine=True)
        environment = solution.light.as_map(width or solution.light.own_width, np.array(painting.turn))
        if save:
            with environment_applied(scene, WORLD_NAME, environment):
                save_copy(outputs, save)
    advice = "" if save else " The scene itself is as it was: switch that off too to use the map."
    warnings = tuple(painting.sentences(solution.warnings))
    return PaintedLight(
        from_working(environment), solution.achieved, warnings, tuple(line + advice for line in changes)
    )


def _in_stage(scene: bpy.types.Scene, painting: Painting, outputs: Outputs, save: Path | None) -> Steps[PaintedLight]:
    stage = Stage.of(scene)
    with room_shown(scene), gains_set(stage, TOOL, None):
        most = added_lamps.most_lamps(len(painting.strokes))
        solution = yield from solve_in_stage(scene, painting, most, lambda _: None, fine=True)
        gains = dict(zip((lamp.name for lamp in list_lamps(stage)), gains_of(stage, TOOL).tolist(), strict=True))
        changes = [f"Lamps added to the stage: {len(solution.lamps)}.", *gain_notes(stage, TOOL)]
        if save:
            with set_aside(scene, PAINTED_IN_STAGE):
                added_lamps.make_spares(scene, len(solution.lamps))
                added_lamps.show_lamps(scene, solution.lamps)
                save_copy(outputs, save)
    warnings, empty = tuple(painting.sentences(solution.warnings)), np.zeros((0, 0, 3), np.float32)
    return PaintedLight(empty, solution.achieved, warnings, tuple(changes), tuple(solution.lamps), gains)
