"""What the add-on draws in the Image Editor and the 3D viewport."""

from contextlib import suppress

import bpy

from ...core.errors import InputError
from ..common import runtime
from . import cache, image_editor, viewport


def _draw_image_editor() -> None:
    # The sidebar explains a job that cannot be read; a redraw has no one to tell.
    with suppress(InputError):
        image_editor.draw(bpy.context)
    with suppress(InputError):
        image_editor.draw_marks(bpy.context)


def _draw_viewport() -> None:
    with suppress(InputError):
        viewport.draw(bpy.context)


def _after_update(_: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    viewport.invalidate_meshes(update.id.original for update in depsgraph.updates if update.is_updated_geometry)


def register() -> None:
    if bpy.app.background:
        return
    runtime.add_draw_handler(bpy.types.SpaceImageEditor, _draw_image_editor, "POST_PIXEL")
    runtime.add_draw_handler(bpy.types.SpaceView3D, _draw_viewport, "POST_VIEW")
    runtime.add_handler("depsgraph_update_post", _after_update)
    for event in ("undo_post", "redo_post"):
        runtime.add_handler(event, lambda *_: viewport.invalidate_meshes())


def unregister() -> None:
    cache.redraw()
