"""Reading users' files with clear errors, and naming outputs."""

import os
import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from itertools import count
from pathlib import Path

from ..core.errors import InputError
from .inputs import note_input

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
    """Read a file, or its first `most` bytes, and count it among the current call's inputs."""
    note_input(path)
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


def files_in(folder: PathLike, suffixes: Container[str]) -> list[Path]:
    """List a folder's files with those suffixes, by name."""
    try:
        inside = sorted(Path(folder).iterdir(), key=lambda path: (path.name.casefold(), path.name))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=folder) from None
    # Names that start with a dot include the "._" files that macOS leaves beside pictures.
    return [path for path in inside if path.suffix.lower() in suffixes and path.name[0] != "." and not path.is_dir()]


def unwritable(path: PathLike, error: OSError | UnicodeEncodeError) -> InputError:
    return InputError(f"cannot be written: {_reason(error)}", file=path)


def numbered(path: Path) -> Iterator[Path]:
    """Yield job.1.json, job.2.json and so on for job.json."""
    return (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))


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
