"""Recovering materials from a photo.

Each `…_steps` is the same work as a generator that pauses between steps. Closing it cancels the work.
"""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias

import bpy

from ..addon.blender.data import local_path, open_blend, save_copy
from ..addon.blender.recovery import photos, uses
from ..addon.blender.recovery.record import RECORD, Record
from ..addon.blender.recovery.recover import Options, recover
from ..addon.blender.recovery.wardrobe import FIT
from ..addon.blender.stage.model import Stage, object_mode
from ..addon.blender.transport.checks import check_camera
from ..addon.core.errors import blame
from ..addon.core.recovery.material import MaterialFit
from ..addon.core.recovery.report import Recovery
from ..addon.core.stage.job import Reading
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.jsonfile import write_json
from ..addon.io.png import write_png

__all__ = [
    "MaterialFit",
    "Recovery",
    "has_recovered_materials",
    "material_fit",
    "photo_record",
    "recover_materials",
    "recover_materials_steps",
    "restore_materials",
]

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
    reading = Reading().changed(projection=projection, boost=boost, layer=layer)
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
    reading: Reading | None = None,
    **keys: Any,
) -> Steps[Recovery]:
    """`recover_materials` in steps."""
    options, folder = Options(**keys), None if output is None else local_path(output)
    yield Step(0.0, "Reading the photo")
    taken = None if photo is None else photos.load_photo(photo)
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
        uses.restore(scene or bpy.context.scene, objects)


def material_fit(material: bpy.types.Material | None) -> MaterialFit | None:
    """What was found for a recovered material; None for any other."""
    stored = json.loads(material[FIT]) if material and FIT in material else {}
    return MaterialFit.from_json(stored) if stored.get("version") == 1 else None


def has_recovered_materials(scene: bpy.types.Scene) -> bool:
    """Whether the scene holds a recovery that `restore_materials` can undo."""
    return bool(scene.get(RECORD, {}).get("version") == 1)


def photo_record(scene: bpy.types.Scene) -> Record:
    """What a scene remembers of the photo that its materials came from."""
    return Record(scene)
