"""Snapping the cursor to the picture's corners and edges, and showing where a first click would land."""

import bpy
import gpu
import numpy as np

from ...core.room_detection.snapping import Snap
from ...core.validate import Point
from . import cache
from .image_editor import Frame, draw_sketch, shown_stage
from .sketch import current_preview, sketch_snap

# Pixels within which a click picks or snaps to a point.
REACH = 10
# Zoomed far out, those pixels would hold many corners.
_FARTHEST = np.radians(5)


def snap_at(context: bpy.types.Context, frame: Frame, point: Point) -> Snap | None:
    stage = shown_stage(context)
    if stage and context.window_manager.panostage_snap and (snapper := cache.snapper(stage)):
        return snapper.snap(point, min(REACH * context.preferences.system.ui_scale * np.pi / frame.size[1], _FARTHEST))
    return None


def draw_hover(context: bpy.types.Context, place: tuple[int, int]) -> None:
    """For a place in the window's pixels."""
    stage = shown_stage(context)
    if stage is None or current_preview() or not context.window_manager.panostage_snap:
        return
    key = cache.image_key(stage)
    if cache.when_ready("snapper", key, context.scene)[0] == key:
        frame = Frame.of(context.region)
        frame = Frame(frame.corner + np.array([context.region.x, context.region.y]), frame.size)
        if snap := snap_at(context, frame, frame.point(*place)):
            gpu.state.blend_set("ALPHA")
            draw_sketch(context, frame, sketch_snap(snap))
            gpu.state.blend_set("NONE")
