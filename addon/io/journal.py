"""Telling the caller which files were written or kept under another name, and what is wrong with its scene."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self


class KeptFileWarning(UserWarning):
    """An earlier file is kept under another name. Issued by functions whose result holds no warnings."""


class SceneWarning(UserWarning):
    """Something is wrong with the scene, or unclear in it. Issued by functions whose result holds no warnings."""


@dataclass(eq=False)
class Journal:
    """What was committed while this was entered. It may be entered again and again.

    `written` are the outputs, in order. `notes` has a sentence for each earlier file that was kept; `untold` has those
    of them that are in no function's result, and which the journal's owner must show. `faults` are the warnings about
    the scene, which are `untold` by the same rule.
    """

    written: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    untold: list[str] = field(default_factory=list)

    def __enter__(self) -> Self:
        _entered.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _entered.remove(self)


_entered: list[Journal] = []


def announce(written: Sequence[Path], notes: Sequence[str], result: list[str] | None) -> None:
    """Enter a commit in the journals. Its notes go to the warnings of a `result`, a journal, or Python's warnings."""
    for journal in _entered:
        journal.written += [path for path in written if path not in journal.written]
        journal.notes += [note for note in notes if note not in journal.notes]
    _deliver(notes, result, KeptFileWarning)


def warn(faults: Sequence[str], result: list[str] | None = None) -> None:
    """Enter warnings about the scene in the journals. They go where the notes of `announce` go."""
    for journal in _entered:
        journal.faults += [fault for fault in faults if fault not in journal.faults]
    _deliver(faults, result, SceneWarning)


def _deliver(lines: Sequence[str], result: list[str] | None, category: type[Warning]) -> None:
    if result is None and _entered:
        result = _entered[-1].untold
    if result is not None:
        result[:0] = [line for line in lines if line not in result]
        return
    for line in lines:
        warnings.warn(line, category, stacklevel=1)
