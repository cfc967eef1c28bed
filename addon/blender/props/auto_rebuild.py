"""When a stage is due to rebuild by itself, and skipping such a rebuild in undo and redo."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import bpy

from ...core.errors import InputError
from ...core.steps import Step, Steps, each_step
from ..common import runtime
from ..draw import cache
from ..stage.build import seconds_to_rebuild
from ..stage.model import Stage
from ..stage.shading.update import shows_plain_hdri
from ..stage.shell import is_shell_hidden
from ..stage.status import next_step, signature

T = TypeVar("T")
# Chosen: a rebuild is quick if the last one took fewer seconds than this, its light fit aside.
QUICK = 10.0


@dataclass
class _Watch:
    """A stage's signatures: that of the `last` look, the `settled` one that is left as it is, and those `rebuilt`."""

    last: str = ""
    settled: str = ""
    rebuilt: set[str] = field(default_factory=set)


_watches: dict[int, _Watch] = runtime.new_cache()


def _watch_of(stage: Stage) -> _Watch:
    # A stage that is out of date when it is first seen, as in a file just opened, waits for the button.
    if stage.root.session_uid not in _watches:
        _watches[stage.root.session_uid] = _Watch(settled=signature(stage))
    return _watches[stage.root.session_uid]


def is_quick(stage: Stage) -> bool:
    return seconds_to_rebuild(stage) < QUICK


def is_due(scene: bpy.types.Scene) -> bool:
    """Tell whether the scene's stage was edited, and has stayed as it is since the last call."""
    stage = Stage.find(scene)
    if stage is None or stage.root.library:
        return False
    watch, now = _watch_of(stage), signature(stage)
    is_still, watch.last = watch.last == now, now
    step = next_step(scene)
    if step == "render":
        watch.settled = now
    if not (is_still and now != watch.settled and step == "rebuild" and scene.panostage.auto_rebuild):
        return False
    return is_quick(stage) and not shows_plain_hdri(stage, scene) and not is_shell_hidden(scene)


def watched(stage: Stage, steps: Steps[T]) -> Steps[T]:
    """Do a rebuild's steps, once for each edit."""
    watch = _watch_of(stage)
    start = watch.settled = signature(stage)

    def noting(step: Step) -> Step:
        watch.last = signature(stage)
        return step

    result = yield from each_step(steps, noting)
    watch.rebuilt.add(start)
    return result


def is_overtaken(scene: bpy.types.Scene) -> bool:
    """Tell whether something else has changed the stage since the rebuild's last step."""
    stage = Stage.find(scene)
    return stage is None or signature(stage) != _watch_of(stage).last or bpy.app.is_job_running("RENDER")


def try_again() -> None:
    for watch in _watches.values():
        watch.last = watch.settled = ""


def _skip_rebuild(step_on: Callable[[], None], scene: bpy.types.Scene, *_: object) -> None:
    """Step on from between an edit and its rebuild. Any other state that undo or redo reaches is left as it is."""
    with suppress(InputError):
        if stage := Stage.find(scene):
            watch = _watch_of(stage)
            watch.settled = signature(stage)
            if watch.settled in watch.rebuilt and next_step(scene) == "rebuild":
                cache.later("skip rebuild", step_on)


def _step(name: str) -> None:
    with bpy.context.temp_override(window=bpy.context.window_manager.windows[0]):
        if (operator := getattr(bpy.ops.ed, name)).poll():
            operator()


def register() -> None:
    for name in () if bpy.app.background else ("undo", "redo"):
        runtime.add_handler(f"{name}_post", lambda *given, name=name: _skip_rebuild(partial(_step, name), *given))
