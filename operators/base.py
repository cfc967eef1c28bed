"""What all operators share: saying why they cannot run, reporting bad input, and long work in steps."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import bpy

from .. import api
from ..addon.blender.draw import cache
from ..addon.core.errors import blame
from ..addon.core.steps import Steps, run
from ..addon.io.jsonfile import parse_json

Context: TypeAlias = bpy.types.Context
Result = set[str]
# For a property that the next call is not to inherit.
ONCE = {"SKIP_SAVE"}


class Operator(bpy.types.Operator):
    """Subclasses implement `perform`, and say in `obstacle` what keeps them from running."""

    bl_options = {"REGISTER", "UNDO"}
    needs_stage = True

    @classmethod
    def poll_message(cls, context: Context) -> str | None:
        if cls.needs_stage and api.Stage.find(context.scene) is None:
            return "Open a panorama first (File > Import > Panorama)"
        return None

    @classmethod
    def poll(cls, context: Context) -> bool:
        if obstacle := cls.poll_message(context):
            cls.poll_message_set(obstacle)
        return not obstacle

    def perform(self, context: Context) -> None:
        raise NotImplementedError

    def execute(self, context: Context) -> Result:
        try:
            self.perform(context)
            cache.redraw()
        except api.InputError as error:
            return self.fail(error)
        return {"FINISHED"}

    def fail(self, error: Exception) -> Result:
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}

    def report_lines(self, level: Any, lines: Iterable[str]) -> None:
        for line in lines:
            self.report({level}, line)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named properties that the caller set."""
        values = {name: getattr(self, name) for name in names if self.properties.is_property_set(name)}
        return {name: value if isinstance(value, str | int | float) else tuple(value) for name, value in values.items()}

    def json(self, name: str) -> Any:
        """The value of a text property that holds JSON; None if it is empty."""
        with blame(field=name):
            return parse_json(getattr(self, name)) if getattr(self, name).strip() else None

    def path(self, name: str = "filepath") -> str:
        if not getattr(self, name):
            raise api.InputError("no path was given", field=name)
        return str(bpy.path.abspath(getattr(self, name)))


class LongOperator(Operator):
    """From the interface it works step by step, with progress in the status bar, until done or Esc."""

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        return self.execute(context)

    def steps(self, context: Context) -> Steps[Any]:
        raise NotImplementedError

    def conclude(self, result: Any) -> None:
        """Report the result of the steps."""

    def perform(self, context: Context) -> None:
        self.conclude(run(self.steps(context)))

    def execute(self, context: Context) -> Result:
        if bpy.app.background or context.window is None or not self.options.is_invoke or self.options.is_repeat:
            return super().execute(context)
        try:
            self._steps = self.steps(context)
        except api.InputError as error:
            return self.fail(error)
        self._timer = context.window_manager.event_timer_add(0.03, window=context.window)
        context.window_manager.progress_begin(0, 100)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        result: Result = {"CANCELLED"}
        try:
            if event.type == "ESC" and not bpy.app.is_job_running("RENDER"):
                self.report({"INFO"}, "Cancelled")
                return result
            if event.type == "TIMER":
                step = next(self._steps)
                context.window_manager.progress_update(100 * step.done)
                context.workspace.status_text_set(f"{step.label}… {step.done:.0%}    Esc: Cancel")
            result = {"RUNNING_MODAL"}
        except StopIteration as stop:
            self.conclude(stop.value)
            result = {"FINISHED"}
        except api.InputError as error:
            self.fail(error)
        finally:
            if result != {"RUNNING_MODAL"}:
                self.cancel(context)
        return result

    def cancel(self, context: Context) -> None:
        self._steps.close()
        context.window_manager.event_timer_remove(self._timer)
        context.window_manager.progress_end()
        cache.redraw()
        if context.workspace:
            context.workspace.status_text_set(None)


class FileOperator(LongOperator):
    """Asks for its path in a file browser, unless it was given one, as by a drop."""

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if any(self.given(*{"filepath", "image"} & set(self.properties.keys())).values()):
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}
