"""A whole recovery: fit first, and change the scene only once nothing can fail or be cancelled."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import get_args

import bpy
import numpy as np

from ...core import validate as read
from ...core.arrays import Array, Image
from ...core.errors import InputError, blame
from ...core.job.reading import LoadOptions
from ...core.material_recovery.exposure import gain_from_background
from ...core.material_recovery.material import Exposure, Recovery, RecoveryMethod, SlotFit, SolvedPart
from ...core.material_recovery.park2005 import solve_unshadowed
from ...core.material_recovery.photo import Photo, comparison, is_same_picture, relative_error
from ...core.material_recovery.solve import MaterialSolver
from ...core.material_recovery.textures import patch_tiles
from ...core.notes import Notes
from ...core.sphere.resample import reduce_to_width
from ...core.steps import Step, Steps, as_one_step, within
from ...io.files import PathLike
from ...io.jsonfile import write_json
from ...io.outputs import writing
from ...io.png import write_png
from ..common.checks import check_camera, check_meshes, frame_aspect, rendered_objects
from ..common.colour import to_working
from ..common.data import SceneSource, local_path, opened, save_copy
from ..common.images import load_panorama, load_photo
from ..common.keys import MATERIAL_FIT, SWITCHED_OFF
from ..common.material_slots import assign_materials
from ..common.visibility import switch_off
from ..common.worlds import set_environment
from ..stage.choice import choice_warnings, chosen
from ..stage.model import Stage, object_mode
from ..stage.shell import shell_hidden
from ..stage.status import is_built
from .materials import recovered_material
from .parts import Part, RecoveryParts, find_objects, find_room, stage_objects
from .photo_record import PHOTO_WORLD, PhotoRecord
from .probe_renderer import ProbeRenderer, by_object

# Chosen limits: the photo's pixels that are fitted and that are kept in the file, and the light's width in the fit.
_FITTED_PIXELS = 512 * 512
_KEPT_PIXELS = 2560 * 1600
_WIDEST_LIGHT = 1024
# A model that is off by this fraction of the photo's width is reported (chosen).
_NOTICED = 0.003
_EXPOSURE_WARNINGS = {
    "assumed": "The photo shows no background to tell its exposure by, so it is taken to be the light's.",
    "bounces": "The photo shows no background, so its exposure, {:+.1f} stops, is judged by the light between objects.",
    "albedo": "The photo cannot decide its exposure; {:+.1f} stops is a guess that makes the lightest object white.",
    "foreign": "The photo's background is not the scene's: check the camera and the light, and that the photo has no "
    "film-like view transform. Its exposure is taken as {:+.1f} stops.",
}


@dataclass(frozen=True)
class RecoveryOptions:
    """The keywords of `api.recover_materials`."""

    environment: PathLike | bpy.types.Image | None
    exposure: float | None
    lamps: bool | None
    room: bool | None
    objects: Sequence[str] | None
    method: RecoveryMethod
    samples: int | None
    load: LoadOptions
    stage: str | None = None
    in_window: bool = False

    def __post_init__(self) -> None:
        fields = read.Fields({"exposure": self.exposure, "method": self.method, "samples": self.samples})
        fields.get("exposure", read.number(-60, 60), None)
        fields.need("method", read.choice(get_args(RecoveryMethod)))
        fields.get("samples", read.whole_number(1, 1 << 16), None)

    def changes(self, obj: bpy.types.Object) -> bool:
        return self.objects is None or obj.name in self.objects


def recover_steps(
    source: SceneSource, path: PathLike | None, output: PathLike | None, options: RecoveryOptions
) -> Steps[Recovery]:
    """Read the photo at `path` (None for the stage's panorama) and its light, recover, and write the output folder."""
    folder = None if output is None else local_path(output)
    yield Step(0.0, "Reading the photo")
    picture = None if path is None else load_photo(path)
    light = options.environment
    environment, notes = (None, Notes()) if light is None else load_environment(light, options.load)
    with opened(source, notes.warnings) as scene, chosen(scene, options.stage), writing() as outputs:
        if folder:
            outputs.path(folder / "scene.blend")
        room = Stage.of(scene) if options.room or picture is None else None
        if picture is None:
            photo = _panorama_photo(Stage.of(scene))
        else:
            photo = Photo(picture.rgb, picture.is_low_range)
            notes.warnings += picture.warnings
        if options.room is None and room is None and environment is None:
            room = _stage_shown_by(photo, scene, options.stage)
        if room is None:
            check_camera(scene)
        else:
            notes.warnings += choice_warnings(room, scene, options.stage)
        _check_proportions(photo, None if room else scene, path or "")
        recovery, compared = yield from within(0.02, 1.0, _recover(scene, photo, environment, room, options))
        recovery.warnings[:0] = notes.warnings
        if folder:
            save_copy(outputs, folder / "scene.blend")
            write_json(outputs.path(folder / "materials.json", editable=False), recovery.to_json())
            write_png(outputs.path(folder / "comparison.png"), compared)
            outputs.warnings = recovery.warnings
    return recovery


def load_environment(source: PathLike | bpy.types.Image, load: LoadOptions) -> tuple[Image, Notes]:
    """Return a lat-long map, and the loader's warnings."""
    panorama = load_panorama(source, load)
    if not panorama.rgb.any():
        name = source.name if isinstance(source, bpy.types.Image) else source
        raise InputError("is black all over, so no light reaches the objects", file=name, field="environment")
    return to_working(panorama.rgb, in_place=True), Notes(list(panorama.warnings))


def _panorama_photo(stage: Stage) -> Photo:
    image = stage.part("panorama")
    if image is None or not image.size[0]:
        raise InputError("its panorama is missing", field=f'stage "{stage.root.name}"')
    return Photo(to_working(load_panorama(image).rgb, in_place=True))


def _stage_shown_by(photo: Photo, scene: bpy.types.Scene, name: str | None) -> Stage | None:
    """Return the stage whose panorama the photo is, if any. With a `name`, only that one counts."""
    width, height = photo.size
    if abs(width - 2 * height) > 2:
        return None
    for stage in filter(None, (Stage.find(scene), *(() if name else Stage.all_in(scene)))):
        if stage.part("panorama") and is_same_picture(photo.rgb, _panorama_photo(stage).rgb):
            return stage
    return None


def _check_proportions(photo: Photo, scene: bpy.types.Scene | None, path: PathLike) -> None:
    """Refuse a photo whose proportions are not those of the scene's camera or, with no scene, a panorama's."""
    width, height = photo.size
    wide, high = (scene.render.resolution_x, scene.render.resolution_y) if scene else (2, 1)
    # A picture of pixels that are not square may have been stretched or not.
    aspects = (frame_aspect(scene) if scene else 2.0, wide / high)
    if all(abs(width - height * aspect) > max(1.0, aspect, 0.003 * width) for aspect in aspects):
        wanted = f"the camera's, {wide}×{high}; set the render size to the photo's" if scene else "a panorama's, 2:1"
        raise InputError(f"its proportions, {width}×{height}, differ from {wanted}", file=path, field="photo")


def _recover(
    scene: bpy.types.Scene, photo: Photo, environment: Image | None, room: Stage | None, options: RecoveryOptions
) -> Steps[tuple[Recovery, Array]]:
    """Fit and assign the materials. Also return the 8-bit comparison. With a `room`, the photo is its panorama."""
    yield Step(0.0, "Finding the objects")
    with object_mode():
        selection = _select_parts(scene, room, options)
        size = photo.size_within(_FITTED_PIXELS)
        light = None if environment is None else reduce_to_width(environment, _WIDEST_LIGHT)
        hidden = list(set(rendered_objects(scene)) - stage_objects(scene)) if room else []
        is_boxed = bool(room) or size != photo.size
        renderer = ProbeRenderer(scene, selection.parts, size, light, hidden, room, is_boxed, options.in_window)
        with ExitStack() as stack:
            changes = [] if light is None else stack.enter_context(shell_hidden(scene, keep_on_success=True))
            recovery, compared, solved = yield from within(0.02, 1.0, _fit(renderer, selection, photo, options))
        _assign(selection.parts, solved)
    if environment is not None:
        changes += set_environment(scene, environment, PHOTO_WORLD)
        switch_off(renderer.hidden, SWITCHED_OFF, "recover")
        changes += [f'Switched off the lamp "{lamp.name}", which did not light the photo.' for lamp in renderer.hidden]
    recovery.changed_settings = changes
    PhotoRecord.write(scene, recovery, None if room else photo.at_size(photo.size_within(_KEPT_PIXELS)), compared)
    return recovery, compared


def _select_parts(scene: bpy.types.Scene, room: Stage | None, options: RecoveryOptions) -> RecoveryParts:
    """Check that the options suit the scene, and find its parts."""
    if room and options.environment is not None:
        raise InputError("a room is lit by its own stage, so leave it out", field="environment")
    if options.method == "paper" and options.environment is None:
        raise InputError("the paper's method filters a panorama, so it needs one", field="environment")
    if room and not is_built(room):
        raise InputError("no light reaches its surfaces yet; build the stage first", field=f'stage "{room.root.name}"')
    check_meshes(scene)
    if options.objects is not None and not options.objects:
        raise InputError("none is selected or named", field="objects")
    for name in options.objects or ():
        if name not in bpy.data.objects:
            raise InputError(f"there is no object {read.shown(name)}", field="objects")
    selection = find_room(scene, room) if room else find_objects(scene)
    if not selection.parts:
        causes = ["it has no object whose material can be recovered"]
        causes += [f'"{obj.name}" {reason}' for obj, reason in list(selection.kept.items())[:3]]
        if Stage.all_in(scene) and not room:
            causes.append("for the room's own materials, give its panorama as the photo")
        raise InputError("; ".join(causes), field=f'scene "{scene.name}"')
    return selection


def _fit(
    renderer: ProbeRenderer, selection: RecoveryParts, photo: Photo, options: RecoveryOptions
) -> Steps[tuple[Recovery, Array, dict[int, SolvedPart]]]:
    """Return the report, the comparison and the materials to assign. The scene is left as it was."""
    yield Step(0.0, "Finding the surfaces")
    gbuffer, seen = renderer.gbuffer()
    fitted = photo.at_size(renderer.size)
    # A small photo has fewer pixels to average the noise over, so each gets more samples.
    samples = options.samples or min(480, round(52 * (_FITTED_PIXELS / gbuffer.labels.size) ** 0.7))
    exposure = Exposure(np.full(3, 2.0 ** (options.exposure or 0)), "assumed" if options.exposure is None else "given")
    holes = np.zeros(gbuffer.labels.shape, bool)
    if renderer.room:
        yield Step(0.01, "Measuring the light")
        staged, labels = renderer.as_staged(4)
        holes = labels != gbuffer.labels
        gain, _ = gain_from_background(fitted, staged, labels >= 0)
        if options.exposure is None and gain is not None:
            exposure = Exposure(gain, "background")
    elif renderer.environment is not None:
        yield from within(0.0, 0.02, renderer.choose_lamps(gbuffer.labels, fitted, options.lamps))
    moved = yield from within(0.02, 0.1, renderer.align(photo))
    if moved:
        gbuffer, seen = renderer.gbuffer()
    visible = gbuffer._replace(labels=np.where(holes, -1, gbuffer.labels))
    solver = MaterialSolver(photo, visible, renderer.probe, samples, exposure, has_lamps=renderer.room is not None)
    with blame(field=f'scene "{renderer.scene.name}"'):
        if not (gbuffer.labels >= 0).any():
            raise InputError("its camera sees none of its objects")
        if not solver.usable.any():
            raise InputError("the photo shows its objects only in clipped pixels")
        if options.method == "paper" and renderer.environment is not None:
            yield from within(0.1, 0.15, solver.initialise())
            at_exposure = fitted / solver.exposure.gain.astype(np.float32)
            steps = solve_unshadowed(at_exposure, gbuffer, solver.usable, renderer.environment, *renderer.rays())
            solved = yield from within(0.15, 0.9, steps)
        else:
            solved = yield from within(0.1, 0.9, solver.solve())
    exposure_gain = solver.exposure.gain.astype(np.float32)
    if renderer.room:
        for index, result in solved.items():
            yield Step(0.9, "Making textures")
            mapping = gbuffer.uv, gbuffer.labels == index, gbuffer.bounds[index]
            alpha = patch_tiles(np.zeros_like(fitted), 1, holes, *mapping)
            glow = patch_tiles(fitted / exposure_gain, 0, solver.lamps & ~holes, *mapping)
            solved[index] = result._replace(textured=result.textured._replace(alpha=alpha, glow=glow))
    rendering = as_one_step(0.9, "Rendering the result", renderer.picture(solved, max(1, samples // 9)))
    rendered = (yield from rendering) * exposure_gain
    recovery = Recovery(options.method, solver.exposure, relative_error(fitted, rendered, solver.usable))
    if warning := _EXPOSURE_WARNINGS.get("foreign" if solver.is_background_foreign else solver.exposure.source):
        recovery.warnings.append(warning.format(solver.exposure.stops))
    if far := [f'"{obj.name}"' for obj, pixels in moved.items() if pixels > _NOTICED * photo.size[0]]:
        recovery.warnings.append(
            f"The photo shows {', '.join(far)} a little off the model, which was moved only for the fit."
        )
    shown = set(np.unique(gbuffer.labels).tolist())
    for index, part in enumerate(selection.parts):
        if options.changes(part.obj):
            recovery.warnings += _part_warnings(part, solved.get(index), index in shown, part.obj.name in seen)
    for obj, reason in selection.kept.items():
        if options.changes(obj):
            recovery.warnings.append(f'"{obj.name}" {reason}, so it keeps its material.')
    solved = {index: result for index, result in solved.items() if options.changes(selection.parts[index].obj)}
    for index, result in solved.items():
        part = selection.parts[index]
        recovery.slots.setdefault(part.obj.name, []).append(SlotFit(part.slot, part.name, result.pixels, result.fit))
    yield Step(0.98, "Writing the materials")
    return recovery, comparison(fitted, rendered, photo.is_low_range), solved


def _part_warnings(part: Part, solved: SolvedPart | None, is_shown: bool, is_object_seen: bool) -> list[str]:
    if solved:
        return [f"The photo cannot decide {part.title}: {'; '.join(solved.fit.doubts)}."] if solved.fit.doubts else []
    if is_shown:
        return [f"The photo shows {part.title} too small, too dark or clipped, so it keeps its material."]
    if is_object_seen and not part.name:
        return [f"{part.title} gets its material from a modifier or from its instances, so it keeps that."]
    return [f"The photo does not show {part.title}, so it keeps its material."]


def _assign(parts: list[Part], solved: dict[int, SolvedPart]) -> None:
    made, names, with_tiles = {}, {}, set()
    for index, (fit, textured, _) in solved.items():
        part = parts[index]
        names[index] = " ".join(filter(None, (part.obj.name, part.name, "Recovered")))
        made[index] = recovered_material(names[index], textured, part.layout.uv_map)
        made[index][MATERIAL_FIT] = json.dumps({"version": 1, **fit.to_json()})
        if textured.albedo or textured.alpha or textured.glow:
            with_tiles.add(part.obj)
    for part, materials in by_object(parts, made):
        assign_materials(part.obj, part.layout, materials, part.obj in with_tiles)
    # An earlier recovery's materials held these names until they were replaced.
    for index, material in made.items():
        if names[index] not in bpy.data.materials:
            material.name = names[index]
