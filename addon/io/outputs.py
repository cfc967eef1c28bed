"""Writing files so that nothing is lost: all of them or none, and never over an input or the user's own work."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from ..core.errors import InputError
from .claims import Claim
from .files import PathLike, absolute, numbered, unwritable
from .inputs import is_input, is_same_file
from .interrupts import cleaning_up, indivisible
from .journal import announce
from .jsonfile import relative
from .ledger import LEDGER, Written, digest_of, read_ledger, write_ledger
from .moves import TEMPORARY_PREFIX, Move, are_complete, make_moves, stamp_of
from .scratch import clear_leftovers

# The kinds of file that people work on. One of these is the user's, unless the ledger says that it is ours.
_EDITABLE_SUFFIXES = (".blend", ".json", ".gltf", ".usd", ".usda", ".usdc")
_INPUT = "{} was an input, and is kept as {}. Whatever else refers to it now finds the new file."
_EDITED = "The earlier {} was changed after it was written, and is kept as {}."
_WITH_EDITS = "The earlier {} holds work of yours, and is kept as {}."
_UNKNOWN = "The earlier {} may hold work of yours, and is kept as {}."


@dataclass
class _Output:
    """A file that is being written. `kept` is where the earlier one goes, once that is decided, and `note` says so."""

    final: Path
    temporary: Path
    owner: Path | None
    is_editable: bool
    source: Path | None = None
    is_revision: bool = False
    is_correction: bool = False
    earlier_digest: str = ""
    kept: Path | None = None
    note: str = ""

    @property
    def home(self) -> Path:
        """The folder whose ledger lists it."""
        return (self.owner or self.final).parent


class Outputs:
    """Files that are written under temporary names, and take their own names only when all are complete.

    An earlier file is kept under a numbered name if it is an input of the call, or holds work of the user's.
    """

    def __init__(self, warnings: list[str] | None = None) -> None:
        self.warnings = warnings
        self.latest = Path()
        self._claim = Claim.new(TEMPORARY_PREFIX)
        self._pending: dict[Path, _Output] = {}
        self._owners: dict[Path, Path] = {}
        self._spare_folders: list[Path] = []
        self._cleared: set[Path] = set()
        self._digests: dict[tuple[Path, str], str] = {}

    def path(self, final: PathLike, *, editable: bool | None = None, part_of: Path | None = None) -> Path:
        """Return where to write what will become `final`: in its folder, so that relative paths inside it hold.

        `editable` says whether people work on such a file; by default its suffix does. A file that is `part_of` another
        output, in its folder or above, is editable, and is removed when that output is written without it.
        """
        final = self.latest = absolute(final)
        if final not in self._pending:
            self.check(final)
            owner = part_of or next((self._owners[at] for at in (final, *final.parents) if at in self._owners), None)
            if editable is None:
                editable = owner is not None or final.suffix.lower() in _EDITABLE_SUFFIXES
            self._pending[final] = _Output(final, self._claim.name_in(final.parent, final.suffix), owner, editable)
        return self._pending[final].temporary

    def check(self, final: Path) -> None:
        """Find out before long work whether `final` can be written, without promising to write it."""
        self.latest = final
        self._make_folder(final.parent)
        self._clear(final.parent)
        _check_replaceable(final)
        self._claim.name_in(final.parent)

    def beside(self, final: Path, name: str) -> Path:
        """Choose a file or a folder for the side files of an output: `name`, with a number if that is the user's."""
        self.path(final)
        self._decide(output := self._pending[final])
        ledger = read_ledger(final.parent)

        def is_free(path: Path) -> bool:
            if path.is_dir() and not path.is_symlink():
                return all(is_free(inner) for inner in path.iterdir() if not inner.name.startswith("."))
            return not os.path.lexists(path) or self._is_spare_part(path, ledger, output)

        side = next(filter(is_free, chain([final.with_name(name)], numbered(final.with_name(name)))))
        self._owners[side] = final
        return side

    def derive(self, final: Path, source: PathLike) -> None:
        """Declare that `final` is a changed copy of `source`, and so holds the user's work on that."""
        self.path(final)
        self._pending[final].source = absolute(source)

    def revise(self, final: Path, source: PathLike, *, is_correction: bool = False) -> None:
        """Declare that `final` will hold all that `source` does. If they are one file, only an edited one is kept.

        A correction adds work of the user's, so a later output that is no revision of it keeps it.
        """
        self.path(final)
        self._pending[final].is_revision = is_same_file(final, source)
        self._pending[final].is_correction = is_correction

    def vouch(self, final: Path, digest: str) -> None:
        """Declare that the earlier `final` is ours if it has this digest, though no ledger lists it."""
        self.path(final)
        self._pending[final].earlier_digest = digest

    def after_commit(self, file: PathLike) -> Path:
        """Return where an input will be once the outputs that have been named are committed."""
        for output in self._pending.values():
            if not output.is_revision and _is_reached_through(absolute(file), output.final) and is_input(file):
                self._keep(output, _INPUT)
                return output.kept or output.final
        return absolute(file)

    def notes(self) -> list[str]:
        """Return a sentence for each earlier file that will be kept, given what has been written so far."""
        for output in self._pending.values():
            self._decide(output)
        return [output.note for output in self._pending.values() if output.note]

    @indivisible()
    def commit(self) -> None:
        """Give all files their names or, if one cannot take it, leave all earlier files as they were."""
        if not self._pending:
            return
        notes, written = self.notes(), list(self._pending)
        homes = dict.fromkeys(output.home for output in self._pending.values())
        removals = [self._removal(file) for home in homes for file in self._outdated(home)]
        ledgers = [move for home in homes for move in self._ledger_move(home)]
        moves = [*removals, *map(self._move, self._pending.values()), *ledgers]
        if moves[-1].old and moves[-1].old.name.startswith(TEMPORARY_PREFIX):
            # Nothing can fail after it, so its name need never be missing.
            moves[-1] = replace(moves[-1], old=None)
        self._claim.declare(moves)
        try:
            make_moves(moves)
        finally:
            if are_complete(moves):
                self._pending = {}
                emptied = {folder for move in removals for folder in move.final.parents}
                self._spare_folders = sorted(at for at in emptied if not homes.keys().isdisjoint(at.parents))
                announce(written, notes, self.warnings)
        self._claim.release()

    def discard(self) -> None:
        """Undo an unfinished commit, and remove the temporary files and the folders that were made for nothing."""
        self._claim.release()
        for folder in reversed(self._spare_folders):
            with suppress(OSError):
                folder.rmdir()

    def _make_folder(self, wanted: Path) -> None:
        for folder in (*reversed(wanted.parents), wanted):
            if not folder.exists():
                folder.mkdir(exist_ok=True)
                self._spare_folders.append(folder)
            elif not folder.is_dir():
                raise InputError("is a file, but a folder is needed here", file=folder)

    def _clear(self, folder: Path) -> None:
        if folder not in self._cleared:
            self._cleared.add(folder)
            clear_leftovers(folder)

    def _digest(self, path: Path) -> str:
        """Return a file's digest, or nothing if it cannot be read."""
        key = path, stamp_of(Path(os.path.realpath(path)))
        if key not in self._digests:
            with suppress(OSError):
                self._digests[key] = digest_of(path)
        return self._digests.get(key, "")

    def _decide(self, output: _Output) -> None:
        """Keep the earlier file if to replace it would lose something."""
        final = output.final
        if output.kept or not final.is_file() or not final.stat().st_size:
            return
        entry = read_ledger(output.home).get(final)
        if is_input(final) and not output.is_revision:
            note = _INPUT
        elif entry is None:
            is_vouched = output.earlier_digest and output.earlier_digest == self._digest(final)
            note = _UNKNOWN if output.is_editable and not is_vouched else ""
        elif entry.digest != self._digest(final):
            note = _EDITED
        else:
            note = _WITH_EDITS if _is_last_copy(output, entry) else ""
        if note and not (output.temporary.exists() and self._digest(output.temporary) == self._digest(final)):
            self._keep(output, note)

    def _keep(self, output: _Output, note: str) -> None:
        if output.kept is None:
            taken = {*self._pending, *(other.kept for other in self._pending.values())}
            output.kept = next(at for at in numbered(output.final) if at not in taken and not os.path.lexists(at))
            output.note = note.format(output.final.name, output.kept.name)

    def _is_spare_part(self, file: Path, ledger: dict[Path, Written], owner: _Output) -> bool:
        """Tell whether a file is an untouched part of the earlier `owner`, and nothing that stays needs it."""
        entry = ledger.get(file)
        if entry is None or entry.part_of != owner.final.name or owner.kept:
            return False
        return entry.digest == self._digest(file) and not is_input(file)

    def _outdated(self, home: Path) -> list[Path]:
        ledger = read_ledger(home)
        return [
            file
            for file, entry in ledger.items()
            if (owner := self._pending.get(home / entry.part_of))
            and not any(is_same_file(file, final) for final in self._pending)
            and self._is_spare_part(file, ledger, owner)
        ]

    def _removal(self, file: Path) -> Move:
        return Move(file, self._claim.name_in(file.parent), None)

    def _move(self, output: _Output) -> Move:
        """Prepare a file's move. A link is written through, unless its file is to be kept or is read-only."""
        self.latest, new = output.final, output.temporary
        is_read_only = _is_read_only(output.final)
        is_written_through = output.final.is_symlink() and not output.kept and not is_read_only
        target = Path(os.path.realpath(output.final)) if is_written_through else output.final
        new.stat()  # An output that was named but never written fails here.
        if target != output.final:
            self._clear(target.parent)
            new = Path(shutil.move(new, self._claim.name_in(target.parent)))
        old = None
        if target.exists():
            if not is_read_only:
                with suppress(OSError):  # Some file systems have no modes.
                    shutil.copymode(target, new)
            if output.kept and os.path.lexists(output.kept):
                raise InputError("appeared while the outputs were written; try again", file=output.kept)
            old = output.kept or self._claim.name_in(target.parent)
        return Move(target, old, new, stamp_of(new))

    def _ledger_move(self, home: Path) -> Iterator[Move]:
        """Write a folder's new ledger, if an output there is editable or listed already."""
        outputs = [output for output in self._pending.values() if output.home == home]
        earlier = read_ledger(home)
        if not any(output.is_editable or output.final in earlier for output in outputs):
            return
        entries = {}
        for output in outputs:
            entry, copy_of = earlier.get(output.final), relative(output.source, home) if output.source else ""
            if output.source and is_same_file(output.source, output.final):
                copy_of = entry.copy_of if entry and entry.digest == self._digest(output.final) else output.final.name
            if output.is_correction:
                copy_of = output.final.name
            part_of = output.owner.name if output.owner else ""
            entries[output.final] = Written(self._digest(output.temporary), part_of, copy_of)
        self._claim.wait_for_turn(home)
        # It is read again, since another run may have written it meanwhile.
        others = {file: entry for file, entry in read_ledger(home).items() if home / entry.part_of not in self._pending}
        self.latest = ledger = home / LEDGER
        write_ledger(new := self._claim.name_in(home), others | entries)
        yield Move(ledger, self._claim.name_in(home) if ledger.exists() else None, new, stamp_of(new))


def _is_last_copy(output: _Output, entry: Written) -> bool:
    """Tell whether an untouched earlier output holds work of the user's that is in no other file."""
    if entry.copy_of == output.final.name:
        return not output.is_revision
    return bool(entry.copy_of) and output.source is None and not os.path.exists(output.home / entry.copy_of)


def _check_replaceable(final: Path) -> None:
    if final.is_dir():
        raise InputError("is a folder, so no file can be written under that name", file=final)
    if final.exists() and not final.is_file():
        raise InputError("is a device or a pipe; the output must be a file", file=final)
    # Windows could rename such a file, but neither replace nor remove it.
    if os.name == "nt" and not final.is_symlink() and _is_read_only(final):
        raise InputError("is read-only; make it writable, or choose another name", file=final)


def _is_read_only(file: Path) -> bool:
    return file.exists() and not file.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)


def _is_reached_through(file: Path, final: Path) -> bool:
    """Tell whether the path `file` would lead to other content once `final` is replaced."""
    with suppress(OSError):
        return is_same_file(file, final) and (not final.is_symlink() or os.path.samestat(file.lstat(), final.lstat()))
    return False


@contextmanager
def writing(warnings: list[str] | None = None) -> Iterator[Outputs]:
    """Give `Outputs` that are committed if the block succeeds, and discarded if it does not.

    The notes on kept files are added to `warnings`, a list that the caller returns; with none, see `announce`.
    """
    outputs = Outputs(warnings)
    try:
        with cleaning_up(outputs.discard):
            yield outputs
            outputs.commit()
    except (OSError, UnicodeEncodeError) as error:
        raise unwritable(outputs.latest, error) from None
