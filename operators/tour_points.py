"""Pairing points of a panorama with those of another, or with a model, by clicks."""

import json
from typing import Any

import bpy
from bpy.props import IntProperty

from .. import api
from ..addon.blender.draw import cache
from ..addon.blender.draw.editors import region_of, show_image
from ..addon.blender.draw.image_editor import Frame, shown_stage
from ..addon.blender.draw.pointing import ViewportMouse, is_over_picture, pixel_of
from ..addon.blender.draw.sketch import WHITE, Handle, Preview, Sketch, show_preview
from ..addon.blender.draw.tour import drop_loose_panorama, load_loose_panorama, picture_name
from ..addon.core.tour.clicks import LEAST_PAIRS
from ..addon.core.validate import Point
from .base import HIDDEN, NAVIGATION, NO_UNDO, Context, QuickFileOperator, Result, file_property, glob_property
from .modal import UNDISTORT_KEY, is_click, is_key
from .panoramas import AVIF, PANORAMA_FILTER


class PANOSTAGE_OT_pair_points(QuickFileOperator):
    """Place a panorama by hand: click a point in it, then the same point in another panorama or on a model"""

    bl_label = "Pair Points"
    bl_options = NO_UNDO

    panorama: IntProperty(name="Panorama", description="Its number, from 1; 0 adds a file", min=0, options=HIDDEN)
    filepath: file_property("Panorama")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF

    def needs_browser(self) -> bool:
        return not (self.panorama or self.filepath)

    def execute(self, context: Context) -> Result:
        if bpy.app.background:
            return self.fail(api.InputError("Clicks need a window; give the points to Place Panorama instead"))
        stage = api.find_stage(context.scene)
        try:
            self._own = picture_name(stage, self.panorama) if self.panorama else load_loose_panorama(self.path())
        except api.InputError as error:
            return self.fail(error)
        # The first panorama defines the frame, so it can be paired only with a model.
        self._others = [] if self.panorama == 1 else [n for n in range(1, len(stage.poses) + 1) if n != self.panorama]
        self._pairs: list[dict[str, Any]] = []
        self._point: Point | None = None
        self._cursor: Point | None = None
        show_image(context, "panorama")
        context.window_manager.modal_handler_add(self)
        self._refresh(context)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        if is_key(event, "ESC", "RIGHTMOUSE") or api.Stage.find(context.scene) is None:
            self.cancel(context)
            return {"CANCELLED"}
        if is_key(event, "RET", "NUMPAD_ENTER", "SPACE") and len(self._pairs) >= LEAST_PAIRS:
            self.cancel(context)
            self._place()
            return {"FINISHED"}
        if event.type in NAVIGATION or event.type.startswith("TIMER") or is_key(event, UNDISTORT_KEY):
            return {"PASS_THROUGH"}
        if is_key(event, "BACK_SPACE"):
            self._pairs, self._point = self._pairs[: len(self._pairs) - (self._point is None)], None
        elif is_key(event, "TAB"):
            self._others = self._others[1:] + self._others[:1]
        else:
            self._follow(context, event)
        self._refresh(context)
        return {"RUNNING_MODAL"}

    def _follow(self, context: Context, event: bpy.types.Event) -> None:
        """Note the point under the mouse, in whichever editor that is, and take a click there."""
        area, self._cursor = next((area for area in context.screen.areas if is_over_picture(area, event)), None), None
        if area and area.type == "IMAGE_EDITOR":
            region = region_of(area, "WINDOW")
            with context.temp_override(area=area, region=region):
                if shown_stage(bpy.context):
                    self._cursor = Frame.shown(bpy.context).point(event.mouse_x - region.x, event.mouse_y - region.y)
        if not (area and is_click(event)):
            return
        if self._cursor and not (self._point and self._others):
            self._point = self._cursor
        elif self._cursor:
            self._pair(same=self._cursor, panorama=self._others[0])
        elif self._point and area.type == "VIEW_3D":
            if (position := ViewportMouse(area).on_model(context.scene, pixel_of(event))) is None:
                self.report({"WARNING"}, "None of your objects lies there")
            else:
                self._pair(position=position.tolist())

    def _pair(self, **keys: Any) -> None:
        self._pairs.append({"point": self._point, **keys})
        self._point = None

    def _refresh(self, context: Context) -> None:
        """Show the panorama that the next click is for, with the points that it has."""
        other, sketch = self._others[0] if self._point and self._others else 0, Sketch()
        marks = [
            pair["same"] if pair.get("panorama") == other else None if other else pair["point"] for pair in self._pairs
        ]
        for number, mark in enumerate([*marks, None if other else self._point], 1):
            if mark:
                sketch.handles.append(Handle(mark, WHITE))
                sketch.labels.append((mark, str(number)))
        picture = picture_name(api.find_stage(context.scene), other) if other else self._own
        show_preview(Preview(extra=sketch, focus=self._cursor, picture=picture))
        hint = f"Click point {len(self._pairs) + 1} in the panorama that is to be placed"
        if self._point:
            hint = (
                "Click the same point " + f"in panorama {other}, or " * bool(other) + "on your model in the 3D viewport"
            )
            hint += "    Tab: Other Panorama" * (len(self._others) > 1)
        done = "    Enter: Place" * (len(self._pairs) >= LEAST_PAIRS)
        context.workspace.status_text_set(f"{hint}{done}    Backspace: Take Back    Esc: Cancel")
        cache.redraw()

    def _place(self) -> None:
        operators: Any = bpy.ops.panostage
        # With True, the operator that is called pushes its own undo step.
        if self.panorama:
            operators.place_panorama("INVOKE_DEFAULT", True, panorama=self.panorama, points=json.dumps(self._pairs))
        else:
            operators.add_panorama("INVOKE_DEFAULT", True, filepath=self.filepath, points=json.dumps(self._pairs))

    def cancel(self, context: Context) -> None:
        show_preview(None)
        drop_loose_panorama()
        if context.workspace:
            context.workspace.status_text_set(None)
        cache.redraw()
