"""What the Image Editor's tools share: the cursor in panorama coordinates, a preview, hints and cancelling."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from .. import api
from ..addon.blender.draw import cache
from ..addon.blender.draw.image_editor import Frame, shown_stage, stored_sketch
from ..addon.blender.draw.marks import add_points
from ..addon.blender.draw.sketch import WHITE, Handle, Preview, Sketch, show_preview
from ..addon.blender.draw.snapping import REACH, snap_at
from ..addon.core.validate import Point
from .base import Context, Operator, Result

_NAVIGATION = {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION", "HOME"}


class CanvasOperator(Operator):
    """A tool that gathers its properties with the mouse, and then does what a script's call would do: one undo step.

    Subclasses implement `begin`, `handle`, `preview` and `hint`. `self.mouse` is where the mouse is, and
    `self.cursor` the corner or edge of the picture that it snaps to, or else the same.
    """

    bl_options = {"UNDO"}
    snaps = True

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        """Take the first click. False if there is nothing to do there."""
        raise NotImplementedError

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        """Take any later event. True when the properties are set and the work can be done."""
        raise NotImplementedError

    def preview(self, context: Context) -> Preview:
        raise NotImplementedError

    def hint(self) -> str:
        raise NotImplementedError

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        stage = shown_stage(context)
        if stage is None:
            return self.fail(api.InputError("Show the stage's panorama in an Image Editor first (see the sidebar)"))
        self.track(context, event)
        try:
            self.job, self.pose = stage.job, stage.fit.pose
            if not self.begin(context, stage, event):
                return {"CANCELLED"}
        except api.InputError as error:
            return self.fail(error)
        context.window_manager.modal_handler_add(self)
        self.refresh(context)
        return {"RUNNING_MODAL"}

    def track(self, context: Context, event: bpy.types.Event) -> None:
        self.frame = Frame.of(context.region)
        self.mouse = self.frame.point(event.mouse_region_x, event.mouse_region_y)
        self.snap = snap_at(context, self.frame, self.mouse) if self.snaps and not event.ctrl else None
        self.cursor = self.snap.point if self.snap else self.mouse

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        if event.type in _NAVIGATION:
            return {"PASS_THROUGH"}
        result = {"CANCELLED"}
        try:
            if context.region is not None and not (event.type in ("ESC", "RIGHTMOUSE") and event.value == "PRESS"):
                self.track(context, event)
                result = self.execute(context) if self.handle(context, event) else {"RUNNING_MODAL"}
        finally:
            if result != {"RUNNING_MODAL"}:
                self.cancel(context)
        if result == {"RUNNING_MODAL"}:
            self.refresh(context)
        return result

    def refresh(self, context: Context) -> None:
        preview = self.preview(context)
        show_preview(replace(preview, focus=self.cursor if preview.job else None, snap=self.snap))
        context.workspace.status_text_set(f"{self.hint()}{'    Ctrl: No Snapping' * self.snaps}    Esc: Cancel")
        context.area.tag_redraw()

    def cancel(self, context: Context) -> None:
        show_preview(None)
        if context.workspace:
            context.workspace.status_text_set(None)
        cache.redraw()

    def nearest(self, points: Any) -> int | None:
        """The place of the point that the mouse is on, if any."""
        if not len(points):
            return None
        apart = np.linalg.norm(self.frame.pixels(np.array(points)) - self.frame.pixels(self.mouse), axis=1)
        return int(apart.argmin()) if apart.min() <= REACH * bpy.context.preferences.system.ui_scale else None

    def snapped(self, points: tuple[Point, ...], event: bpy.types.Event) -> Point:
        """The cursor, or the point that it is on. Ctrl turns snapping off."""
        index = None if event.ctrl else self.nearest(points)
        return self.cursor if index is None else points[index]

    def handle_under_cursor(self, context: Context, stage: api.Stage) -> Handle | None:
        handles = stored_sketch(context, stage)[1].handles
        index = self.nearest([handle.point for handle in handles])
        return None if index is None else handles[index]


def is_click(event: bpy.types.Event, value: str = "PRESS") -> bool:
    """The second press of a double click arrives as a press too."""
    return bool(event.type == "LEFTMOUSE" and event.value == value)


def is_key(event: bpy.types.Event, *keys: str) -> bool:
    return bool(event.type in keys and event.value == "PRESS")


class ClickOperator(CanvasOperator):
    """Subclasses implement `take`. `self.clicked` holds the points so far."""

    colour = WHITE

    def take(self, context: Context, points: list[Point], is_confirmed: bool) -> bool:
        """After each click, and at Enter. True when that was enough, and the properties are set."""
        raise NotImplementedError

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        context.scene.panostage.view, self.clicked = "PHOTO", [self.cursor]
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if is_key(event, "BACK_SPACE") and len(self.clicked) > 1:
            self.clicked.pop()
        elif is_key(event, "RET", "NUMPAD_ENTER", "SPACE"):
            return self.take(context, self.clicked, True)
        elif is_click(event) and self.nearest(self.clicked[-1:]) is None:
            if self.is_closing():
                return self.take(context, self.clicked, True)
            self.clicked.append(self.cursor)
            return self.take(context, self.clicked, False)
        return False

    def is_closing(self) -> bool:
        """Whether a click here is as good as Enter."""
        return False

    def preview(self, context: Context) -> Preview:
        sketch = Sketch()
        add_points(sketch, (*self.clicked, self.cursor), self.colour)
        return Preview(self.job, sketch)
