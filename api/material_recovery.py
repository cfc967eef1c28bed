"""Recover Materials: materials from a photo, and that photo's objects moved, removed, added to or relit."""

import json
from collections.abc import Callable, Sequence
from typing import Unpack

import bpy

from ..addon.blender.common.data import SceneSource, local_path, opened
from ..addon.blender.common.keys import MATERIAL_FIT, PHOTO_RECORD
from ..addon.blender.common.render import check_picture_name
from ..addon.blender.material_recovery import scene_edits
from ..addon.blender.material_recovery.photo_record import PhotoRecord
from ..addon.blender.material_recovery.photo_record import rephotograph_steps as rephotograph_steps
from ..addon.blender.material_recovery.recover import RecoveryOptions, load_environment, recover_steps
from ..addon.blender.material_recovery.scene_edits import back_to_photo as back_to_photo
from ..addon.blender.material_recovery.scene_edits import remove_objects as remove_objects
from ..addon.blender.material_recovery.scene_edits import restore_materials as restore_materials
from ..addon.core import validate as read
from ..addon.core.errors import InputError
from ..addon.core.job.reading import LoadOptions
from ..addon.core.material_recovery.material import MaterialFit, Recovery, RecoveryMethod
from ..addon.core.notes import Notes
from ..addon.core.sphere.projections import Projection
from ..addon.core.steps import Progress, Step, Steps, run
from ..addon.io.files import PathLike
from ..addon.io.inputs import tracks_inputs
from ..addon.io.journal import Journal
from ..addon.io.panorama import LoadKeywords

_ANGLE = read.number(-3600, 3600)
_COORDINATE = read.number(-1e9, 1e9)
_DEFAULT_POINT = (0.5, 0.12)


@tracks_inputs
def recover_materials(
    scene: SceneSource,
    photo: PathLike | None,
    output: PathLike | None = None,
    *,
    environment: PathLike | bpy.types.Image | None = None,
    exposure: float | None = None,
    lamps: bool | None = None,
    room: bool | None = None,
    objects: Sequence[str] | None = None,
    method: RecoveryMethod = "shadowed",
    samples: int | None = None,
    stage: str | None = None,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Give a scene's objects the materials that a photo by its camera shows.

    `scene` may be a .blend, which replaces the open file. An `output` folder gets `scene.blend`, `materials.json` and
    `comparison.png`. The light is the scene's own, or an `environment`, read as by `convert`, which becomes the world.

    `lamps` says whether the scene's lamps were on beside that environment. `exposure` is how many stops brighter the
    photo is than its light. `room` says whether the photo is the stage's panorama, which a `photo` of None is. Each of
    these three is found from the photo if it is None. If `objects` are named, only those are changed. The `method`
    "paper" ignores shadows. `samples` is about how many each pixel gets in all renders together. `stage`
    names one of several stages as the room.
    """
    load = LoadOptions().changed(projection=projection, boost=boost, layer=layer, fov=fov)
    options = RecoveryOptions(environment, exposure, lamps, room, objects, method, samples, load, stage)
    return run(recover_steps(scene, photo, output, options), progress)


@tracks_inputs
def recover_materials_steps(
    scene: SceneSource,
    photo: PathLike | None,
    output: PathLike | None = None,
    *,
    environment: PathLike | bpy.types.Image | None = None,
    exposure: float | None = None,
    lamps: bool | None = None,
    room: bool | None = None,
    objects: Sequence[str] | None = None,
    method: RecoveryMethod = "shadowed",
    samples: int | None = None,
    stage: str | None = None,
    reading: LoadOptions | None = None,
    in_window: bool = False,
    **load: Unpack[LoadKeywords],
) -> Steps[Recovery]:
    """Do `recover_materials` as a generator that pauses between steps. Closing it cancels the work.

    `reading` gives `projection`, `boost` and `layer` as one object. With `in_window`, which is for a modal operator,
    long renders are made in short parts, which takes somewhat longer in all.
    """
    reading = (reading or LoadOptions()).changed(**load)
    options = RecoveryOptions(environment, exposure, lamps, room, objects, method, samples, reading, stage, in_window)
    return (yield from recover_steps(scene, photo, output, options))


def material_fit(material: bpy.types.Material | None) -> MaterialFit | None:
    """Return how a recovered material fits its photo; None for any other material."""
    stored = json.loads(material[MATERIAL_FIT]) if material and MATERIAL_FIT in material else {}
    return MaterialFit.from_json(stored) if stored.get("version") == 1 else None


def has_recovered_materials(scene: bpy.types.Scene) -> bool:
    """Return whether the scene holds a recovery that `restore_materials` can undo."""
    return scene.get(PHOTO_RECORD, {}).get("version") == 1


def photo_record(scene: bpy.types.Scene) -> PhotoRecord:
    """Return what a scene remembers of the photo that its materials were recovered from."""
    return PhotoRecord(scene)


def _numbers(
    name: str, values: Sequence[float] | None, count: int, reader: Callable[[object], float] = _COORDINATE
) -> tuple[float, ...] | None:
    """Check any sequence of numbers, such as a `Vector`."""
    return None if values is None else read.Fields({name: tuple(values)}).numbers(name, reader, count)


def new_viewpoint(
    scene: bpy.types.Scene,
    *,
    orbit: float = 0.0,
    rise: float = 0.0,
    at: Sequence[float] | None = None,
    look_at: Sequence[float] | None = None,
) -> bpy.types.Object:
    """Make a second camera the active one of a scene with recovered materials, and return it.

    It is the photo's camera, moved by `orbit` degrees around the objects and `rise` degrees over them, or put `at` a
    position. It looks at the objects, or at `look_at`.
    """
    angles = read.Fields({"orbit": orbit, "rise": rise})
    turns = angles.need("orbit", _ANGLE), angles.need("rise", _ANGLE)
    return scene_edits.move_camera(scene, *turns, _numbers("at", at, 3), _numbers("look_at", look_at, 3))


def add_object(
    scene: bpy.types.Scene,
    source: PathLike | bpy.types.Object | None = "ball",
    *,
    point: Sequence[float] = _DEFAULT_POINT,
    location: Sequence[float] | None = None,
) -> list[bpy.types.Object]:
    """Stand an object, a new "ball", "cube" or "monkey", or the objects of a .blend in the scene, and return them.

    They stand at a `location`, or else on what the camera sees at a `point` of its frame, 0 to 1 from the bottom left.
    """
    if source is None:
        raise InputError("there is no object to add; make one active", field="source")
    _numbers("point", point, 2, read.number(0, 1))
    return scene_edits.add_object(scene, source, point, _numbers("location", location, 3))


def relight(
    scene: bpy.types.Scene,
    environment: PathLike | bpy.types.Image,
    *,
    heading: float = 0.0,
    keep_lamps: bool = False,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
) -> list[str]:
    """Light the scene by another panorama, read as by `convert` and turned by `heading` degrees, until `back_to_photo`.

    Lamps are switched off, unless `keep_lamps`. Returns the loader's warnings, and then a line for each change.
    """
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    notes = run(relight_steps(scene, environment, heading=heading, keep_lamps=keep_lamps, **load))
    return notes.warnings + notes.changes


def relight_steps(
    scene: bpy.types.Scene,
    environment: PathLike | bpy.types.Image,
    *,
    heading: float = 0.0,
    keep_lamps: bool = False,
    **load: Unpack[LoadKeywords],
) -> Steps[Notes]:
    """Do `relight` as a generator that pauses between steps. Its result has the `warnings` and the `changes`."""
    heading = read.Fields({"heading": heading}).need("heading", _ANGLE)
    yield Step(0.0, "Reading the panorama")
    light, notes = load_environment(environment, LoadOptions().changed(**load))
    return notes + Notes(changes=scene_edits.relight(scene, light, heading, keep_lamps))


@tracks_inputs
def rephotograph(
    scene: SceneSource,
    output: PathLike,
    *,
    remove: Sequence[str] | None = None,
    add: PathLike | None = None,
    point: Sequence[float] | None = None,
    orbit: float | None = None,
    rise: float | None = None,
    at: Sequence[float] | None = None,
    look_at: Sequence[float] | None = None,
    environment: PathLike | None = None,
    heading: float = 0.0,
    plain: bool = False,
    samples: int | None = None,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Change a scene with recovered materials, and write the photo as it would then be, as an EXR or a PNG.

    `scene` may be a .blend, which replaces the open file. It is changed by `remove_objects`, `add_object`,
    `new_viewpoint` and `relight`, where their arguments are given. With the photo's own camera and world, only the
    changes are rendered into the photo, unless `plain`. Returns warnings.
    """
    check_picture_name(output)
    output = local_path(output)
    notes = Notes()
    with opened(scene, []) as scene:  # The journal gets the edited scene's warnings.
        PhotoRecord(scene)  # This refuses a scene with no recovery, before anything is changed.
        scene_edits.remove_objects(scene, remove or ())
        if add is not None:
            add_object(scene, add, point=_DEFAULT_POINT if point is None else point)
        elif point is not None:
            raise InputError("it places an added object, but none is added", field="point")
        if any(value is not None for value in (orbit, rise, at, look_at)):
            new_viewpoint(scene, orbit=orbit or 0.0, rise=rise or 0.0, at=at, look_at=look_at)
        if environment is not None:
            load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
            notes = run(relight_steps(scene, environment, heading=heading, **load))
        with Journal() as journal:
            run(rephotograph_steps(scene, output, plain=plain, samples=samples), progress)
    return notes.warnings + journal.untold
