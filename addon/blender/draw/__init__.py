"""What the add-on draws in the Image Editor and the 3D viewport."""

from collections.abc import Callable
from contextlib import suppress

import bpy

from ...core.errors import InputError
from ..common import runtime
from ..stage.geometry.snap_surface import add_snap_surface, snap_surface
from ..stage.model import Stage
from ..stage.status import is_built
from . import cache, image_editor, light_painting, room_guides, viewport


def _draw(*parts: Callable[[bpy.types.Context], None]) -> None:
    for draw in parts:
        # The sidebar explains a job or a painting that cannot be read; a redraw has no one to tell.
        with suppress(InputError):
            draw(bpy.context)


def _after_update(_: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    viewport.invalidate_meshes(update.id.original for update in depsgraph.updates if update.is_updated_geometry)


def _after_load(*_: object) -> None:
    """Let Blender's own tools land on the stages that were built without a window."""
    for stage in (stage for scene in bpy.data.scenes for stage in Stage.all_in(scene)):
        if is_built(stage) and not (stage.root.library or stage.root.override_library or snap_surface(stage)):
            with suppress(InputError):
                add_snap_surface(stage)


def register() -> None:
    if bpy.app.background:
        return
    editor, view = bpy.types.SpaceImageEditor, bpy.types.SpaceView3D
    runtime.add_draw_handler(editor, lambda: _draw(image_editor.draw, image_editor.draw_marks), "POST_PIXEL")
    runtime.add_draw_handler(
        view, lambda: _draw(viewport.draw, room_guides.draw, light_painting.draw_strokes), "POST_VIEW"
    )
    runtime.add_draw_handler(view, lambda: _draw(light_painting.draw_trail_and_ball), "POST_PIXEL")
    runtime.add_handler("depsgraph_update_post", _after_update)
    runtime.add_handler("load_post", _after_load)
    for event in ("undo_post", "redo_post"):
        runtime.add_handler(event, lambda *_: viewport.invalidate_meshes())


def unregister() -> None:
    cache.redraw()
