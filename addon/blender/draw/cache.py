"""Values that are computed for drawing, each kept with its inputs.

The slow ones are the analyses of a stage: its layer map, its depth, its edges to snap to and so on. A redraw shows
their last values, and leaves their renewal until after it.
"""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import bpy

from ...core.arrays import Indices
from ...core.errors import InputError
from ...core.layers.partition import Partitioner
from ...core.room_detection.detect import level_of
from ...core.room_detection.snapping import Snapper
from ...core.shot.camera_range import CameraRange, camera_range
from ...core.stage.depth_scan import DepthScan
from ..common import runtime
from ..common.images import load_stored
from ..stage.geometry.surfaces import evaluate_members, shell_of
from ..stage.measure import measure_as_is
from ..stage.model import Stage
from ..stage.panorama_image import tagged_frame
from ..stage.status import signature

T = TypeVar("T")
_DEPTH_WIDTH = 1024
# Seconds until work is tried again that would touch what a render is reading.
_RETRY = 0.3

_values: dict[Hashable, tuple[Hashable, Any]] = runtime.new_cache()
_waiting: dict[Hashable, Callable[[], object]] = runtime.new_cache()


def cached(slot: Hashable, inputs: Hashable, make: Callable[[], T]) -> T:
    """Return the slot's value, which is made again when its inputs change."""
    if slot not in _values or _values[slot][0] != inputs:
        _values[slot] = inputs, make()
    return _values[slot][1]


def latest(slot: Hashable) -> tuple[Hashable, Any]:
    """Return the slot's last inputs and value, or two Nones."""
    return _values.get(slot, (None, None))


def invalidate(is_stale: Callable[[Hashable], bool]) -> None:
    for slot in list(filter(is_stale, _values)):
        del _values[slot]


def later(name: Hashable, work: Callable[[], object]) -> None:
    """Do work after this redraw, in which slow work and changes of data are not allowed.

    It replaces waiting work of that name, and is dropped when a file is loaded or the add-on is unregistered.
    """
    _waiting[name] = work
    if not bpy.app.timers.is_registered(_do_waiting):
        bpy.app.timers.register(_do_waiting)


def _do_waiting() -> float | None:
    if bpy.app.is_job_running("RENDER"):
        return _RETRY
    while _waiting:
        _waiting.popitem()[1]()
    redraw()
    return None


def redraw() -> None:
    """Tag every 3D viewport and Image Editor for a redraw."""
    # While add-ons are registered, `bpy.data` is a stand-in without collections.
    for manager in getattr(bpy.data, "window_managers", ()):
        for area in (area for window in manager.windows for area in window.screen.areas):
            if area.type in ("VIEW_3D", "IMAGE_EDITOR"):
                area.tag_redraw()


@dataclass(frozen=True)
class Analysis(Generic[T]):
    """A value that is cached until its `inputs` change. It is None if the stage's data is bad."""

    inputs: Callable[[Stage], Hashable]
    compute: Callable[[Stage, bpy.types.Scene], T | None]

    def get(self, stage: Stage, scene: bpy.types.Scene) -> T | None:
        def compute() -> T | None:
            with suppress(InputError):
                return self.compute(stage, scene)
            return None

        return cached(self, self.inputs(stage), compute)

    def latest(self, stage: Stage, scene: bpy.types.Scene) -> tuple[Hashable, T | None]:
        """Return the last inputs and value without waiting, and renew them after this redraw if they are stale."""
        name = scene.name

        def renew() -> None:
            with suppress(InputError):
                if (scene := bpy.data.scenes.get(name)) and (stage := Stage.find(scene)):
                    self.get(stage, scene)

        if latest(self)[0] != self.inputs(stage):
            later(self, renew)
        return latest(self)


def _image_key(stage: Stage) -> Hashable:
    image = stage.part("panorama")
    return (image.session_uid, image.filepath_raw) if image else ()


def _strokes_key(stage: Stage) -> Hashable:
    def digest() -> int:
        layers = ((layer.include, layer.exclude, layer.visible, layer.semantic) for layer in stage.job.layers)
        return hash((*layers, stage.job.segmentation))

    return _image_key(stage), cached("strokes", stage.job_text, digest)


def _partitioner(stage: Stage, _: bpy.types.Scene) -> Partitioner | None:
    image = stage.part("panorama")
    return Partitioner(load_stored(image).rgb) if image else None


def _snapper(stage: Stage, scene: bpy.types.Scene) -> Snapper | None:
    partitioner = _PARTITIONER.get(stage, scene)
    return Snapper(partitioner.rgb) if partitioner else None


def _layer_map(stage: Stage, scene: bpy.types.Scene) -> Indices | None:
    partitioner = _PARTITIONER.get(stage, scene)
    return partitioner.partition(stage.job.layers, stage.job.segmentation) if partitioner else None


def _depth_scan(stage: Stage, scene: bpy.types.Scene) -> DepthScan | None:
    if not (partitioner := _PARTITIONER.get(stage, scene)):
        return None
    layer_map = LAYER_MAP.get(stage, scene) if stage.job.layers else None
    return measure_as_is(stage, scene, partitioner.rgb, layer_map, _DEPTH_WIDTH).scan


def _level(stage: Stage, scene: bpy.types.Scene) -> tuple[float, ...] | None:
    partitioner = _PARTITIONER.get(stage, scene)
    return level_of(partitioner.rgb, tagged_frame(stage)) if partitioner else None


def _camera_range(stage: Stage, scene: bpy.types.Scene) -> CameraRange:
    return camera_range(shell_of(evaluate_members(stage, scene)), stage.fit.pose)


_PARTITIONER = Analysis(_image_key, _partitioner)
SNAPPER = Analysis(_image_key, _snapper)
LEVEL = Analysis(_image_key, _level)
CAMERA_RANGE = Analysis(signature, _camera_range)
LAYER_MAP = Analysis(_strokes_key, _layer_map)
DEPTH_SCAN = Analysis(lambda stage: (_image_key(stage), signature(stage)), _depth_scan)
