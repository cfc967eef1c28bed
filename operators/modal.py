"""Tools that follow the mouse: their one event loop, and what the Image Editor's tools add to it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import bpy
import numpy as np

from .. import api
from ..addon.blender.draw import cache
from ..addon.blender.draw.cursors import snap_at
from ..addon.blender.draw.image_editor import REACH, Frame, active_tool, shown_stage, stored_sketch
from ..addon.blender.draw.pointing import is_over_picture
from ..addon.blender.draw.sketch import WHITE, Handle, Preview, Sketch, show_preview
from ..addon.core.validate import Point
from .base import NAVIGATION, Context, Operator, Result

# Pixels that the mouse must move before a click becomes a drag.
SLACK = 4
UNDISTORT_KEY = "U"
_POINTING = {"LEFTMOUSE", "MOUSEMOVE", "INBETWEEN_MOUSEMOVE"}


def is_click(event: bpy.types.Event, value: str = "PRESS") -> bool:
    """Test for the left button. The second press of a double click arrives as a press too."""
    return event.type == "LEFTMOUSE" and event.value == value


def is_key(event: bpy.types.Event, *keys: str) -> bool:
    return event.type in keys and event.value == "PRESS"


class ModalTool(Operator):
    """A tool that gathers its properties with the mouse, then does what a script's call would do, as one undo step.

    Esc and the right button abandon it, Backspace calls `undo_point`, Enter and Space call `confirm`, and every other
    event goes to `handle`. `cancel` runs however the tool ends, so it is the place to clear previews.
    Clicks beside the editor's picture, such as on the sidebar, are Blender's.
    """

    bl_options = {"UNDO"}

    def track(self, context: Context, event: bpy.types.Event) -> None:
        """Note where the mouse is. This runs before each later event is handled."""

    def start(self, context: Context, event: bpy.types.Event) -> Result | None:
        """Take the first click. Return None to follow the mouse from here on, or a result to end at once."""
        raise NotImplementedError

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        """Take a later event. Return True when the tool is ready to `finish`."""
        raise NotImplementedError

    def undo_point(self) -> None:
        """Take back the last click."""

    def confirm(self, context: Context) -> bool:
        """Take Enter. Return True when the tool is ready to `finish`."""
        return False

    def finish(self, context: Context) -> Result:
        return self.execute(context)

    def abandon(self, context: Context) -> None:
        """Take back what the tool has changed so far."""

    def is_outdated(self, context: Context) -> bool:
        """Return whether a click elsewhere has changed what the tool works on, which ends it."""
        return False

    def hint(self) -> str:
        """Return the status bar's text."""
        raise NotImplementedError

    def refresh(self, context: Context) -> None:
        context.workspace.status_text_set(f"{self.hint()}    Esc: Cancel")
        context.area.tag_redraw()

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        self._is_held = is_click(event) and context.region is not None and context.region.type == "WINDOW"
        if self._is_held and not is_over_picture(context.area, event):
            return {"PASS_THROUGH"}
        try:
            if result := self.start(context, event):
                return result
        except api.InputError as error:
            return self.fail(error)
        context.window_manager.modal_handler_add(self)
        self.refresh(context)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        if event.type in _POINTING and context.area and not (self._is_held or is_over_picture(context.area, event)):
            return {"PASS_THROUGH"}
        self._is_held = is_click(event) or (self._is_held and not is_click(event, "RELEASE"))
        result = {"CANCELLED"}
        try:
            if context.region is None or is_key(event, "ESC", "RIGHTMOUSE") or self.is_outdated(context):
                self.abandon(context)
            elif self._dispatch(context, event):
                result = self.finish(context)
            else:
                self.refresh(context)
                result = {"RUNNING_MODAL"}
        except api.InputError as error:
            self.fail(error)
        finally:
            if result != {"RUNNING_MODAL"}:
                self.cancel(context)
        return result

    def _dispatch(self, context: Context, event: bpy.types.Event) -> bool:
        self.track(context, event)
        if is_key(event, "BACK_SPACE"):
            self.undo_point()
            return False
        return self.confirm(context) if is_key(event, "RET", "NUMPAD_ENTER", "SPACE") else self.handle(context, event)

    def cancel(self, context: Context) -> None:
        if context.workspace:
            context.workspace.status_text_set(None)
        cache.redraw()


class CanvasOperator(ModalTool):
    """A tool of the Image Editor. Subclasses implement `begin`, `handle`, `preview` and `hint`.

    `mouse` is the mouse's [u, v], and `cursor` the corner or edge of the picture that it snaps to, or else the same.
    """

    snaps = True
    # What the editor switches to when the tool starts; None leaves it.
    view_mode: Literal["PHOTO", "LAMPS"] | None = "PHOTO"

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        """Take the first click. Return False if there is nothing to do there."""
        return True

    def preview(self, context: Context) -> Preview:
        return Preview(self.job)

    def track(self, context: Context, event: bpy.types.Event) -> None:
        self.frame = Frame.shown(context)
        self.mouse = self.frame.point(event.mouse_region_x, event.mouse_region_y)
        self.is_snapping = self.snaps and not event.ctrl
        self.snap = snap_at(context, self.frame, self.mouse) if self.is_snapping else None
        self.cursor = self.snap.point if self.snap else self.mouse

    def start(self, context: Context, event: bpy.types.Event) -> Result | None:
        stage = shown_stage(context)
        if stage is None:
            raise api.InputError("Show the stage's panorama in an Image Editor first (see the sidebar)")
        self.track(context, event)
        self.job = stage.job
        self.pose = stage.fit.pose
        self._started_on = stage.job_text, active_tool(context)
        if self.view_mode:
            context.scene.panostage.view = self.view_mode
        return None if self.begin(context, stage, event) else {"CANCELLED"}

    def is_outdated(self, context: Context) -> bool:
        stage = shown_stage(context)
        return stage is None or self._started_on != (stage.job_text, active_tool(context))

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        is_for_view = event.type in NAVIGATION or is_key(event, UNDISTORT_KEY)
        return {"PASS_THROUGH"} if is_for_view else super().modal(context, event)

    def refresh(self, context: Context) -> None:
        preview = self.preview(context)
        show_preview(replace(preview, focus=self.cursor if preview.job else None, snap=self.snap))
        snapping = "    Ctrl: No Snapping" if self.snaps else ""
        context.workspace.status_text_set(f"{self.hint()}{snapping}    Esc: Cancel")
        context.area.tag_redraw()

    def cancel(self, context: Context) -> None:
        show_preview(None)
        super().cancel(context)

    def nearest(self, points: Sequence[Point]) -> int | None:
        """Return the index of the point that the mouse is on, if any."""
        if not points:
            return None
        apart = np.linalg.norm(self.frame.pixels(np.array(points)) - self.frame.pixels(self.mouse), axis=1)
        return int(apart.argmin()) if apart.min() <= REACH * bpy.context.preferences.system.ui_scale else None

    def handle_under_cursor(self, context: Context, stage: api.Stage) -> Handle | None:
        handles = stored_sketch(context, stage)[1].handles
        index = self.nearest([handle.point for handle in handles])
        return None if index is None else handles[index]


class ClickOperator(CanvasOperator):
    """A tool that gathers a list of points, `clicked`. Subclasses implement `take`."""

    colour = WHITE

    def take(self, is_confirmed: bool) -> bool:
        """Check the points after each click and at Enter. If they are enough, set the properties and return True."""
        raise NotImplementedError

    def is_closing(self) -> bool:
        """Return whether a click here is as good as Enter."""
        return False

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        self.clicked = [self.cursor]
        return True

    def undo_point(self) -> None:
        if len(self.clicked) > 1:
            self.clicked.pop()

    def confirm(self, context: Context) -> bool:
        return self.take(is_confirmed=True)

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if not is_click(event) or self.nearest(self.clicked[-1:]) is not None:
            return False
        if self.is_closing():
            return self.confirm(context)
        self.clicked.append(self.cursor)
        return self.take(is_confirmed=False)

    def preview(self, context: Context) -> Preview:
        sketch = Sketch()
        sketch.add_points((*self.clicked, self.cursor), self.colour)
        return Preview(self.job, sketch)
