"""Replacing several files, all or none. What has been done is read from the disk, so any later run can undo it."""

import errno
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .files import numbered, unwritable

TEMPORARY_PREFIX = ".partial-"
# Seconds between attempts at a file that another program, such as a virus scanner, holds. Chosen.
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)


@dataclass(frozen=True)
class Move:
    """The file at `final` goes to `old`, and then `new` takes its place. Either may be None.

    `stamp` is `stamp_of(new)`, by which it is known again under its final name.
    """

    final: Path
    old: Path | None
    new: Path | None
    stamp: str = ""


def stamp_of(path: Path) -> str:
    """Return a file's size and time, or nothing if there is no such file."""
    with suppress(OSError):
        status = path.lstat()
        return f"{status.st_size} {status.st_mtime_ns}"
    return ""


def make_moves(moves: Sequence[Move]) -> None:
    """Make the moves in order. The last one has a `new` file, whose renaming completes them all."""
    for move in moves:
        try:
            if move.old:
                _rename(move.final, move.old)
            if move.new:
                _rename(move.new, move.final)
        except OSError as error:
            raise unwritable(move.final, error) from None


def are_complete(moves: Sequence[Move]) -> bool:
    return not any(move.new and os.path.lexists(move.new) for move in moves)


def undo_moves(moves: Sequence[Move]) -> None:
    """Put back the old files of moves that are not complete. A file that has been changed since stays as well."""
    failures = []
    for move in reversed(moves):
        try:
            _undo(move)
        except OSError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def _undo(move: Move) -> None:
    if move.new and not os.path.lexists(move.new) and stamp_of(move.final) == move.stamp:
        _rename(move.final, move.new)
    if move.old and os.path.lexists(move.old):
        if not os.path.lexists(move.final):
            _rename(move.old, move.final)
        elif move.old.name.startswith(TEMPORARY_PREFIX):
            _rename(move.old, next(path for path in numbered(move.final) if not os.path.lexists(path)))


def _rename(source: Path, target: Path) -> None:
    """Rename a file, and wait briefly if it is locked."""
    for pause in _PAUSES:
        try:
            return os.replace(source, target)
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    return os.replace(source, target)
