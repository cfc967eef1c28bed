"""Stopping a command at Ctrl-C or SIGTERM, and saying what it had written by then."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..addon.io.console import STDERR
from ..addon.io.interrupts import STOP_SIGNALS, abandon_work, raise_stopped, watching_signals
from .parsing import Console

# Seconds: how long a stopped command may take to unwind by itself, and how often the watchdog looks. Chosen.
_GRACE, _POLL = 1.0, 0.1
# Shells add this to the number of the signal that ended a process.
_SIGNALLED = 128


def report_stop(number: int, console: Console) -> int:
    """Say that a signal stopped the command, and return the exit status: 130 for Ctrl-C, 143 for SIGTERM."""
    console.stopped("terminated" if number == signal.SIGTERM else "interrupted")
    return _SIGNALLED + number


@contextmanager
def stopping_at_signals() -> Iterator[None]:
    """Raise `Stopped` at either signal inside the block, unless whoever started the process had it ignored."""
    with ExitStack() as stack:
        for number in STOP_SIGNALS:
            if (earlier := signal.getsignal(number)) != signal.SIG_IGN:
                signal.signal(number, raise_stopped)
                # Blender's own handler is not Python's, and cannot be put back.
                stack.callback(signal.signal, number, earlier or signal.SIG_DFL)
        yield


@contextmanager
def watchdog(console: Console) -> Iterator[None]:
    """End the process if the block goes on after a stop signal, as Cycles does until its batch of samples is done.

    It is only for a process that does nothing but this command. Its thread never touches Blender, and ends with it.
    """
    is_over = threading.Event()

    def watch() -> None:
        while not (number := arrived()):
            if is_over.wait(_POLL):
                return
        if is_over.wait(_GRACE):
            return
        try:
            abandon_work()
            sys.stderr = stderr
            report_stop(number, console)
            stderr.flush()
        finally:
            # An orderly exit would wait for Cycles.
            os._exit(_SIGNALLED + number)

    # Calls into Blender redirect the process's own stderr.
    with watching_signals() as arrived, open(os.dup(STDERR), "w", errors="backslashreplace") as stderr:
        thread = threading.Thread(target=watch)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
