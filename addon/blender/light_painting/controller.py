"""Changing a scene's painting, and keeping its world in step."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import bpy
import numpy as np

from ...core.arrays import Image, digest_of
from ...core.errors import InputError
from ...core.light_painting.light import LEAST_WIDTH, BaseMap, LightWeights, plain_light
from ...core.light_painting.room_lamps import AddedLamp
from ...core.light_painting.strokes import IN_STAGE, LightStroke, Painting
from ...core.notes import Notes
from ...core.steps import Steps
from ...core.validate import without_none
from ...io.environment import MapFile
from ...io.files import PathLike
from ...io.jsonfile import relative, write_json
from ...io.outputs import writing
from ...io.panorama import LoadKeywords
from ..common.checks import check_meshes
from ..common.colour import from_working
from ..common.data import local_path, opened
from ..common.images import file_of
from ..common.worlds import restore_world
from ..stage.lamp_gains import has_gains, restore_after_undo, set_gains
from ..stage.lamps.edits import list_lamps
from ..stage.model import Stage
from ..stage.shell import hide_shell, show_shell
from . import added_lamps, store, world
from .added_lamps import TOOL
from .solve import sketch, solve
from .stage_solve import sketch_lamps, solve_in_stage
from .store import StartSource, StrokesSource, has_painting, painting_of, start_of

_SKETCH_WIDTH = 512


def is_painting(scene: bpy.types.Scene) -> bool:
    """Return whether the painting is what lights the scene."""
    return is_shown(scene) and not world.has_lamps(scene)


def is_shown(scene: bpy.types.Scene) -> bool:
    return has_painting(scene) and (added_lamps.is_shown(scene) if is_in_stage(scene) else world.is_shown(scene))


def is_in_stage(scene: bpy.types.Scene) -> bool:
    return painting_of(scene).in_stage


def _solved(scene: bpy.types.Scene) -> dict[str, Any]:
    return added_lamps.record_of(scene) if is_in_stage(scene) else world.solved(scene)


def needs_update(scene: bpy.types.Scene) -> bool:
    return has_painting(scene) and _solved(scene).get("key") != world.solve_key(scene)


def stroke_warnings(scene: bpy.types.Scene) -> dict[int, str]:
    """Return what is wrong with each stroke, by its index, or nothing while the light is out of date."""
    troubles = {} if needs_update(scene) else _solved(scene).get("troubles", {})
    return {int(index): cause for index, cause in troubles.items()}


def check_has_map(scene: bpy.types.Scene) -> None:
    if is_in_stage(scene):
        raise InputError("a painting in a stage is made of lamps, and has no map", field=f'scene "{scene.name}"')


def recheck_after_undo(scene: bpy.types.Scene) -> None:
    world.reload_map(scene)
    for stage in Stage.all_in(scene):
        if has_gains(stage, TOOL):
            restore_after_undo(stage)
    added_lamps.check_record(scene)


def check_painted(scene: bpy.types.Scene) -> None:
    if not has_painting(scene):
        raise InputError("nothing is painted yet", field=f'scene "{scene.name}"')


def begin(scene: bpy.types.Scene, *, recheck: bool = False) -> Notes:
    """Light the scene with the painting's world. A stage's shell is hidden when painting begins, and with `recheck`."""
    if not has_painting(scene):
        store.save_painting(scene, painting_of(scene))
    if is_in_stage(scene):
        return _begin_in_stage(scene)
    added_lamps.remove_all(scene)
    changes = hide_shell(scene) if recheck or not is_painting(scene) else []
    if world.has_lamps(scene):
        world.hide_lamps(scene)
        world.build_nodes(scene)
        changes.append("Hid the painted lamps, since the world gives their light again.")
    changes += world.show_world(scene)
    is_blank = not painting_of(scene).strokes
    if not world.solved(scene) or (is_blank and needs_update(scene)):
        world.show_light(scene, plain_light(start_of(scene)), world.solve_key(scene) if is_blank else "", {})
    return Notes(changes=changes)


def _begin_in_stage(scene: bpy.types.Scene) -> Notes:
    stage, strokes = Stage.of(scene), painting_of(scene).strokes
    is_new = not added_lamps.is_shown(scene)
    if is_new:
        _restore_room(scene)
    added_lamps.make_spares(scene, added_lamps.most_lamps(len(strokes)))
    if not has_gains(stage, TOOL):
        set_gains(stage, TOOL, np.ones(len(list_lamps(stage))))
        added_lamps.keep_record(scene, "" if strokes else world.solve_key(scene), {}, [])
    line = f'Painting in the stage "{stage.root.name}": strokes add lamps to it, and change the gains of its own.'
    return Notes(changes=[line] if is_new else [])


def start_painting(scene: bpy.types.Scene, start: StartSource | None = None, **load: Unpack[LoadKeywords]) -> list[str]:
    """Make the painting the scene's world. The user's world is kept, and the strokes stay.

    `start` is "black", "white" or a panorama, read as by `convert`. By default it stays as it is, at first white.
    "stage" keeps a stage's room and its world: the painting then adds lamps, and changes the gains of the stage's.
    """
    if start is None:
        return begin(scene).changes
    base_map, warnings = store.read_start(start, **load)
    source = file_of(start) if isinstance(start, bpy.types.Image) else start
    _restart(scene, painting_of(scene), base_map, IN_STAGE if source == IN_STAGE else str(local_path(source)))
    return begin(scene).changes + warnings


def import_light_strokes(scene: bpy.types.Scene, strokes: StrokesSource) -> list[str]:
    """Replace the scene's painting by a strokes file or its content, and make it the scene's world."""
    painting, start, warnings = store.read_painting(strokes)
    _restart(scene, painting, start, painting.start)
    return begin(scene).changes + warnings


def _restart(scene: bpy.types.Scene, painting: Painting, start: BaseMap | None, name: str) -> None:
    if name == IN_STAGE:
        Stage.of(scene)  # Refuses a scene without a stage.
    change(scene, replace(painting, start=store.save_start(scene, start, name)))


def set_painting_photo(scene: bpy.types.Scene, photo: PathLike | None) -> list[str]:
    """Show the camera a photograph, which gives no light, in place of the painted world. None removes it."""
    if photo is None:
        world.show_photo(scene, None)
        return []
    check_has_map(scene)
    image, warnings = world.pack_photo(local_path(photo))
    world.show_photo(scene, image)
    return begin(scene).changes + warnings


def stop_painting(scene: bpy.types.Scene) -> None:
    """Put the user's world back, and a stage as it was, and hide the painted lamps. The painting stays in the file."""
    added_lamps.remove_all(scene)
    _restore_room(scene)


def _restore_room(scene: bpy.types.Scene) -> None:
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
    if painting.in_stage:
        return (yield from _update_in_stage(scene, painting, key, fine))
    solution = yield from solve(scene, painting, start_of(scene), fine=fine)
    world.show_light(scene, solution.light, key, solution.warnings)
    return Notes(painting.sentences(solution.warnings))


def _stroke_digests(painting: Painting) -> list[str]:
    """Return a digest of each stroke, without its name, which changes no light."""
    return [digest_of(replace(stroke, name="")) for stroke in painting.strokes]


def _update_in_stage(scene: bpy.types.Scene, painting: Painting, key: str, fine: bool) -> Steps[Notes]:
    def show(lamps: list[AddedLamp]) -> None:
        added_lamps.show_lamps(scene, lamps)
        added_lamps.keep_record(scene, "", {}, digests)

    digests = _stroke_digests(painting)
    solution = yield from solve_in_stage(scene, painting, len(added_lamps.lights_of(scene)), show, fine=fine)
    added_lamps.keep_record(scene, key, solution.warnings, digests)
    return Notes(painting.sentences(solution.warnings))


def show_sketch(scene: bpy.types.Scene) -> None:
    """Show at once a guess at the light of the strokes that are new. The light stays out of date."""
    painting = painting_of(scene)
    if painting.in_stage:
        lit = added_lamps.record_of(scene).get("strokes", [])
        digests = _stroke_digests(painting)
        # A stroke that was changed, not added, has its lamps already.
        new = [stroke for stroke in painting.strokes[len(lit) :] if stroke.on] if digests[: len(lit)] == lit else []
        spares = [light for light in added_lamps.lights_of(scene) if light.hide_render]
        for light, lamp in zip(spares, sketch_lamps(scene, new[: len(spares)]), strict=False):
            added_lamps.set_lamp(light, lamp)
        added_lamps.keep_record(scene, "", {}, digests)
    elif guess := sketch(scene, painting, start_of(scene)):
        world.show_light(scene, guess, f"{store.start_digest(scene)} sketch", {}, _SKETCH_WIDTH)


def begin_and_update(scene: bpy.types.Scene, *, fine: bool = False) -> Steps[Notes]:
    check_meshes(scene)
    return begin(scene, recheck=True) + (yield from update(scene, fine=fine))


def shown_map(scene: bpy.types.Scene, width: int | None = None) -> Image:
    """Return the light that was last solved, in the world frame; or the start, if that has changed since."""
    check_has_map(scene)
    start = start_of(scene)
    solved = world.solved(scene)
    is_same_start = solved and solved["key"].split(" ")[0] == world.solve_key(scene).split(" ")[0]
    light = LightWeights.from_json(solved["light"], start) if is_same_start else plain_light(start)
    return light.as_map(width or light.own_width, np.array(painting_of(scene).turn))


def export(scene: bpy.types.Scene, output: Path, width: int | None) -> Steps[Notes]:
    """Write the painting to a .json, or else its light, solved if need be, to a map."""
    painting = painting_of(scene)
    kept = Notes()
    with opened(scene, kept.warnings), writing(kept.warnings) as outputs:
        path = outputs.path(output)
        if output.suffix.lower() == ".json":
            start = relative(painting.start, output.parent) if Path(painting.start).is_absolute() else painting.start
            write_json(path, replace(painting, start=start).to_json())
            return kept
        check_has_map(scene)
        notes = (yield from begin_and_update(scene)) if needs_update(scene) else Notes()
        MapFile(output).write(outputs, from_working(shown_map(scene, width)))
    return notes + kept


def light_with_lamps(scene: bpy.types.Scene, count: int) -> Steps[list[bpy.types.Object]]:
    check_has_map(scene)
    if needs_update(scene):
        yield from begin_and_update(scene)
    begin(scene)
    lamps = world.make_lamps(scene, from_working(shown_map(scene, LEAST_WIDTH)), count)
    world.build_nodes(scene)
    return lamps
