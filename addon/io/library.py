"""A library of stages: which files go into it, and `library.json`, its record of what is done."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

from ..core import validate as read
from ..core.errors import InputError, blame
from ..core.sphere.projections import Projection
from ..core.stage.finding import SURE, summarise
from .cube_folder import face_files
from .files import absolute, file_stems, files_in
from .inputs import is_same_file, untracked
from .jobfile import BUNDLED
from .jsonfile import read_json, relative, resolve, write_json
from .ledger import digest_of, read_ledger
from .outputs import writing
from .panorama import is_cube_folder
from .picture import PICTURE_SUFFIXES
from .results import Report

LIBRARY_VERSION = 1
RECORD = "library.json"
CONTACT_SHEET = "contact_sheet.png"
_OUTPUTS = ("scene.blend", "job.json", "report.json", "preview.png", "light_depth.exr", "vpls.ply")

State = Literal["built", "skipped", "failed", "waiting"]
_list = partial(read.listing, most=sys.maxsize)


@dataclass
class Entry:
    """One panorama of a library.

    `name` is its folder there, and `inputs` is a digest of the file and the options that it was built from.
    """

    panorama: str
    name: str
    state: State = "waiting"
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
        """Return the entry as it is after the build that gave `report`."""
        finding = report.finding
        assert finding is not None
        room = finding.setting, report.room is not None, round(finding.confidence, 2)
        return Entry(self.panorama, self.name, "built", inputs, *room, report.warnings)

    def is_done(self, inputs: str, library: Path) -> bool:
        """Tell whether it was built from these inputs, and still has all its files."""
        is_current = bool(inputs) and inputs == self.inputs
        return is_current and all((library / self.name / file).is_file() for file in _OUTPUTS)


@dataclass(frozen=True)
class Library:
    """The panoramas of one run, in their order. `general_warnings` are about no one panorama."""

    folder: Path
    entries: list[Entry]
    general_warnings: list[str] = field(default_factory=list)

    @property
    def errors(self) -> list[str]:
        return [entry.error for entry in self.entries if entry.error]

    @property
    def warnings(self) -> list[str]:
        built = (entry for entry in self.entries if entry.state == "built")
        return self.general_warnings + [f"{entry.name}: {warning}" for entry in built for warning in entry.warnings]

    @property
    def summary(self) -> str:
        states = [entry.state for entry in self.entries]
        return ", ".join(f"{states.count(state)} {state}" for state in ("built", "skipped", "failed"))


def panoramas_among(sources: Iterable[str], library: Path, projection: Projection | None) -> list[str]:
    """List the files and cubes as they are and, for each other folder, the pictures in it by name, without repeats."""
    panoramas = []
    for source in sources:
        if not os.path.isdir(source) or is_cube_folder(source, projection):
            panoramas.append(source)
        else:
            inside = files_in(source, PICTURE_SUFFIXES)
            panoramas += [str(path) for path in inside if not is_same_file(path, library / CONTACT_SHEET)]
    return list(dict.fromkeys(panoramas))


def digest(panorama: str, options: object) -> str:
    """Hash a panorama's bytes and the `repr` of its options. The result is empty if a file cannot be read."""
    total = hashlib.sha256(repr(options).encode())
    with suppress(OSError, UnicodeError, InputError):
        for path in () if panorama.startswith(BUNDLED) else face_files(panorama) or [Path(panorama)]:
            with open(path, "rb") as file:
                hashlib.file_digest(file, lambda: total)
        return total.hexdigest()[:32]
    return ""


def is_untouched(folder: Path) -> bool:
    """Tell whether a stage's folder is known to hold the detected job and its scene, with no corrections."""
    with suppress(InputError, OSError, LookupError, TypeError), untracked():
        scene = read_ledger(folder)[folder / "scene.blend"]
        is_detected = read_json(folder / "report.json")["job_digest"] == digest_of(folder / "job.json")
        return is_detected and not scene.copy_of and scene.digest == digest_of(folder / "scene.blend")
    return False


def read_record(library: Path) -> list[Entry]:
    """Read the entries of `library.json`. A damaged one is refused: to ignore it would build over corrections."""
    path = library / RECORD
    if not os.path.exists(path):
        return []
    with untracked():
        data = read_json(path)
    if isinstance(data, dict) and "version" in data:
        with blame(file=path, field="version"):
            read.format_version(LIBRARY_VERSION)(data["version"])
        with suppress(InputError):
            items = read.Fields(data).need("panoramas", _list)
            return [_entry(read.Fields(item), library) for item in items]
    raise InputError("is not a library's record; remove it to build all again", file=path)


def _text(value: Any) -> str:
    """Read any text: a file's name may be blank or undecodable, which `read.text` refuses."""
    return value if isinstance(value, str) else read.text(value)


def _entry(fields: read.Fields, library: Path) -> Entry:
    """Read an entry. Only `panorama` and `name` are required; any other value that does not fit gets its default."""
    panorama = fields.need("panorama", _text)
    (name,) = file_stems([fields.need("name", _text) or "_"])
    entry = Entry(panorama if panorama.startswith(BUNDLED) else str(resolve(panorama, library)), name)
    readers: dict[str, Callable[[Any], object]] = {"state": read.choice(get_args(State)), "warnings": _list}
    readers |= {"inputs": _text, "setting": _text, "error": _text, "has_room": read.flag, "confidence": read.real}
    for key, reader in readers.items():
        with suppress(InputError):
            setattr(entry, key, fields.need(key, reader))
    return entry


def write_record(library: Path, entries: Iterable[Entry]) -> None:
    panoramas = [asdict(entry) for entry in entries]
    for item in panoramas:
        if not item["panorama"].startswith(BUNDLED):
            item["panorama"] = relative(item["panorama"], library)
    with writing() as outputs:
        write_json(outputs.path(library / RECORD, editable=False), {"version": LIBRARY_VERSION, "panoramas": panoramas})


def with_entries_for(panoramas: Sequence[str], recorded: Sequence[Entry]) -> dict[str, Entry]:
    """Map paths to the entries that were built, which keep their folders, and a new one for each other panorama."""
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
