"""What is worked out for drawing and is not saved. Each value is kept with the inputs that it came from.

Nothing here refers to Blender's data, so undo cannot make it invalid: other inputs simply give other values.
"""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.layers.partition import Partitioner
from ...core.room_detection.snapping import Snapper
from ...core.stage.depth_scan import DepthScan
from ..common.images import load_panorama
from ..stage.measure import measure_as_is
from ..stage.model import Stage
from ..stage.status import signature

T = TypeVar("T")
PREVIEW_WIDTH = 1024

_values: dict[Hashable, tuple[Hashable, Any]] = {}
_waiting: dict[str, Callable[[], object]] = {}


def cached(slot: Hashable, inputs: Hashable, make: Callable[[], T]) -> T:
    if not is_known(slot, inputs):
        _values[slot] = inputs, make()
    value: T = _values[slot][1]
    return value


def is_known(slot: Hashable, inputs: Hashable) -> bool:
    return slot in _values and _values[slot][0] == inputs


def invalidate(wanted: Callable[[Hashable], bool] | None = None) -> None:
    """Everything, or the slots that are wanted gone."""
    for slot in list(filter(wanted, _values)):
        del _values[slot]
    if wanted is None:
        _waiting.clear()
        if bpy.app.timers.is_registered(_work):
            bpy.app.timers.unregister(_work)


def later(name: str, work: Callable[[], object]) -> None:
    """Do something after this redraw, which may neither take long nor change data."""
    _waiting[name] = work
    if not bpy.app.timers.is_registered(_work):
        bpy.app.timers.register(_work)


def _work() -> None:
    while _waiting:
        _waiting.popitem()[1]()
    redraw()


def redraw() -> None:
    for manager in getattr(bpy.data, "window_managers", ()):
        for area in (area for window in manager.windows for area in window.screen.areas):
            if area.type in ("VIEW_3D", "IMAGE_EDITOR"):
                area.tag_redraw()


def image_key(stage: Stage) -> Hashable:
    image = stage.part("panorama")
    return image and (image.session_uid, image.filepath_raw)


def partitioner(stage: Stage) -> Partitioner | None:
    """None if the panorama cannot be read."""

    def read() -> Partitioner | None:
        with suppress(InputError):
            return Partitioner(load_panorama(stage.part("panorama")).rgb) if stage.part("panorama") else None
        return None

    return cached("partitioner", image_key(stage), read)


def snapper(stage: Stage) -> Snapper | None:
    selector = partitioner(stage)
    return cached("snapper", image_key(stage), lambda: Snapper(selector.rgb) if selector else None)


def owner_key(stage: Stage) -> Hashable:
    strokes = cached(
        "strokes",
        stage.job_text,
        lambda: hash(tuple((each.include, each.exclude, each.visible) for each in stage.job.layers)),
    )
    return image_key(stage), strokes


def owner(stage: Stage) -> Array | None:
    """Each pixel's layer."""
    selector = partitioner(stage)
    return cached("owner", owner_key(stage), lambda: selector.partition(stage.job.layers) if selector else None)


def depth_scan_key(stage: Stage) -> Hashable:
    return image_key(stage), signature(stage)


def depth_scan(stage: Stage, scene: bpy.types.Scene) -> DepthScan | None:
    """The depth that the meshes give as they are."""

    def measure() -> DepthScan | None:
        with suppress(InputError):
            if selector := partitioner(stage):
                claimed = owner(stage) if stage.job.layers else None
                return measure_as_is(stage, scene, selector.rgb, claimed, PREVIEW_WIDTH).survey
        return None

    return cached("survey", depth_scan_key(stage), measure)


def when_ready(slot: str, inputs: Hashable, scene: bpy.types.Scene) -> tuple[Hashable, Any]:
    """For a redraw: the inputs and value of "owner", "snapper" or "survey". An old one serves until it is renewed."""
    name = scene.name

    def work() -> None:
        with suppress(InputError):
            if name in bpy.data.scenes and (stage := Stage.find(bpy.data.scenes[name])):
                makers: dict[str, Callable[[Stage], object]] = {
                    "owner": owner,
                    "snapper": snapper,
                    "survey": partial(depth_scan, scene=bpy.data.scenes[name]),
                }
                makers[slot](stage)

    if not is_known(slot, inputs):
        later(slot, work)
    return _values.get(slot, (None, None))
