"""The one owner of run-time state: caches, handlers, timers and the quality in use. None of it is saved.

Caches are emptied when a file is loaded. When the add-on is unregistered, handlers and timers go too.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar, cast

import bpy
from bpy.app.handlers import persistent

from ...core.quality import Quality
from ...core.steps import Steps

T = TypeVar("T")

_clearers: list[Callable[[], object]] = []
_registered = ExitStack()
_qualities = [Quality()]


def on_clear(clearer: Callable[[], object]) -> None:
    """Have `clear` call that function. For state that needs more than emptying, such as work in progress."""
    _clearers.append(clearer)


def new_cache() -> dict[Any, Any]:
    """Return a dict that `clear` empties."""
    cache: dict[Any, Any] = {}
    on_clear(cache.clear)
    return cache


_results: dict[str, tuple[str, Any]] = new_cache()


def remembered(work: str, digest: str, steps: Callable[[], Steps[T]]) -> Steps[T]:
    """Do some work in steps, unless it was last done for inputs with this `digest`."""
    if _results.get(work, ("", None))[0] != digest:
        _results.pop(work, None)
        _results[work] = digest, (yield from steps())
    return cast(T, _results[work][1])


def clear(*_: object) -> None:
    """Forget everything that was worked out for the open file."""
    for clearer in _clearers:
        clearer()


@contextmanager
def handling(event: str, handler: Callable[..., None]) -> Iterator[None]:
    """Call `handler` on one of the events of `bpy.app.handlers`, inside the block."""
    handlers = getattr(bpy.app.handlers, event)
    handlers.append(handler)
    try:
        yield
    finally:
        # Another script may have emptied the list.
        if handler in handlers:
            handlers.remove(handler)


def add_handler(event: str, handler: Callable[..., None]) -> None:
    """Call `handler` on an event, in every file, until `unregister`."""
    _registered.enter_context(handling(event, persistent(handler)))


def add_draw_handler(space: Any, draw: Callable[[], None], phase: str) -> None:
    """Draw in the main region of every editor of that type, until `unregister`."""
    handle = space.draw_handler_add(draw, (), "WINDOW", phase)
    _registered.callback(space.draw_handler_remove, handle, "WINDOW")


def register() -> None:
    add_handler("load_post", clear)


def unregister() -> None:
    _registered.close()
    clear()


def quality() -> Quality:
    """Return the quality that work is to be done at."""
    return _qualities[-1]


@contextmanager
def working_at(wanted: Quality) -> Iterator[None]:
    """Use another quality inside the block."""
    _qualities.append(wanted)
    try:
        yield
    finally:
        _qualities.pop()
