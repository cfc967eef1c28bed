"""The slow analyses of a stage that the editors show: its layer map, its depth, and its edges to snap to."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

import bpy

from ...core.arrays import Indices
from ...core.errors import InputError
from ...core.layers.partition import Partitioner
from ...core.room_detection.snapping import Snapper
from ...core.stage.depth_scan import DepthScan
from ..common.images import load_panorama
from ..stage.measure import measure_as_is
from ..stage.model import Stage
from ..stage.status import signature
from . import cache

T = TypeVar("T")
PREVIEW_WIDTH = 1024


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

        return cache.cached(self, self.inputs(stage), compute)

    def latest(self, stage: Stage, scene: bpy.types.Scene) -> tuple[Hashable, T | None]:
        """Return the last inputs and value without waiting, and renew them after this redraw if they are stale."""
        name = scene.name

        def renew() -> None:
            with suppress(InputError):
                if (scene := bpy.data.scenes.get(name)) and (stage := Stage.find(scene)):
                    self.get(stage, scene)

        if cache.latest(self)[0] != self.inputs(stage):
            cache.later(self, renew)
        return cache.latest(self)


def _image_key(stage: Stage) -> Hashable:
    image = stage.part("panorama")
    return (image.session_uid, image.filepath_raw) if image else ()


def _strokes_key(stage: Stage) -> Hashable:
    def digest() -> int:
        return hash(tuple((layer.include, layer.exclude, layer.visible) for layer in stage.job.layers))

    return _image_key(stage), cache.cached("strokes", stage.job_text, digest)


def _partitioner(stage: Stage, _: bpy.types.Scene) -> Partitioner | None:
    image = stage.part("panorama")
    return Partitioner(load_panorama(image).rgb) if image else None


def _snapper(stage: Stage, scene: bpy.types.Scene) -> Snapper | None:
    partitioner = _PARTITIONER.get(stage, scene)
    return Snapper(partitioner.rgb) if partitioner else None


def _layer_map(stage: Stage, scene: bpy.types.Scene) -> Indices | None:
    partitioner = _PARTITIONER.get(stage, scene)
    return partitioner.partition(stage.job.layers) if partitioner else None


def _depth_scan(stage: Stage, scene: bpy.types.Scene) -> DepthScan | None:
    if not (partitioner := _PARTITIONER.get(stage, scene)):
        return None
    layer_map = LAYER_MAP.get(stage, scene) if stage.job.layers else None
    return measure_as_is(stage, scene, partitioner.rgb, layer_map, PREVIEW_WIDTH).scan


_PARTITIONER = Analysis(_image_key, _partitioner)
SNAPPER = Analysis(_image_key, _snapper)
LAYER_MAP = Analysis(_strokes_key, _layer_map)
DEPTH_SCAN = Analysis(lambda stage: (_image_key(stage), signature(stage)), _depth_scan)
