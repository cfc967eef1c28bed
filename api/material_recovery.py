"""Recover Materials: materials from a photo, and that photo's objects moved, removed, added to or relit."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import bpy
import numpy as np
from mathutils import Vector

from ..addon.blender.common.checks import check_camera
from ..addon.blender.common.colour import from_working
from ..addon.blender.common.data import local_path, open_blend, save_copy
from ..addon.blender.common.images import packed_image
from ..addon.blender.common.keys import MATERIAL_FIT, PHOTO_RECORD
from ..addon.blender.common.render import check_picture_name
from ..addon.blender.material_recovery import photos, scene_edits
from ..addon.blender.material_recovery import rephotograph as shooting
from ..addon.blender.material_recovery.photo_record import PhotoRecord
from ..addon.blender.material_recovery.recover import RecoveryOptions, recover
from ..addon.blender.stage.model import Stage, object_mode
from ..addon.core import validate as read
from ..addon.core.errors import InputError, blame
from ..addon.core.image.tone import srgb_from_linear, to_bytes
from ..addon.core.job.schema import LoadOptions
from ..addon.core.material_recovery.material import MaterialFit
from ..addon.core.material_recovery.report import Recovery
from ..addon.core.sphere.resample import rotate
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, writing
from ..addon.io.jsonfile import write_json
from ..addon.io.png import write_png

SceneSource: TypeAlias = PathLike | bpy.types.Scene
_OUTPUTS = ("scene.blend", "materials.json", "comparison.png")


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
    method: str = "shadowed",
    samples: int | None = None,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Give the objects of a scene, or of a .blend (which replaces the open file), the materials that a photo by its
    camera shows. With an `output` folder, also write `scene.blend`, `materials.json` and `comparison.png` there.

    The light is the scene's own, or an `environment`, read as by `convert`, which becomes the world; `lamps` says
    whether the scene's lamps were on beside it. `exposure` is how many stops brighter the photo is than that light.
    `room` says whether the photo is the stage's panorama, which a photo of None is. Each of the three is found from
    the photo if it is None. Only the named `objects` are changed, if any are named. `method` "paper" ignores shadows.
    """
    reading = LoadOptions().changed(projection=projection, boost=boost, layer=layer)
    options = {"exposure": exposure, "lamps": lamps, "objects": objects, "method": method, "samples": samples}
    steps = recover_materials_steps(
        scene, photo, output, environment=environment, room=room, reading=reading, **options
    )
    return run(steps, progress)


def recover_materials_steps(
    scene: SceneSource,
    photo: PathLike | None,
    output: PathLike | None = None,
    *,
    environment: PathLike | bpy.types.Image | None = None,
    room: bool | None = None,
    reading: LoadOptions | None = None,
    **keys: Any,
) -> Steps[Recovery]:
    """`recover_materials` in steps."""
    options, folder = RecoveryOptions(**keys), None if output is None else local_path(output)
    yield Step(0.0, "Reading the photo")
    taken = None if photo is None else photos.photo_to_fit(photo)
    light, warnings = (None, []) if environment is None else photos.load_environment(environment, reading)
    opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
    with blame(file="" if isinstance(scene, bpy.types.Scene) else scene), writing() as outputs:
        paths = [outputs.path(folder / name) for name in _OUTPUTS] if folder else []
        stage = Stage.of(opened) if room or taken is None else None
        taken = taken or photos.panorama_photo(Stage.of(opened))
        if room is None and stage is None and light is None:
            stage = photos.stage_shown_by(taken, opened)
        if stage is None:
            check_camera(opened)
        photos.check_proportions(taken, None if stage else opened, photo or "")
        outcome = yield from within(0.02, 1.0, recover(opened, taken, light, stage, options))
        outcome.recovery.warnings[:0] = warnings
        if paths:
            save_copy(paths[0])
            write_json(paths[1], outcome.recovery.to_json())
            write_png(paths[2], outcome.comparison)
    return outcome.recovery


def restore_materials(scene: bpy.types.Scene | None = None, objects: Sequence[bpy.types.Object] | None = None) -> None:
    """Give objects their own materials back. With none given, all get them, and so does the scene its own light."""
    with object_mode():
        scene_edits.restore(scene or bpy.context.scene, objects)


def material_fit(material: bpy.types.Material | None) -> MaterialFit | None:
    """What was found for a recovered material; None for any other."""
    stored = json.loads(material[MATERIAL_FIT]) if material and MATERIAL_FIT in material else {}
    return MaterialFit.from_json(stored) if stored.get("version") == 1 else None


def has_recovered_materials(scene: bpy.types.Scene) -> bool:
    """Whether the scene holds a recovery that `restore_materials` can undo."""
    return bool(scene.get(PHOTO_RECORD, {}).get("version") == 1)


def photo_record(scene: bpy.types.Scene) -> PhotoRecord:
    """What a scene remembers of the photo that its materials came from."""
    return PhotoRecord(scene)


_ANGLE, _COORDINATE = read.number(-3600, 3600), read.number(-1e9, 1e9)


def _numbers(
    name: str, values: Sequence[float] | None, count: int, check: Any = _COORDINATE
) -> tuple[float, ...] | None:
    if values is not None and len(read.Fields({name: tuple(values)}).each(name, check, count)) != count:
        raise InputError(f"needs {count} numbers", field=name)
    return None if values is None else tuple(values)


def new_viewpoint(
    scene: bpy.types.Scene,
    *,
    orbit: float = 0.0,
    rise: float = 0.0,
    at: Sequence[float] | None = None,
    look_at: Sequence[float] | None = None,
) -> bpy.types.Object:
    """Give the scene a second camera: the photo's, moved by `orbit` degrees around the objects and `rise` degrees over
    them, or put `at` a place. It looks at the objects, or at `look_at`."""
    angles = read.Fields({"orbit": orbit, "rise": rise})
    turns = angles.need("orbit", _ANGLE), angles.need("rise", _ANGLE)
    return scene_edits.move_camera(scene, *turns, _numbers("at", at, 3), _numbers("look_at", look_at, 3))


def remove_objects(scene: bpy.types.Scene, objects: Sequence[str | bpy.types.Object]) -> None:
    """Switch objects and their children off, with their shadows and reflections, until `back_to_photo`."""
    found = [scene.objects.get(each) if isinstance(each, str) else each for each in objects]
    for given, each in zip(objects, found, strict=True):
        if each is None or each.library:
            cause = "is linked from another file" if each else "is not in the scene"
            raise InputError(f"the object {read.shown(getattr(given, 'name', given))} {cause}", field="remove")
    scene_edits.remove(found)


def add_object(
    scene: bpy.types.Scene,
    source: PathLike | bpy.types.Object | None = "ball",
    *,
    point: Sequence[float] = (0.5, 0.12),
    location: Sequence[float] | None = None,
) -> list[bpy.types.Object]:
    """Stand an object, a new "ball", "cube" or "monkey", or the objects of a .blend, on the surface that the camera
    sees at a `point` of its frame, or at a `location`."""
    if source is None:
        raise InputError("there is no object to add; make one active", field="source")
    _numbers("point", point, 2, read.number(0, 1))
    objects = [source, *source.children_recursive] if isinstance(source, bpy.types.Object) else []
    place = (
        Vector(given) if (given := _numbers("location", location, 3)) else scene_edits.surface_at(scene, point, objects)
    )
    if not objects:
        objects = (
            [scene_edits.new_shape(scene, str(source), place)]
            if source in scene_edits.SHAPES
            else scene_edits.appended(source)
        )
    scene_edits.stand(scene, objects, place)
    return objects


def relight(
    scene: bpy.types.Scene,
    environment: PathLike | bpy.types.Image,
    *,
    heading: float = 0.0,
    keep_lamps: bool = False,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
) -> list[str]:
    """Light the scene by another panorama alone, turned by `heading` degrees, until `back_to_photo`. Returns the
    loader's warnings, and a line for each change."""
    turn = np.radians(read.Fields({"heading": heading}).need("heading", _ANGLE))
    light, warnings = photos.load_environment(
        environment, LoadOptions().changed(projection=projection, boost=boost, layer=layer)
    )
    if turn:
        light = rotate(light, np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]))
    return warnings + scene_edits.relight(scene, light, keep_lamps)


def back_to_photo(scene: bpy.types.Scene) -> None:
    """Bring back the photo's camera, its light and what was removed. Added objects stay."""
    scene_edits.back_to_photo(scene)


def rephotograph(
    scene: PathLike | bpy.types.Scene,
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
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write the photo as it would be of a scene with recovered materials, or of such a .blend (which replaces the open
    file), as an EXR or a PNG. Returns warnings.

    First it does `remove_objects`, `add_object`, `new_viewpoint` and `relight`, where their arguments are given. With
    the photo's own camera and world, only the changes are rendered into the photo, unless `plain`.
    """
    check_picture_name(output)
    output, warnings = local_path(output), []
    opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
    with blame(file="" if isinstance(scene, bpy.types.Scene) else scene):
        PhotoRecord(opened)
        remove_objects(opened, remove or ())
        if add is not None:
            add_object(opened, add, **({} if point is None else {"point": point}))
        elif point is not None:
            raise InputError("it places an added object, but none is added", field="point")
        if any(each is not None for each in (orbit, rise, at, look_at)):
            new_viewpoint(opened, orbit=orbit or 0.0, rise=rise or 0.0, at=at, look_at=look_at)
        if environment is not None:
            said = relight(opened, environment, heading=heading, projection=projection, boost=boost, layer=layer)
            warnings = [line for line in said if line.startswith(f"{Path(environment).name}: ")]
        run(rephotograph_steps(opened, output, plain=plain, samples=samples), progress)
    return warnings


def rephotograph_steps(
    scene: bpy.types.Scene, output: PathLike | None = None, *, plain: bool = False, samples: int | None = None
) -> Steps[bpy.types.Image | None]:
    """The last part of `rephotograph`, as a generator that pauses between steps. Without an `output`, the picture
    becomes an image of the open file, as a screen shows it, which is returned."""
    count = read.Fields({"samples": samples}).get("samples", read.whole_number(1, 1 << 24), shooting.SAMPLES)
    if output is None:
        rgb, record = (yield from shooting.rephotograph(scene, count, plain)), PhotoRecord(scene)
        if old := record.get("edited"):
            bpy.data.images.remove(old)
        record.set("edited", packed_image("PanoStage Edited Photo", srgb_from_linear(rgb)))
        return record.get("edited")
    check_picture_name(output)
    with writing() as outputs:
        path = outputs.path(local_path(output))
        rgb = from_working((yield from shooting.rephotograph(scene, count, plain)))
        if path.suffix.lower() == ".exr":
            write_exr(path, rgb)
        else:
            write_png(path, to_bytes(srgb_from_linear(rgb)))
    return None
