"""Immediate mode: a timer solves the painting in steps, so that the next stroke need not wait for the last."""

from dataclasses import dataclass

import bpy
from bpy.app.handlers import persistent

from ...core.errors import InputError
from ...core.steps import Step, Steps, run
from ..light_painting import controller as painting
from ..light_painting.store import has_painting
from ..light_painting.tracing import forget_strokes
from ..light_painting.world import reload_map, solve_key
from .cache import redraw

# Seconds that the strokes must stay the same, so that a colour wheel or a drag stays smooth.
_PAUSE = 0.12


@dataclass
class _Work:
    """Only `steps` refers to Blender's data, and it is closed before an undo."""

    scene: int = 0
    key: str = ""
    steps: Steps[list[str]] | None = None
    step: Step | None = None
    failure: str = ""


_work = _Work()


def is_immediate(scene: bpy.types.Scene) -> bool:
    return bool(scene.panostage_brush.mode == "IMMEDIATE")


def progress() -> Step | None:
    return _work.step


def failure(scene: bpy.types.Scene) -> str:
    return _work.failure if _work.scene == scene.session_uid else ""


def request(scene: bpy.types.Scene) -> None:
    """Bring the light up to date soon, in immediate mode. Without a window there are no timers, so it is done now."""
    cancel()
    if not (is_immediate(scene) and painting.is_painting(scene) and painting.needs_update(scene)):
        return
    if bpy.app.background:
        run(painting.update(scene))
        return
    _work.scene, _work.step = scene.session_uid, Step(0.0, "Waiting")
    bpy.app.timers.register(_advance, first_interval=_PAUSE)


def cancel() -> None:
    if bpy.app.timers.is_registered(_advance):
        bpy.app.timers.unregister(_advance)
    _stop()
    _work.failure = ""


def _stop() -> None:
    if _work.steps:
        _work.steps.close()
    _work.steps = _work.step = None
    redraw()


def _advance() -> float | None:
    if bpy.app.is_job_running("RENDER") or bpy.app.is_job_running("OBJECT_BAKE"):
        return 0.5
    scene = next((each for each in bpy.data.scenes if each.session_uid == _work.scene), None)
    is_going_on = False
    try:
        if scene and painting.is_painting(scene):
            if _work.steps is None or _work.key != solve_key(scene):
                _stop()
                _work.steps, _work.key = painting.update(scene), solve_key(scene)
            _work.step = next(_work.steps, None)
            is_going_on = _work.step is not None
    except InputError as error:
        _work.failure = str(error)
    finally:
        (redraw if is_going_on else _stop)()
    return 0.0 if is_going_on else None


@persistent  # type: ignore[untyped-decorator]
def _before_undo(*_: object) -> None:
    cancel()


@persistent  # type: ignore[untyped-decorator]
def _after_undo(*_: object) -> None:
    scene = bpy.context.scene
    if scene and has_painting(scene) and not bpy.app.background:
        reload_map(scene)
        request(scene)


@persistent  # type: ignore[untyped-decorator]
def _before_load(*_: object) -> None:
    cancel()
    forget_strokes()


_HOOKS = {
    "undo_pre": _before_undo,
    "redo_pre": _before_undo,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_pre": _before_load,
}


def register() -> None:
    for name, hook in _HOOKS.items():
        getattr(bpy.app.handlers, name).append(hook)


def unregister() -> None:
    _before_load()
    for name, hook in _HOOKS.items():
        if hook in getattr(bpy.app.handlers, name):
            getattr(bpy.app.handlers, name).remove(hook)
