"""The Image Editor's cursors: the brush's outline, and snapping to the picture's corners and edges."""

from collections.abc import Callable

import bpy
import numpy as np

from ...core.room_detection.snapping import Snap
from ...core.stage.guides import circle
from ...core.validate import Point
from .cache import SNAPPER
from .image_editor import Frame, draw_sketch, shown_stage
from .sketch import WHITE, Sketch, current_preview, sketch_snap

# Zoomed far out, the pixels within reach would hold many corners.
_FARTHEST = np.radians(5)


def snap_at(context: bpy.types.Context, frame: Frame, point: Point) -> Snap | None:
    stage = shown_stage(context)
    if stage and context.window_manager.panostage_snap and (snapper := SNAPPER.get(stage, context.scene)):
        return snapper.snap(point, min(frame.reach, _FARTHEST))
    return None


def _window_frame(context: bpy.types.Context) -> Frame:
    """Return the frame in the window's pixels, in which Blender draws a tool's cursor."""
    return Frame.shown(context).scaled(1, np.array([context.region.x, context.region.y]))


def draw_snap(context: bpy.types.Context, pixel: tuple[int, int]) -> None:
    """Show where a first click at the window's pixel would snap to."""
    stage = shown_stage(context)
    if stage is None or current_preview() or not context.window_manager.panostage_snap:
        return
    if SNAPPER.latest(stage, context.scene)[0] == SNAPPER.inputs(stage):
        frame = _window_frame(context)
        if snap := snap_at(context, frame, frame.point(*pixel)):
            draw_sketch(context, frame, sketch_snap(snap))


def brush_cursor(setting: str) -> Callable[[bpy.types.Context, tuple[int, int]], None]:
    """Return a cursor that draws a circle on the sphere, whose radius in degrees is that setting of the scene."""

    def draw(context: bpy.types.Context, pixel: tuple[int, int]) -> None:
        if shown_stage(context) and not current_preview():
            frame = _window_frame(context)
            outline = circle(frame.point(*pixel), getattr(context.scene.panostage, setting))
            draw_sketch(context, frame, Sketch([(outline, WHITE, 1)]))

    return draw
