"""Keeping libraries' own chatter off the terminal."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

STDOUT, STDERR = 1, 2


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def silenced(*descriptors: int) -> Iterator[None]:
    """Drop what C code prints to these file descriptors inside the block."""
    _flush()
    saved = {}
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        for descriptor in descriptors:
            saved[descriptor] = os.dup(descriptor)
            os.dup2(nowhere.fileno(), descriptor)
    try:
        # Blender's operators report through Python's own stream.
        with redirect_stdout(io.StringIO()):
            yield
    finally:
        _flush()
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
