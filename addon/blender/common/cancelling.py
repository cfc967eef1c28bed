"""Cancelling a blocking render at Ctrl-C, which Blender does not do while Python handles the signal."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy

from ...io.interrupts import watching_signals
from . import runtime
from .data import assign, temporary_data


@contextmanager
def cancelled_by_signal() -> Iterator[None]:
    """Cancel a render inside the block at its first report of samples after a stop signal.

    Without a window, Cycles reports after each batch of samples, which it plans to last up to 30 seconds.
    """
    with watching_signals() as arrived, ExitStack() as stack:

        def on_stats(stats: str, *_: object) -> None:
            # The main thread then only waits, so Blender's data is safe to touch from Cycles' own.
            if "sample" in stats.lower() and arrived():
                stack.enter_context(temporary_data())
                _set_break_flag()

        with runtime.handling("render_stats", on_stats):
            yield


def _set_break_flag() -> None:
    """Set the flag that Esc sets. The only way to it from Python is to pause a fluid's bake."""
    domain = bpy.data.objects.new("PanoStage break", bpy.data.meshes.new("PanoStage break"))
    assign(domain.modifiers.new("Fluid", "FLUID"), fluid_type="DOMAIN")
    with bpy.context.temp_override(object=domain, active_object=domain):
        bpy.ops.fluid.pause_bake()
