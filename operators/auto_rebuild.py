"""Rebuilding a stage by itself after an edit, while the user does nothing else.

The rebuild has to push an undo step, or Blender's undo would lose track of its data. Undo and redo skip that step, so
an edit and its light are taken back together.
"""

from contextlib import suppress

import bpy

from .. import api
from ..addon.blender.props import auto_rebuild
from ..addon.core.steps import Steps
from .base import Context, LongOperator, Result

# Seconds between two looks at the stage.
_INTERVAL = 0.4
# These happen with no one acting.
_IDLE_EVENTS = ("MOUSEMOVE", "INBETWEEN_MOUSEMOVE", "NONE", "WINDOW_DEACTIVATE")


class PANOSTAGE_OT_auto_rebuild(LongOperator):
    """Bring the stage's light up to date after an edit. It gives way to any click or key, and starts again later"""

    bl_label = "Auto Rebuild"
    bl_options = {"UNDO", "INTERNAL"}

    def steps(self, context: Context) -> Steps[api.Report]:
        stage = api.find_stage(context.scene)
        return auto_rebuild.watched(stage, api.light_stage_steps(stage, context.scene))

    def conclude(self, result: api.Report) -> None:
        self.list_warnings(result.warnings)

    def fail(self, error: Exception) -> Result:
        self.report_lines("WARNING", [f"The stage was not rebuilt: {self.worded(error)}"])
        return {"CANCELLED"}

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        is_input = event.type not in _IDLE_EVENTS and not event.type.startswith("TIMER")
        if (is_input and event.type != "ESC") or auto_rebuild.is_overtaken(context.scene):
            self.cancel(context)
            auto_rebuild.try_again()
            return {"CANCELLED", "PASS_THROUGH"}
        result = super().modal(context, event)
        return {"PASS_THROUGH"} if result == {"RUNNING_MODAL"} else result


def _is_busy(windows: list[bpy.types.Window]) -> bool:
    has_job = bpy.app.is_job_running("RENDER") or bpy.app.is_job_running("OBJECT_BAKE")
    return has_job or any(window.modal_operators or window.screen.is_animation_playing for window in windows)


def _look() -> float:
    windows = list(bpy.context.window_manager.windows)
    window = next((window for window in windows if not window.screen.is_temporary), None)
    if window and not _is_busy(windows):
        with bpy.context.temp_override(window=window), suppress(api.InputError):
            if bpy.context.mode == "OBJECT" and auto_rebuild.is_due(window.scene):
                bpy.ops.panostage.auto_rebuild("INVOKE_DEFAULT", True)
    return _INTERVAL


def register() -> None:
    if not bpy.app.background:
        bpy.app.timers.register(_look, first_interval=_INTERVAL, persistent=True)


def unregister() -> None:
    if bpy.app.timers.is_registered(_look):
        bpy.app.timers.unregister(_look)
