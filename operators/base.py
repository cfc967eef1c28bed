"""What all operators share: saying why they cannot run, reporting bad input, and long work in steps."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal, TypeAlias

import bpy
from bpy.props import BoolProperty, StringProperty

from .. import api
from ..addon.blender.draw import cache
from ..addon.blender.draw.wording import error_in_ui_words, in_ui_words
from ..addon.blender.props.warning_list import reported
from ..addon.core.errors import blame
from ..addon.core.steps import Step, Steps, run
from ..addon.io.journal import Journal
from ..addon.io.jsonfile import parse_json

Context: TypeAlias = bpy.types.Context
Result = set[str]
# Property options: the next call does not inherit the value; HIDDEN also keeps it out of dialogs.
ONCE: set[Any] = {"SKIP_SAVE"}
HIDDEN: set[Any] = {"SKIP_SAVE", "HIDDEN"}
# The `bl_options` of an operator that changes no data of the open file, and so pushes no undo step.
NO_UNDO: set[Any] = set()
NAVIGATION = {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION", "HOME"}
# Seconds for which short steps follow each other before the window gets its turn.
_BURST = 0.05
# Tests of the context, in order, each under the message that is shown when it fails.
Needs: TypeAlias = dict[str, Callable[[Context], object]]
NEEDS_STAGE: Needs = {"Open a panorama first (File > Import > Panorama)": lambda context: api.Stage.find(context.scene)}
NEEDS_OBJECT_MODE: Needs = {"Switch to Object Mode first": lambda context: context.mode == "OBJECT"}


def file_property(name: str) -> Any:
    """Return the `filepath` property that a file browser fills."""
    return StringProperty(name=name, subtype="FILE_PATH", options=HIDDEN)


def glob_property(pattern: str) -> Any:
    """Return the `filter_glob` property that limits the files which a file browser lists."""
    return StringProperty(default=pattern, options={"HIDDEN"})


class Operator(bpy.types.Operator):
    """The base of all operators. Subclasses implement `perform`, which can run if all `needs` are met.

    The class `PANOSTAGE_OT_name` is the operator `panostage.name`.
    """

    bl_options = {"REGISTER", "UNDO"}
    needs = NEEDS_STAGE

    def __init_subclass__(cls) -> None:
        if cls.__name__.startswith("PANOSTAGE_OT_"):
            cls.bl_idname = cls.__name__.replace("PANOSTAGE_OT_", "panostage.")

    @classmethod
    def poll(cls, context: Context) -> bool:
        try:
            message = next((message for message, is_met in cls.needs.items() if not is_met(context)), None)
        except api.InputError as error:
            message = error_in_ui_words(error, {})
        if message:
            cls.poll_message_set(message)
        return not message

    def perform(self, context: Context) -> None:
        raise NotImplementedError

    def execute(self, context: Context) -> Result:
        reported.pop(self.bl_idname, None)
        try:
            with self.reporting_untold():
                self.perform(context)
            cache.redraw()
        except api.InputError as error:
            return self.fail(error)
        return {"FINISHED"}

    @contextmanager
    def reporting_untold(self) -> Iterator[None]:
        """Report the block's kept files and warnings about the scene, unless a function's result holds them."""
        with Journal() as journal:
            try:
                yield
            finally:
                self.report_lines("WARNING", journal.untold)

    @property
    def is_interactive(self) -> bool:
        """Whether a user started it in a window. A script gets messages that name its own arguments."""
        return bool(self.options.is_invoke and not bpy.app.background)

    def worded(self, error: Exception) -> str:
        if not (self.is_interactive and isinstance(error, api.InputError)):
            return str(error)
        return error_in_ui_words(error, {name: each.name for name, each in self.properties.bl_rna.properties.items()})

    def fail(self, error: Exception) -> Result:
        self.report({"ERROR"}, self.worded(error))
        return {"CANCELLED"}

    def report_lines(self, level: Literal["INFO", "WARNING"], lines: Iterable[str]) -> None:
        lines = list(lines)
        for line in lines:
            self.report({level}, in_ui_words(line) if self.is_interactive else line)
        if level == "WARNING":
            self.list_warnings(lines)

    def list_warnings(self, lines: list[str]) -> None:
        """Keep warnings for the sidebar until this operator runs again, but for those that the stage lists itself."""
        if lines and not bpy.app.background:
            with suppress(api.InputError):
                own = {warning.text for warning in api.list_warnings(api.find_stage())}
                lines = [line for line in lines if line not in own]
            reported.setdefault(self.bl_idname, []).extend(lines)

    def report_notes(self, warnings: Iterable[str], changes: Iterable[str]) -> None:
        self.report_lines("INFO", changes)
        self.report_lines("WARNING", warnings)

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of the named properties that the caller set."""
        values = {name: getattr(self, name) for name in names if self.properties.is_property_set(name)}
        return {name: value if isinstance(value, str | int | float) else tuple(value) for name, value in values.items()}

    def json(self, name: str) -> Any:
        """Parse a text property that holds JSON; None if it is empty."""
        with blame(field=name):
            return parse_json(getattr(self, name)) if getattr(self, name).strip() else None

    def path(self, name: str = "filepath") -> str:
        """Return a path property, with Blender's `//` resolved. It must not be empty."""
        if not getattr(self, name):
            raise api.InputError("no path was given", field=name)
        return bpy.path.abspath(getattr(self, name))


class LongOperator(Operator):
    """An operator that implements `steps` and `conclude` in place of `perform`.

    From the interface it works step by step, with progress in the status bar, until it is done or Esc is pressed.
    Meanwhile the view can be moved, and nothing else.
    """

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        # Blender sets `is_invoke` only for operators that have this method.
        return self.execute(context)

    def steps(self, context: Context) -> Steps[Any]:
        raise NotImplementedError

    def conclude(self, result: Any) -> None:
        """Report the result of the steps, which by default is their warnings or None."""
        self.report_lines("WARNING", result or ())

    def perform(self, context: Context) -> None:
        self.conclude(run(self.steps(context)))

    @property
    def is_modal(self) -> bool:
        """Whether the steps are taken between the window's events."""
        return self.is_interactive and bpy.context.window is not None and not self.options.is_repeat

    def execute(self, context: Context) -> Result:
        if not self.is_modal:
            return super().execute(context)
        reported.pop(self.bl_idname, None)
        try:
            self._steps = self.steps(context)
        except api.InputError as error:
            return self.fail(error)
        self._timer = context.window_manager.event_timer_add(0.03, window=context.window)
        context.window_manager.progress_begin(0, 100)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: bpy.types.Event) -> Result:
        if event.type in NAVIGATION and not event.ctrl:
            return {"PASS_THROUGH"}
        result: Result = {"CANCELLED"}
        try:
            if event.type == "ESC" and not bpy.app.is_job_running("RENDER"):
                self.report({"INFO"}, "Cancelled")
                return result
            if event.type == "TIMER":
                step = self._work()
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

    def _work(self) -> Step:
        """Take one step, or several short ones."""
        until = time.perf_counter() + _BURST
        with self.reporting_untold():
            step = next(self._steps)
            # A step that waits for Blender's render job needs the event loop.
            while time.perf_counter() < until and not bpy.app.is_job_running("RENDER"):
                step = next(self._steps)
        return step

    def cancel(self, context: Context) -> None:
        # Blender also calls this when a dialog or a file browser is closed, before any work.
        if not hasattr(self, "_steps"):
            return
        self._steps.close()
        context.window_manager.event_timer_remove(self._timer)
        context.window_manager.progress_end()
        cache.redraw()
        if context.workspace:
            context.workspace.status_text_set(None)


class QuickFileOperator(Operator):
    """An operator that asks for its path in a file browser, unless it was given one, as by a drop."""

    # What the browser lists besides `filter_glob`, whose default is released and so stays as it is.
    also_lists = ""

    def needs_browser(self) -> bool:
        return not any(getattr(self, name, "") for name in ("filepath", "directory", "image"))

    def prepare_browser(self) -> None:
        """Set what the browser starts with, such as a suggested `filepath`."""

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        if not self.needs_browser():
            return self.execute(context)
        if self.also_lists and self.also_lists not in self.filter_glob:
            self.filter_glob: str = f"{self.filter_glob};{self.also_lists}"
        self.prepare_browser()
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class FileOperator(QuickFileOperator, LongOperator):
    """A file operator that works in steps."""


class SaveOperator(FileOperator):
    """A file operator whose browser warns before overwriting."""

    check_existing: BoolProperty(default=True, options={"HIDDEN"})
