"""A library of stages: which files go into it, and `library.json`, its record of what is done."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..core import validate as read
from ..core.errors import InputError, blame
from ..core.stage.finding import SURE, summarise
from .files import absolute, file_stems, writing
from .jobfile import BUNDLED
from .jsonfile import read_json, relative, resolve, write_json
from .panorama import PANORAMA_SUFFIXES
from .results import Report

LIBRARY_VERSION = 1
RECORD, CONTACT_SHEET = "library.json", "contact_sheet.png"
_OUTPUTS = ("scene.blend", "job.json", "report.json", "preview.png", "light_depth.exr", "vpls.ply")


@dataclass
class Entry:
    """One panorama. `name` is its folder in the library, and `state` is "built", "skipped", "failed" or "waiting".

    `inputs` is a digest of the file and the options that it was built from.
    """

    panorama: str
    name: str
    state: str = "waiting"
    inputs: str = ""
    setting: str = ""
    has_room: bool = False
    confidence: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: str = ""

    @property
    def summary(self) -> str:
        if self.state in ("failed", "waiting"):
            return self.state
        return summarise(self.setting, self.has_room, self.confidence)

    @property
    def is_unsure(self) -> bool:
        return self.confidence < SURE

    def built(self, inputs: str, report: Report) -> "Entry":
        found = report.finding
        assert found is not None
        known = found.setting, report.room is not None, round(found.confidence, 2), report.warnings
        return Entry(self.panorama, self.name, "built", inputs, *known)

    def is_done(self, inputs: str, library: Path) -> bool:
        return "" != inputs == self.inputs and all((library / self.name / each).is_file() for each in _OUTPUTS)


@dataclass(frozen=True)
class Library:
    """The panoramas of one run, in their order."""

    folder: Path
    entries: list[Entry]

    @property
    def errors(self) -> list[str]:
        return [entry.error for entry in self.entries if entry.error]

    @property
    def warnings(self) -> list[str]:
        built = (entry for entry in self.entries if entry.state == "built")
        return [f"{entry.name}: {warning}" for entry in built for warning in entry.warnings]

    @property
    def summary(self) -> str:
        states = [entry.state for entry in self.entries]
        return ", ".join(f"{states.count(state)} {state}" for state in ("built", "skipped", "failed"))


def panoramas_among(sources: Iterable[str], library: Path) -> list[str]:
    """Files as they are, and for each folder the pictures that lie in it, by name; each once."""
    found = []
    for source in sources:
        if not os.path.isdir(source):
            found.append(source)
            continue
        try:
            inside = sorted(Path(source).iterdir(), key=lambda path: (path.name.casefold(), path.name))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", file=source) from None
        # Names that start with a dot include the "._" files that macOS leaves beside pictures.
        inside = [path for path in inside if path.suffix.lower() in PANORAMA_SUFFIXES and path.name[0] != "."]
        found += [str(path) for path in inside if not path.is_dir() and path != library / CONTACT_SHEET]
    return list(dict.fromkeys(found))


def digest(panorama: str, options: object) -> str:
    """Empty if the file cannot be read."""
    with suppress(OSError, UnicodeError), open(os.devnull if panorama.startswith(BUNDLED) else panorama, "rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(repr(options).encode())).hexdigest()[:32]
    return ""


def read_record(library: Path) -> list[Entry]:
    """A damaged record is bad input: to ignore it would be to build again over the user's corrections."""
    if not os.path.exists(library / RECORD):
        return []
    data = read_json(library / RECORD)
    try:
        with blame(file=library / RECORD, field="version"):
            read.format_version(LIBRARY_VERSION)(data["version"])
        return [_entry(each, library) for each in data["panoramas"]]
    except (LookupError, TypeError, AttributeError):
        raise InputError("is not a library's record; remove it to build all again", file=library / RECORD) from None


def _entry(data: dict[str, Any], library: Path) -> Entry:
    known = asdict(Entry("", ""))
    fitting: dict[str, Any] = {key: data[key] for key in known if type(data.get(key)) is type(known[key])}
    entry = Entry(**fitting)
    entry.name = file_stems([entry.name or "_"])[0]
    entry.panorama = entry.panorama if entry.panorama.startswith(BUNDLED) else str(resolve(entry.panorama, library))
    return entry


def write_record(library: Path, entries: Iterable[Entry]) -> None:
    def written(entry: Entry) -> str:
        return entry.panorama if entry.panorama.startswith(BUNDLED) else relative(entry.panorama, library)

    panoramas = [asdict(entry) | {"panorama": written(entry)} for entry in entries]
    with writing() as outputs:
        write_json(outputs.path(library / RECORD), {"version": LIBRARY_VERSION, "panoramas": panoramas})


def with_entries_for(panoramas: Sequence[str], recorded: Sequence[Entry]) -> dict[str, Entry]:
    """By their paths: the entries that were built, which keep their folders, and one for each other panorama."""
    entries = {entry.panorama: entry for entry in recorded if entry.inputs}
    gone = {Path(path).name: path for path in entries if path not in panoramas and not os.path.exists(path)}
    for path in panoramas:
        # A panorama that has moved keeps its stage.
        if path not in entries and Path(path).name in gone:
            entries[path] = entries.pop(gone.pop(Path(path).name))
            entries[path].panorama = path
    new = [path for path in panoramas if path not in entries]
    taken = [RECORD, CONTACT_SHEET, *(entry.name for entry in entries.values())]
    stems = [os.fsencode(absolute(path.removeprefix(BUNDLED)).stem).decode(errors="replace") for path in new]
    names = file_stems([*taken, *stems])[len(taken) :]
    return entries | {path: Entry(path, name) for path, name in zip(new, names, strict=True)}
