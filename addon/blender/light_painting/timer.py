"""Immediate mode: a timer shows a sketch and then solves in steps, so that the next stroke need not wait."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy

from ...core.errors import InputError
from ...core.notes import Notes
from ...core.steps import Step, Steps, run
from ..common import runtime
from . import controller
from .world import solve_key

# Seconds that the strokes must stay the same before a sketch, and again before the renders, which a drag would feel.
_BRIEF, _PAUSE = 0.02, 0.15
# Seconds between two checks of whether the user's render has ended.
_RETRY = 0.5


@dataclass
class PendingSolve:
    """A solve that is waiting, running or has failed. Only `steps` refers to Blender's data: cancel before an undo."""

    redraw: Callable[[], None]
    step: Step | None
    key: str = ""
    steps: Steps[Notes] | None = None
    failure: str = ""

    def close(self) -> None:
        if self.steps:
            self.steps.close()


# At most one, by the `session_uid` of its scene.
_pending: dict[int, PendingSolve] = {}


def pending(scene: bpy.types.Scene) -> PendingSolve | None:
    return _pending.get(scene.session_uid)


def start(scene: bpy.types.Scene, redraw: Callable[[], None]) -> None:
    """Solve the scene's painting soon, in place of any other solve, and call `redraw` after each step."""
    cancel()
    _pending[scene.session_uid] = PendingSolve(redraw, Step(0.0, "Waiting"))
    bpy.app.timers.register(advance, first_interval=_BRIEF)


def request(scene: bpy.types.Scene, redraw: Callable[[], None]) -> None:
    """Bring the light up to date if it is not. Without a window there are no timers, so it is done at once."""
    if controller.is_painting(scene) and controller.needs_update(scene):
        if bpy.app.background:
            run(controller.update(scene))
        else:
            start(scene, redraw)


def cancel() -> None:
    if bpy.app.timers.is_registered(advance):
        bpy.app.timers.unregister(advance)
    while _pending:
        _pending.popitem()[1].close()


runtime.on_clear(cancel)


def advance() -> float | None:
    """Take one step. Return the seconds until the next, or None after the last."""
    if bpy.app.is_job_running("RENDER") or bpy.app.is_job_running("OBJECT_BAKE"):
        return _RETRY
    [(uid, work)] = _pending.items()
    scene = next((scene for scene in bpy.data.scenes if scene.session_uid == uid), None)
    work.step, wait = None, 0.0
    try:
        if scene and controller.is_painting(scene):
            if work.steps is None or work.key != solve_key(scene):
                work.close()
                controller.show_sketch(scene)
                work.steps, work.key = controller.update(scene), solve_key(scene)
                wait = _PAUSE
            work.step = next(work.steps, None)
    except InputError as error:
        work.failure = str(error)
    finally:
        if work.step is None:
            work.close()
        work.redraw()
    return wait if work.step else None
