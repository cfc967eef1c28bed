"""A folder's record of the outputs that were written there, by which an untouched one is told from an edited one."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from .files import absolute
from .jsonfile import write_json

LEDGER = ".panostage-outputs.json"
LEDGER_VERSION = 1


@dataclass(frozen=True)
class Written:
    """An output as it was written.

    `part_of` names the output that it belongs to, and `copy_of` the user's file that it was made from.
    """

    digest: str
    part_of: str = ""
    copy_of: str = ""


def digest_of(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def read_ledger(folder: Path) -> dict[Path, Written]:
    """Read the entries of the files that still exist. A damaged record has none, so that every file is the user's."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        data = json.loads((folder / LEDGER).read_bytes())
        if data["version"] == LEDGER_VERSION:
            entries = {
                absolute(folder / name): Written(**{key: str(value) for key, value in keys.items()})
                for name, keys in data["files"].items()
            }
            return {path: entry for path, entry in entries.items() if folder in path.parents and os.path.isfile(path)}
    return {}


def write_ledger(path: Path, entries: dict[Path, Written]) -> None:
    files = {
        file.relative_to(path.parent).as_posix(): {key: value for key, value in asdict(entry).items() if value}
        for file, entry in sorted(entries.items())
    }
    write_json(path, {"version": LEDGER_VERSION, "files": files})
