"""Keeping libraries' own chatter off the terminal, and finding their warnings in it."""

import ctypes
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import IO

from .interrupts import uninterrupted

STDOUT, STDERR = 1, 2

_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
# An operator's report, and a line of the log before Blender 5 and since.
_COMPLAINT = re.compile(r"^(?:Warning: |Error: |(?:WARN|ERROR) \(\S+\): \S+ \w+: |.*\| (?:WARNING|ERROR) +)(.+)", re.M)
_TRACEBACK = re.compile(r'^  File "(.+)", line (\d+).*\n(?:    .*\n)*(?! )(.+)', re.M)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    _C_LIBRARY.fflush(None)


@contextmanager
def _redirected(descriptors: tuple[int, ...], file: IO[bytes], text: io.StringIO) -> Iterator[None]:
    """Send what C code prints to `file`, and what Python prints to `text`. Ctrl-C waits for the end of the block."""
    with uninterrupted(), ExitStack() as stack:
        _flush()
        for descriptor in descriptors:
            with suppress(OSError):  # A program with a window may have no console.
                copy = os.dup(descriptor)
                stack.callback(os.close, copy)
                stack.callback(os.dup2, copy, descriptor)
                os.dup2(file.fileno(), descriptor)
        stack.callback(_flush)
        # Blender's operators report through Python's own stream.
        stack.enter_context(redirect_stdout(text))
        if STDERR in descriptors:
            stack.enter_context(redirect_stderr(text))
        yield


@contextmanager
def silenced(*descriptors: int) -> Iterator[None]:
    """Drop what is printed to these file descriptors inside the block. Ctrl-C waits for its end."""
    with open(os.devnull, "wb") as nowhere, _redirected(descriptors, nowhere, io.StringIO()):
        yield


@contextmanager
def complaints(*descriptors: int) -> Iterator[list[str]]:
    """Be as `silenced`, and give a list that afterwards holds each warning or error that Blender printed, once."""
    found: list[str] = []
    text = io.StringIO()
    with tempfile.TemporaryFile() as file:
        with _redirected(descriptors, file, text):
            yield found
        file.seek(0)
        printed = f"{text.getvalue()}\n{file.read().decode(errors='replace')}"
    lines = [line.strip() for line in _COMPLAINT.findall(printed)]
    lines += [f"{script}, line {number}: {error.strip()}" for script, number, error in _TRACEBACK.findall(printed)]
    found += dict.fromkeys(lines)
