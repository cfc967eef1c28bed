"""Values that are computed for drawing, each kept with its inputs, and work that must wait until after a redraw.

No value refers to Blender's data, so undo cannot make one invalid: other inputs simply give other values.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import bpy

from ..common import runtime

T = TypeVar("T")

_values: dict[Hashable, tuple[Hashable, Any]] = runtime.new_cache()
_waiting: dict[Hashable, Callable[[], object]] = runtime.new_cache()


def cached(slot: Hashable, inputs: Hashable, make: Callable[[], T]) -> T:
    """Return the slot's value, which is made again when its inputs change."""
    if slot not in _values or _values[slot][0] != inputs:
        _values[slot] = inputs, make()
    value: T = _values[slot][1]
    return value


def latest(slot: Hashable) -> tuple[Hashable, Any]:
    """Return the slot's last inputs and value, or two Nones."""
    return _values.get(slot, (None, None))


def invalidate(is_stale: Callable[[Hashable], bool]) -> None:
    for slot in list(filter(is_stale, _values)):
        del _values[slot]


def later(name: Hashable, work: Callable[[], object]) -> None:
    """Do something after this redraw, which may neither take long nor change data. It replaces work of that name."""
    _waiting[name] = work
    if not bpy.app.timers.is_registered(_do_waiting):
        bpy.app.timers.register(_do_waiting)


def _do_waiting() -> None:
    while _waiting:
        _waiting.popitem()[1]()
    redraw()


def redraw() -> None:
    """Tag every 3D viewport and Image Editor for a redraw."""
    # While add-ons are registered, `bpy.data` is a stand-in without collections.
    for manager in getattr(bpy.data, "window_managers", ()):
        for area in (area for window in manager.windows for area in window.screen.areas):
            if area.type in ("VIEW_3D", "IMAGE_EDITOR"):
                area.tag_redraw()
