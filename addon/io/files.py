"""Reading users' files with clear errors, naming outputs, and writing them so that a failure loses nothing."""

import os
import re
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import InputError

PathLike = str | os.PathLike[str]

_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|^[. ]+|[. ]+$')
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def _reason(error: OSError | UnicodeEncodeError) -> str:
    if isinstance(error, UnicodeEncodeError):
        return "this system's locale cannot spell the name; use a UTF-8 locale"
    return (error.strerror or str(error)).lower()


def absolute(path: PathLike) -> Path:
    return Path(os.path.abspath(path))


def read_bytes(path: PathLike, most: int = -1) -> bytes:
    if os.path.isdir(path):
        raise InputError("is a folder, not a file", file=path)
    try:
        with open(path, "rb") as file:
            data = file.read(most)
    except FileNotFoundError:
        raise InputError("the file does not exist", file=path) from None
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(f"cannot be read: {_reason(error)}", file=path) from None
    if not data:
        raise InputError("the file is empty", file=path)
    return data


class Outputs:
    """Files that are written under temporary names, and take their own names only when all are complete."""

    def __init__(self) -> None:
        self._pending: dict[Path, Path] = {}
        self._new_folders: list[Path] = []
        self._outdated: list[Path] = []
        self.latest = Path()

    def path(self, final: PathLike) -> Path:
        """Return where to write what will become `final`: in its folder, so that relative paths inside it hold."""
        final = self.latest = absolute(final)
        if final.is_dir():
            raise InputError("is a folder, so no file can be written under that name", file=final)
        for folder in reversed(final.parents):
            if not folder.exists():
                folder.mkdir()
                self._new_folders.append(folder)
            elif not folder.is_dir():
                raise InputError("is a file, but a folder is needed here", file=folder)
        temporary = final.with_name(f".partial-{secrets.token_hex(4)}{final.suffix}")
        temporary = self._pending.setdefault(final, temporary)
        # Creating it finds a read-only folder before the long work does.
        temporary.touch()
        temporary.unlink()
        return temporary

    def remove(self, outdated: PathLike) -> None:
        """Delete an earlier output along with the commit, unless it is written again."""
        self._outdated.append(absolute(outdated))

    def commit(self) -> None:
        for outdated in self._outdated:
            if outdated not in self._pending:
                outdated.unlink(missing_ok=True)
        for final, temporary in self._pending.items():
            os.replace(temporary, final)
        self._pending, self._new_folders = {}, []

    def discard(self) -> None:
        for temporary in self._pending.values():
            # Blender writes under the name with an "@" added.
            for leftover in (temporary, temporary.with_name(temporary.name + "@")):
                with suppress(OSError):
                    leftover.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def writing() -> Iterator[Outputs]:
    """Give `Outputs` that are committed if the block succeeds, and discarded if it does not."""
    outputs = Outputs()
    try:
        yield outputs
        outputs.commit()
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(f"cannot be written: {_reason(error)}", file=outputs.latest) from None
    finally:
        outputs.discard()


def check_suffix(output: Path, *suffixes: str, field: str = "output") -> Path:
    if output.suffix.lower() not in suffixes:
        raise InputError(f"the name must end in {' or '.join(suffixes)}", file=output, field=field)
    return output


def file_stems(names: Iterable[str]) -> list[str]:
    """Turn each name into a file name that is valid on every system, and unique even where case is ignored."""
    stems: dict[str, str] = {}
    for name in names:
        wanted = _UNSAFE.sub("_", name.encode()[:200].decode(errors="ignore"))
        if _WINDOWS_DEVICES.fullmatch(wanted):
            wanted = f"_{wanted}"
        stem, number = wanted, 1
        while (key := unicodedata.normalize("NFC", stem).casefold()) in stems:
            number += 1
            stem = f"{wanted} {number}"
        stems[key] = stem
    return list(stems.values())
