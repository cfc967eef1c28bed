"""Changing a scene's painting, and keeping its world in step."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import bpy
import numpy as np

from ...core.arrays import Image
from ...core.errors import InputError
from ...core.light_painting.light import LEAST_WIDTH, LightWeights, plain_light
from ...core.light_painting.strokes import LightStroke, Painting
from ...core.notes import Notes
from ...core.steps import Steps
from ...core.validate import without_none
from ...io.exr import write_exr
from ...io.files import PathLike
from ...io.jsonfile import relative, write_json
from ...io.outputs import writing
from ...io.panorama import LoadKeywords
from ..common.checks import check_meshes
from ..common.colour import from_working
from ..common.data import local_path, opened
from ..common.images import file_of
from ..common.worlds import restore_world
from ..stage.shell import hide_shell, show_shell
from . import store, world
from .solve import solve
from .store import StartSource, StrokesSource, has_painting, painting_of, start_of


def is_painting(scene: bpy.types.Scene) -> bool:
    """Return whether the painting's world is what lights the scene."""
    return has_painting(scene) and world.is_shown(scene) and not world.has_lamps(scene)


def needs_update(scene: bpy.types.Scene) -> bool:
    return has_painting(scene) and not world.is_current(scene)


def check_painted(scene: bpy.types.Scene) -> None:
    if not has_painting(scene):
        raise InputError("nothing is painted yet", field=f'scene "{scene.name}"')


def begin(scene: bpy.types.Scene, *, recheck: bool = False) -> Notes:
    """Light the scene with the painting's world. A stage's shell is hidden when painting begins, and with `recheck`."""
    if not has_painting(scene):
        store.save_painting(scene, painting_of(scene))
    changes = hide_shell(scene) if recheck or not is_painting(scene) else []
    if world.has_lamps(scene):
        world.hide_lamps(scene)
        world.build_nodes(scene)
        changes.append("Hid the painted lamps, since the world gives their light again.")
    changes += world.show_world(scene)
    is_blank = not painting_of(scene).strokes
    if not world.solved(scene) or (is_blank and not world.is_current(scene)):
        world.show_light(scene, plain_light(start_of(scene)), world.solve_key(scene) if is_blank else "", {})
    return Notes(changes=changes)


def start_painting(scene: bpy.types.Scene, start: StartSource | None = None, **load: Unpack[LoadKeywords]) -> list[str]:
    """Make the painting the scene's world. The user's world is kept, and the strokes stay.

    `start` is "black", "white" or a panorama, read as by `convert`. By default it stays as it is, at first white.
    """
    if start is None:
        return begin(scene).changes
    base_map, warnings = store.read_start(start, **load)
    path = local_path(file_of(start) if isinstance(start, bpy.types.Image) else start)
    change(scene, replace(painting_of(scene), start=store.save_start(scene, base_map, path)))
    return begin(scene).changes + warnings


def import_light_strokes(scene: bpy.types.Scene, strokes: StrokesSource) -> list[str]:
    """Replace the scene's painting by a strokes file or its content, and make it the scene's world."""
    painting, start, warnings = store.read_painting(strokes)
    change(scene, replace(painting, start=store.save_start(scene, start, Path(painting.start))))
    return begin(scene).changes + warnings


def set_painting_photo(scene: bpy.types.Scene, photo: PathLike | None) -> list[str]:
    """Show the camera a photograph, which gives no light, in place of the painted world. None removes it."""
    if photo is None:
        world.show_photo(scene, None)
        return []
    image, warnings = world.pack_photo(local_path(photo))
    world.show_photo(scene, image)
    return begin(scene).changes + warnings


def stop_painting(scene: bpy.types.Scene) -> None:
    """Put the user's world back, and a stage's shell, and hide the painted lamps. The painting stays in the file."""
    restore_world(scene)
    show_shell(scene)
    world.hide_lamps(scene)
    world.build_nodes(scene)


def change(scene: bpy.types.Scene, painting: Painting) -> None:
    """Store a painting, and turn the world as it says. Nothing is solved."""
    store.save_painting(scene, painting)
    world.show_turn(scene, np.array(painting.turn))


def put_stroke(scene: bpy.types.Scene, index: int, stroke: LightStroke | None) -> None:
    """Replace or remove a stroke, or add one past the end."""
    painting = painting_of(scene)
    strokes = list(painting.strokes)
    strokes[index : index + 1] = [stroke] if stroke else []
    change(scene, replace(painting, strokes=tuple(strokes)))


def edit_stroke(scene: bpy.types.Scene, stroke: int | str, **keys: object) -> None:
    """Change those keys of a stroke that are not None."""
    painting = painting_of(scene)
    index = painting.index_of(stroke)
    put_stroke(scene, index, LightStroke.from_json(painting.strokes[index].to_json() | without_none(keys)))


def update(scene: bpy.types.Scene, *, fine: bool = False) -> Steps[Notes]:
    """Solve, and show the result. No datablock that outlasts a step is made or removed, so a timer may run it."""
    painting = painting_of(scene)
    key = world.solve_key(scene)
    solution = yield from solve(scene, painting, start_of(scene), fine=fine)
    world.show_light(scene, solution.light, key, solution.warnings)
    return Notes(painting.sentences(solution.warnings))


def begin_and_update(scene: bpy.types.Scene, *, fine: bool = False) -> Steps[Notes]:
    check_meshes(scene)
    return begin(scene, recheck=True) + (yield from update(scene, fine=fine))


def shown_map(scene: bpy.types.Scene, width: int | None = None) -> Image:
    """Return the light that was last solved, in the world frame; or the start, if that has changed since."""
    start = start_of(scene)
    solved = world.solved(scene)
    is_same_start = solved and solved["key"].split(" ")[0] == world.solve_key(scene).split(" ")[0]
    light = LightWeights.from_json(solved["light"], start) if is_same_start else plain_light(start)
    return light.as_map(width or light.own_width, np.array(painting_of(scene).turn))


def export(scene: bpy.types.Scene, output: Path, width: int | None) -> Steps[Notes]:
    """Write the painting to a .json, or else its light, solved if need be, to an EXR."""
    painting = painting_of(scene)
    kept = Notes()
    with opened(scene, kept.warnings), writing(kept.warnings) as outputs:
        path = outputs.path(output)
        if output.suffix.lower() == ".json":
            start = relative(painting.start, output.parent) if Path(painting.start).is_absolute() else painting.start
            write_json(path, replace(painting, start=start).to_json())
            return kept
        notes = (yield from begin_and_update(scene)) if needs_update(scene) else Notes()
        write_exr(path, from_working(shown_map(scene, width)))
    return notes + kept


def light_with_lamps(scene: bpy.types.Scene, count: int) -> Steps[list[bpy.types.Object]]:
    if needs_update(scene):
        yield from begin_and_update(scene)
    begin(scene)
    lamps = world.make_lamps(scene, from_working(shown_map(scene, LEAST_WIDTH)), count)
    world.build_nodes(scene)
    return lamps
