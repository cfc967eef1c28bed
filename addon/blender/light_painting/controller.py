"""Keeping a scene's world in step with its painting."""

from dataclasses import replace

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.light_painting.light import LightWeights, plain_light
from ...core.light_painting.strokes import LightStroke, Painting
from ...core.steps import Steps
from ..stage.shell import hide_shell
from .distant_lamps import has_lamps, hide_lamps
from .solve import QUICK, solve
from .store import has_painting, painting_of, save_painting, start_of
from .world import is_current, is_shown, show_light, show_turn, show_world, solve_key, solved, wire


def is_painting(scene: bpy.types.Scene) -> bool:
    """Whether the painting's world is what lights the scene."""
    return has_painting(scene) and is_shown(scene) and not has_lamps(scene)


def begin(scene: bpy.types.Scene, *, recheck: bool = False) -> list[str]:
    """Light the scene with the painting's world. Returns a line for each change.

    A stage's shell is looked for when painting begins, and with `recheck`.
    """
    if not has_painting(scene):
        save_painting(scene, painting_of(scene))
    changes = hide_shell(scene) if recheck or not is_painting(scene) else []
    if has_lamps(scene):
        hide_lamps(scene)
        wire(scene)
        changes.append("Hid the painted lamps, since the world gives their light again.")
    changes += show_world(scene)
    is_blank = not painting_of(scene).strokes
    if not solved(scene) or (is_blank and not is_current(scene)):
        show_light(scene, plain_light(start_of(scene)), solve_key(scene) if is_blank else "", {})
    return changes


def change(scene: bpy.types.Scene, painting: Painting) -> None:
    save_painting(scene, painting)
    show_turn(scene, np.array(painting.turn))


def put_stroke(scene: bpy.types.Scene, index: int, stroke: LightStroke | None) -> None:
    """Replace or remove a stroke, or add one past the end."""
    painting = painting_of(scene)
    strokes = (*painting.strokes[:index], *([stroke] if stroke else []), *painting.strokes[index + 1 :])
    change(scene, replace(painting, strokes=strokes))


def edit_stroke(scene: bpy.types.Scene, stroke: int | str, **keys: object) -> None:
    """Keys that are None stay as they are."""
    painting = painting_of(scene)
    index, given = painting.index_of(stroke), {key: value for key, value in keys.items() if value is not None}
    put_stroke(scene, index, LightStroke.from_json(painting.strokes[index].to_json() | given))


def update(scene: bpy.types.Scene, paths: int = QUICK) -> Steps[list[str]]:
    """Solve, and show the result. Returns the warnings. No datablock that outlasts a step is made or removed."""
    painting, key = painting_of(scene), solve_key(scene)
    solution = yield from solve(scene, painting, start_of(scene), paths)
    show_light(scene, solution.light, key, solution.troubles)
    return [f"{painting.label(index)} {cause}." for index, cause in solution.troubles.items()]


def shown_map(scene: bpy.types.Scene, width: int | None = None, *, is_turned: bool = True) -> Array:
    """The light that was last solved, in the world frame or in its own."""
    start, known = start_of(scene), solved(scene)
    is_usable = known and known["key"].split(" ")[0] == solve_key(scene).split(" ")[0]
    light = LightWeights.from_json(known["light"], start) if is_usable else plain_light(start)
    return light.as_map(width or light.own_width, np.array(painting_of(scene).turn) if is_turned else None)


def needs_update(scene: bpy.types.Scene) -> bool:
    return has_painting(scene) and not is_current(scene)
