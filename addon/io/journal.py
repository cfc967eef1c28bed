"""Telling the caller which files were written, and which earlier ones were kept under another name."""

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
    of them that are in no function's result, and which the journal's owner must show.
    """

    written: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    untold: list[str] = field(default_factory=list)

    def __enter__(self) -> Self:
        _entered.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _entered.remove(self)


_entered: list[Journal] = []


def warn(lines: Sequence[str]) -> None:
    """Tell the user about the scene, from a function whose result cannot: by a journal, or by Python's warnings."""
    for line in lines:
        if not _entered:
            warnings.warn(line, SceneWarning, stacklevel=2)
        elif line not in _entered[-1].untold:
            _entered[-1].untold.append(line)


def announce(written: Sequence[Path], notes: Sequence[str], result: list[str] | None) -> None:
    """Enter a commit in the journals. Its notes go to the warnings of a `result`, a journal, or Python's warnings."""
    for journal in _entered:
        journal.written += [path for path in written if path not in journal.written]
        journal.notes += [note for note in notes if note not in journal.notes]
    if result is None and _entered:
        result = _entered[-1].untold
    if result is not None:
        result[:0] = [note for note in notes if note not in result]
        return
    for note in notes:
        warnings.warn(note, KeptFileWarning, stacklevel=1)
