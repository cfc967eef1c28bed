"""What the add-on draws in the Image Editor and the 3D viewport."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...core.errors import InputError
from . import cache, image_editor, marks, viewport

_handlers: list[tuple[Any, Any]] = []


def _guarded(draw: Callable[[bpy.types.Context], None]) -> None:
    # The sidebar explains a job that cannot be read; a redraw has no one to tell.
    with suppress(InputError):
        draw(bpy.context)


@persistent  # type: ignore[untyped-decorator]
def _after_undo(*_: object) -> None:
    viewport.forget_meshes()


@persistent  # type: ignore[untyped-decorator]
def _after_load(*_: object) -> None:
    cache.invalidate()


@persistent  # type: ignore[untyped-decorator]
def _after_update(_: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    viewport.forget_meshes(update.id.original for update in depsgraph.updates if update.is_updated_geometry)


_HOOKS = (
    ("undo_post", _after_undo),
    ("redo_post", _after_undo),
    ("load_post", _after_load),
    ("depsgraph_update_post", _after_update),
)


def register() -> None:
    if bpy.app.background:
        return
    for space, draw, phase in (
        (bpy.types.SpaceImageEditor, image_editor.draw, "POST_PIXEL"),
        (bpy.types.SpaceImageEditor, marks.draw, "POST_PIXEL"),
        (bpy.types.SpaceView3D, viewport.draw, "POST_VIEW"),
    ):
        _handlers.append((space, space.draw_handler_add(_guarded, (draw,), "WINDOW", phase)))
    for name, hook in _HOOKS:
        getattr(bpy.app.handlers, name).append(hook)


def unregister() -> None:
    while _handlers:
        space, handler = _handlers.pop()
        space.draw_handler_remove(handler, "WINDOW")
    for name, hook in _HOOKS:
        with suppress(ValueError):
            getattr(bpy.app.handlers, name).remove(hook)
    cache.invalidate()
    cache.redraw()
