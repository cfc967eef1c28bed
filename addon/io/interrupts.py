"""Stopping at Ctrl-C or SIGTERM without losing the signal or leaving work half done.

Python runs a signal's handler in whatever code the main thread runs next. In a call into Blender that is one of
Blender's callbacks, which prints the KeyboardInterrupt and goes on.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_indivisible = threading.RLock()
_cleanups: list[Callable[[], object]] = []
_readers: list[socket.socket] = []


class Stopped(KeyboardInterrupt):
    """The process got the signal of that `number`."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def raise_stopped(number: int, _frame: object) -> None:
    """Handle a signal by raising `Stopped`, unless an earlier one is being cleaned up after."""
    if not isinstance(sys.exception(), KeyboardInterrupt | GeneratorExit):
        raise Stopped(number)


def _handlers() -> dict[int, Any]:
    """Return the Python handlers of the stop signals. Only the main thread has any."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {number: handler for number in STOP_SIGNALS if callable(handler := signal.getsignal(number))}


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold the stop signals back inside the block, and handle them after it."""
    handlers = _handlers()
    arrived: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: arrived.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(arrived):
            handlers[number](number, None)


@contextmanager
def watching_signals() -> Iterator[Callable[[], int]]:
    """Give a function that any thread may call while the main thread is busy in Blender.

    It returns the first signal that has arrived and will raise KeyboardInterrupt, or 0.
    """
    stopping = [number for number, own in _handlers().items() if own in (signal.default_int_handler, raise_stopped)]
    with ExitStack() as stack:
        if stopping and not _readers:
            stack.enter_context(_wakeup_socket())

        def arrived() -> int:
            with suppress(OSError, IndexError):
                return next((number for number in _readers[0].recv(4096, socket.MSG_PEEK) if number in stopping), 0)
            return 0

        yield arrived


@contextmanager
def _wakeup_socket() -> Iterator[None]:
    """Have Python write each signal's number to a socket at once, and pass them on to an event loop's afterwards."""
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        earlier = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        _readers.append(reader)
        try:
            yield
        finally:
            _readers.remove(reader)
            signal.set_wakeup_fd(earlier)
            with suppress(OSError):
                os.write(earlier, reader.recv(4096))


@contextmanager
def indivisible() -> Iterator[None]:
    """Let neither a signal nor `abandon_work` cut the block short."""
    with uninterrupted(), _indivisible:
        yield


def on_abandon(cleanup: Callable[[], object]) -> None:
    """Have `abandon_work` call that function, which must not touch Blender's data."""
    _cleanups.append(cleanup)


@contextmanager
def cleaning_up(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup` when the block ends, or when its work is abandoned."""
    on_abandon(cleanup)
    try:
        yield
    finally:
        with indivisible():
            _cleanups.remove(cleanup)
            cleanup()


def abandon_work() -> None:
    """Clean up, from another thread, in a process that is about to end. No output can be committed afterwards."""
    _indivisible.acquire()
    for cleanup in reversed(_cleanups):
        cleanup()
