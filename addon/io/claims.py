"""Temporary files that say whose they are, so that a later run can clear up after one that was killed.

A run's temporary names start with a token of its machine and itself. In each folder that it uses, it holds a lock on
the file TOKEN.lock, which the system frees however the run ends. That file's lines of JSON name the run's other
folders and, once it commits, its moves.
"""

import hashlib
import json
import os
import platform
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from .jsonfile import relative
from .moves import Move, are_complete, undo_moves

if sys.platform == "win32":
    import msvcrt

    _USER = 0

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    _USER = os.getuid()

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


CLAIM_VERSION = 1
MACHINE = hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:8]
# A network drive need not pass locks on, so another machine's run counts as alive for this many seconds. Chosen.
LONGEST_RUN = 7 * 24 * 3600
_TURN_ATTEMPTS, _TURN_PAUSE = 1000, 0.005
# The claims of this process. On NFS, a process's own locks do not stop it.
_held: set[str] = set()


class Claim:
    """A run's temporary files, in any number of folders. `token` starts their names."""

    def __init__(self, token: str) -> None:
        self.token = token
        self.moves: Sequence[Move] = ()
        self._locks: dict[Path, BinaryIO] = {}
        self._turns: list[int] = []
        self._numbers = count(1)

    @classmethod
    def new(cls, prefix: str) -> "Claim":
        claim = cls(f"{prefix}{MACHINE}{secrets.token_hex(4)}")
        _held.add(claim.token)
        return claim

    def name_in(self, folder: Path, suffix: str = "") -> Path:
        """Return an unused temporary name. The first in a folder locks a file there."""
        if (real := Path(os.path.realpath(folder))) not in self._locks:
            file = self._locks[real] = open(real / f"{self.token}.lock", "xb", buffering=0)  # noqa: SIM115
            with suppress(OSError):  # Where there are no locks, others cannot take one either.
                _lock(file.fileno())
            for own in self._locks:
                self._append(own, folders=[relative(other, own) for other in self._locks if real in (own, other)])
        return folder / f"{self.token}-{next(self._numbers)}{suffix}"

    def declare(self, moves: Sequence[Move]) -> None:
        """Record the moves that are about to be made, so that they are undone unless they are completed."""
        self.moves = moves
        for folder in self._locks:
            rows = [
                [*(path and relative(_located(path), folder) for path in (move.final, move.old, move.new)), move.stamp]
                for move in moves
            ]
            self._append(folder, moves=rows)

    def wait_for_turn(self, folder: Path) -> None:
        """Lock the folder itself until the release, so that runs update its ledger one after another.

        This gives up after a while, and where folders have no locks. A lost entry only keeps a file needlessly.
        """
        with suppress(OSError):
            self._turns.append(descriptor := os.open(folder, os.O_RDONLY))
            for _ in range(_TURN_ATTEMPTS):
                with suppress(BlockingIOError):
                    _lock(descriptor)
                    break
                time.sleep(_TURN_PAUSE)

    def release(self) -> None:
        """Undo unfinished moves, and remove the temporary files. What cannot be done is left to a later run."""
        try:
            with suppress(OSError):
                if not are_complete(self.moves):
                    undo_moves(self.moves)
                for folder in self._locks:
                    remove_all(path for path in folder.iterdir() if path.name.startswith(f"{self.token}-"))
                for folder, file in self._locks.items():
                    file.close()
                    (folder / f"{self.token}.lock").unlink()
        finally:
            self._unlock()

    def _append(self, folder: Path, **entry: object) -> None:
        line = json.dumps({"version": CLAIM_VERSION, **entry}).encode() + b"\n"
        if self._locks[folder].write(line) != len(line):
            raise OSError("no space left on device")

    def _unlock(self) -> None:
        for file in self._locks.values():
            file.close()
        self._locks.clear()
        self.moves = ()
        while self._turns:
            os.close(self._turns.pop())
        _held.discard(self.token)

    def _take_over(self, folder: Path) -> None:
        """Lock the run's files in this folder and its others, and read its moves. Raises OSError if it may be alive."""
        entries = self._take_lock(folder)
        folders = {Path(os.path.realpath(folder / name)) for entry in entries for name in entry.get("folders", ())}
        rows = [row for entry in entries for row in entry.get("moves", ())]
        moves = [Move(*(name and folder / name for name in row[:3]), stamp=row[3]) for row in rows]  # type: ignore[misc]
        paths = [*folders, *(_located(path) for move in moves for path in (move.final, move.old, move.new) if path)]
        is_own = os.fstat(self._locks[folder].fileno()).st_uid == _USER
        if not is_own and not all(path.is_relative_to(folder) for path in paths):
            raise PermissionError("another user's file has no say over other folders")
        for other in folders - {folder}:
            with suppress(FileNotFoundError):
                self._take_lock(other)
        self.moves = moves

    def _take_lock(self, folder: Path) -> list[Any]:
        file = self._locks[folder] = open(folder / f"{self.token}.lock", "r+b", buffering=0)  # noqa: SIM115
        is_old = time.time() - os.fstat(file.fileno()).st_mtime > LONGEST_RUN
        try:
            _lock(file.fileno())
        except OSError as error:
            if not is_old or isinstance(error, BlockingIOError | PermissionError):
                raise
        entries = [json.loads(line) for line in file.read().split(b"\n")[:-1]]
        # An empty file has just been made, and is about to be locked.
        if not (is_old or (entries and self.token[-16:-8] == MACHINE)):
            raise BlockingIOError
        if any(entry["version"] != CLAIM_VERSION for entry in entries):
            raise ValueError("a newer version's file")
        return entries


def clear_abandoned(folder: Path, prefix: str) -> None:
    """Release the claims that runs which have ended left in a folder."""
    for lock in folder.glob(f"{prefix}*.lock"):
        if re.fullmatch("[0-9a-f]{16}", lock.stem.removeprefix(prefix)) and lock.stem not in _held:
            claim = Claim(lock.stem)
            try:
                with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
                    claim._take_over(Path(os.path.realpath(folder)))
                    claim.release()
            finally:
                claim._unlock()


def remove_all(paths: Iterable[Path]) -> None:
    """Remove files, and folders with their content."""
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _located(path: Path) -> Path:
    """Resolve the links in a path's folder, but not the path itself if it is one."""
    return Path(os.path.realpath(path.parent), path.name)
