"""What a scene remembers of its photo, so that later changes can be carried into the photo, or be undone.

`scene[RECORD]` is {"version": 1, "photo", "comparison", "edited": images, "gain",  "stops", "error", "warnings": JSON,
"camera", "world": pointers, "view": 16 + 3 numbers, "is_shell_open", "objects": {n: {"object", "matrix"}}}.
"""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.material_recovery.report import Recovery
from ..common.checks import rendered_objects
from ..common.data import evaluate, overridden
from ..common.images import packed_image, rgb_of
from ..common.keys import PHOTO_RECORD
from ..common.visibility import each_overridden
from ..stage.shell import is_shell_hidden

PHOTO_WORLD = "PanoStage Photo Light"


def _view_of(camera: bpy.types.Object) -> list[float]:
    return [*np.ravel(camera.matrix_world).tolist(), camera.data.lens, camera.data.shift_x, camera.data.shift_y]


class PhotoRecord:
    """Like any reference to Blender's data, it does not outlive an undo or a file load."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        if PHOTO_RECORD not in scene:
            raise InputError(
                "it has no recovered materials; recover them from a photo first", field=f'scene "{scene.name}"'
            )
        self.scene, self._stored = scene, scene[PHOTO_RECORD]
        if self._stored.get("version") != 1:
            raise InputError("its materials were recovered by a newer PanoStage", field=f'scene "{scene.name}"')

    @classmethod
    def write(cls, scene: bpy.types.Scene, recovery: Recovery, photo: Array | None, comparison: Array) -> None:
        """Without a `photo`, what was fitted was not seen by the scene's camera."""
        cls.erase(scene)
        evaluate(scene)
        shown = packed_image("PanoStage Comparison", comparison / np.float32(255))
        stored = {
            "version": 1,
            "gain": recovery.exposure.gain.tolist(),
            "stops": recovery.exposure.stops,
            "error": recovery.error,
            "warnings": json.dumps(recovery.warnings),
            "is_shell_open": is_shell_hidden(scene),
            "comparison": shown,
            "photo": None if photo is None else packed_image("PanoStage Photo", photo),
            "world": scene.world,
            "camera": scene.camera,
            "view": _view_of(scene.camera) if scene.camera and scene.camera.type == "CAMERA" else None,
            "objects": {
                str(number): {"object": each, "matrix": np.ravel(each.matrix_basis).tolist()}
                for number, each in enumerate(rendered_objects(scene))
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
        return list(json.loads(self._stored["warnings"]))

    @property
    def photo(self) -> Array | None:
        image = self.get("photo")
        return rgb_of(image) if image and image.size[0] else None

    @property
    def is_as_photographed(self) -> bool:
        """Whether the camera and the world are the photo's."""
        scene, view = self.scene, self.get("view")
        is_same = view is not None and scene.camera == self.get("camera") and scene.world == self.get("world")
        return bool(is_same and scene.camera and np.allclose(_view_of(scene.camera), view, atol=1e-5))

    @contextmanager
    def rewound(self, copy: bpy.types.Scene) -> Iterator[None]:
        """Meanwhile a working copy holds the photo's objects, where they were, and no others."""
        entries = {entry["object"]: entry for entry in self._stored["objects"].values() if entry.get("object")}
        now = set(rendered_objects(self.scene))
        with ExitStack() as stack:
            stack.enter_context(each_overridden(now - set(entries), hide_render=True))
            for each, entry in entries.items():
                if each not in now:
                    stack.enter_context(overridden(each, hide_render=False))
                    if each not in copy.collection.objects.values():
                        copy.collection.objects.link(each)
                if not np.allclose(np.ravel(each.matrix_basis), entry["matrix"]):
                    for name in ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale"):
                        stack.callback(setattr, each, name, tuple(getattr(each, name)))
                    each.matrix_basis = Matrix(np.reshape(entry["matrix"], (4, 4)).tolist())
            yield
