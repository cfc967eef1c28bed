"""What a scene remembers of its photo, so that later changes can be undone, and rendering them into that photo.

`scene[PHOTO_RECORD]` is {"version": 1, "photo", "comparison", "edited": images, "camera", "new_camera", "world":
pointers, "gain", "stops", "error", "warnings": JSON, "view": 16 + 3 numbers, "is_shell_open" (it was hidden),
"objects": {n: {"object", "matrix"}}}.
"""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core import validate as read
from ...core.arrays import Array, Image
from ...core.errors import InputError
from ...core.image.colour import srgb_from_linear, to_bytes
from ...core.material_recovery.material import Recovery
from ...core.material_recovery.photo import changed_surfaces, edited_photo
from ...core.steps import Step, Steps, as_one_step
from ...io.exr import write_exr
from ...io.files import PathLike
from ...io.inputs import tracks_inputs
from ...io.outputs import writing
from ...io.png import write_png
from ..common.checks import check_camera, picture_size, rendered_objects
from ..common.colour import from_working
from ..common.data import TRANSFORM, evaluate, local_path, opened, overridden
from ..common.images import packed_image, rgb_of
from ..common.keys import PHOTO_RECORD
from ..common.passes import in_parts, render_copy, working_copy
from ..common.render import check_picture_name
from ..common.visibility import as_surfaces, each_overridden
from ..common.worlds import limit_importance_map
from ..stage.shell import is_shell_hidden

PHOTO_WORLD = "PanoStage Photo Light"
_SAMPLES = 48


def _view_of(camera: bpy.types.Object) -> list[float]:
    return [*np.ravel(camera.matrix_world).tolist(), camera.data.lens, camera.data.shift_x, camera.data.shift_y]


class PhotoRecord:
    """A scene's record of its photo. Like any reference to Blender's data, it does not outlive an undo or a load."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        field = f'scene "{scene.name}"'
        if PHOTO_RECORD not in scene:
            raise InputError("it has no recovered materials; recover them from a photo first", field=field)
        self.scene = scene
        self._stored = scene[PHOTO_RECORD]
        if self._stored.get("version") != 1:
            raise InputError("its materials were recovered by a newer PanoStage", field=field)

    @classmethod
    def write(cls, scene: bpy.types.Scene, recovery: Recovery, photo: Image | None, comparison: Array) -> None:
        """Replace the scene's record. `photo` is None if the scene's camera did not take what was fitted."""
        cls.erase(scene)
        evaluate(scene)
        stored = {
            "version": 1,
            "gain": recovery.exposure.gain.tolist(),
            "stops": recovery.exposure.stops,
            "error": recovery.error,
            "warnings": json.dumps(recovery.warnings),
            "is_shell_open": is_shell_hidden(scene),
            "comparison": packed_image("PanoStage Comparison", comparison / np.float32(255)),
            "photo": None if photo is None else packed_image("PanoStage Photo", photo),
            "world": scene.world,
            "camera": scene.camera,
            "view": _view_of(scene.camera) if scene.camera and scene.camera.type == "CAMERA" else None,
            "objects": {
                str(index): {"object": obj, "matrix": np.ravel(obj.matrix_basis).tolist()}
                for index, obj in enumerate(rendered_objects(scene))
            },
        }
        scene[PHOTO_RECORD] = {key: value for key, value in stored.items() if value is not None}

    @staticmethod
    def erase(scene: bpy.types.Scene) -> None:
        if PHOTO_RECORD in scene:
            images = [image for key in ("photo", "comparison", "edited") if (image := scene[PHOTO_RECORD].get(key))]
            del scene[PHOTO_RECORD]
            bpy.data.batch_remove([image for image in images if image.users <= 1])

    def get(self, key: str) -> Any:
        return self._stored.get(key)

    def set(self, key: str, value: Any) -> None:
        self._stored[key] = value

    @property
    def gain(self) -> Array:
        return np.array(self._stored["gain"], np.float32)

    @property
    def warnings(self) -> list[str]:
        return json.loads(self._stored["warnings"])

    @property
    def photo(self) -> Image | None:
        image = self.get("photo")
        return rgb_of(image) if image and image.size[0] else None

    @property
    def is_as_photographed(self) -> bool:
        """Whether the camera and the world are the photo's."""
        camera, view = self.scene.camera, self.get("view")
        is_same = view is not None and camera == self.get("camera") and self.scene.world == self.get("world")
        return bool(is_same and camera and np.allclose(_view_of(camera), view, atol=1e-5))

    @contextmanager
    def rewound(self, copy: bpy.types.Scene) -> Iterator[None]:
        """Give a working copy the photo's objects, where they were, and no others, inside the block."""
        entries = {entry["object"]: entry for entry in self._stored["objects"].values() if entry.get("object")}
        now = set(rendered_objects(self.scene))
        with ExitStack() as stack:
            stack.enter_context(each_overridden(now - set(entries), hide_render=True))
            for obj, entry in entries.items():
                if obj not in now:
                    stack.enter_context(overridden(obj, hide_render=False))
                    if obj not in copy.collection.objects.values():
                        copy.collection.objects.link(obj)
                if not np.allclose(np.ravel(obj.matrix_basis), entry["matrix"]):
                    for name in TRANSFORM:
                        stack.callback(setattr, obj, name, tuple(getattr(obj, name)))
                    obj.matrix_basis = Matrix(np.reshape(entry["matrix"], (4, 4)).tolist())
            yield


@tracks_inputs
def rephotograph_steps(
    scene: bpy.types.Scene,
    output: PathLike | None = None,
    *,
    plain: bool = False,
    samples: int | None = None,
    in_window: bool = False,
) -> Steps[bpy.types.Image | None]:
    """Render the scene as it is into its photo, as a generator of steps: the last part of `rephotograph`.

    `output` is a Rec. 709 EXR or an sRGB PNG. Without one, the picture is returned as an sRGB image of the open file,
    which replaces the last one. `in_window` is as for `recover_materials_steps`.
    """
    samples = read.Fields({"samples": samples}).get("samples", read.whole_number(1, 1 << 24), _SAMPLES)
    if output is None:
        rgb = yield from _rephotograph(scene, samples, plain, in_window)
        record = PhotoRecord(scene)
        if old := record.get("edited"):
            bpy.data.images.remove(old)
        record.set("edited", packed_image("PanoStage Edited Photo", srgb_from_linear(rgb)))
        return record.get("edited")
    check_picture_name(output)
    with opened(scene), writing() as outputs:
        path = outputs.path(local_path(output))
        rgb = from_working((yield from _rephotograph(scene, samples, plain, in_window)))
        if path.suffix.lower() == ".exr":
            write_exr(path, rgb)
        else:
            write_png(path, to_bytes(srgb_from_linear(rgb)))
    return None


def _rephotograph(scene: bpy.types.Scene, samples: int, plain: bool, in_window: bool) -> Steps[Image]:
    """Return the edited photo, linear and at the photo's exposure. With another camera or world it is a render."""
    record = PhotoRecord(scene)
    check_camera(scene)
    evaluate(scene)
    photo = record.photo
    pixels = scene.render.resolution_x * scene.render.resolution_y
    size = picture_size(scene, pixels) if photo is None else (photo.shape[1], len(photo))
    clamp = scene.cycles.sample_clamp_indirect
    cycles = {"film_exposure": 1.0, "pixel_filter_type": "BLACKMAN_HARRIS", "sample_clamp_indirect": clamp}

    def render(name: str, count: int, seed: int = 0, *, rewind: bool = False) -> dict[str, Image]:
        with (
            working_copy(scene, size, count, seed, denoise=name == "combined", **cycles) as copy,
            record.rewound(copy) if rewind else nullcontext(),
            as_surfaces(copy),
        ):
            limit_importance_map(copy)
            return render_copy(copy, (name,)).passes

    def picture(done: float, label: str, rewind: bool) -> Steps[Image]:
        parts = in_parts(partial(render, "combined", rewind=rewind), samples, size[0] * size[1] * in_window)
        return (yield from as_one_step(done, label, parts))["combined"] * record.gain

    after = yield from picture(0.0, "Rendering the scene", rewind=False)
    if plain or photo is None or not record.is_as_photographed:
        return after
    before = yield from picture(0.47, "Rendering it as it was", rewind=True)
    yield Step(0.94, "Changing the photo")
    replaced = changed_surfaces(*(render("position", 1, rewind=rewind)["position"] for rewind in (True, False)))
    return edited_photo(photo, before, after, replaced)
