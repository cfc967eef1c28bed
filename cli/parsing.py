"""What the commands share. An argument's name is that of the API function's parameter."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..addon.io.choices import MAP_LAYOUTS
from ..addon.io.files import absolute
from ..addon.io.journal import Journal

_MOST_NAMED = 4


@dataclass
class Console:
    """Where a command reports: results on stdout; progress, notes, warnings and errors on stderr."""

    # False when a script is calling: the file that it has open is not the command's to replace.
    owns_blender: bool
    always_shows_progress: bool = False
    has_errors: bool = False
    # The files that the command has written, and its notes on those that it kept.
    journal: Journal = field(default_factory=Journal)
    _progress_line: str = ""
    _warned: set[str] = field(default_factory=set)

    def progress(self, done: float, label: str) -> None:
        """Rewrite one line on a terminal. A log or a pipe gets nothing, unless it asks with --progress."""
        self.warn(self.journal.faults)
        line = f"{done:4.0%} {label}"
        if line == self._progress_line:
            return
        self._progress_line = line
        if sys.stderr.isatty():
            print(f"\r{line:<76.76}", end="", file=sys.stderr, flush=True)
        elif self.always_shows_progress:
            print(line, file=sys.stderr, flush=True)

    def clear_progress(self) -> None:
        if self._progress_line and sys.stderr.isatty():
            print(f"\r{'':<76}\r", end="", file=sys.stderr)
        self._progress_line = ""

    def say(self, line: str) -> None:
        """Print a result, with escapes for what the terminal cannot spell."""
        self.clear_progress()
        encoding = sys.stdout.encoding or "ascii"
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)

    def tell(self, kind: str, lines: Iterable[str]) -> None:
        self.clear_progress()
        for line in lines:
            print(f"panostage: {kind}: {line}", file=sys.stderr)

    def warn(self, lines: Iterable[str]) -> None:
        """Print the warnings that have not been printed yet."""
        if new := [line for line in dict.fromkeys(lines) if line not in self._warned]:
            self._warned.update(new)
            self.tell("warning", new)

    def error(self, line: str) -> None:
        """Print an error, and make the command fail when it ends."""
        self.has_errors = True
        self.tell("error", [line])

    def stopped(self, cause: str) -> None:
        """Print the last lines of a command that was stopped, which say what it had written."""
        written = self.journal.written
        self.warn([*self.journal.faults, *self.journal.notes])
        self.error(f"{cause}; " + (f"wrote only {listed(written)}" if written else "earlier outputs are as they were"))

    def wrote_files(self, output: str, warnings: Iterable[str] = ()) -> None:
        """Do `wrote` for an `output` that may have become several files under other names."""
        written = self.journal.written
        self.wrote(output if absolute(output) in written and len(written) == 1 else listed(written), warnings)

    def wrote(self, output: object, warnings: Iterable[str] = (), changes: Iterable[str] = ()) -> None:
        """Print a command's last lines."""
        self.tell("note", changes)
        self.warn([*warnings, *self.journal.untold])
        self.say(f"Wrote {output}")


def listed(files: Sequence[Path]) -> str:
    """Name a few files, or count them folder by folder."""
    if len(files) <= _MOST_NAMED:
        return ", ".join(map(_shown, files))
    folders: dict[Path, list[str]] = {}
    for file in files:
        folders.setdefault(file.parent, []).append(file.name)
    if len(folders) == 1:
        return f"{len(files)} files, from {_shown(files[0])} to {_shown(files[-1])}"
    return ", ".join(
        _shown(folder / names[0]) if len(names) == 1 else f"{len(names)} files in {_shown(folder)}"
        for folder, names in folders.items()
    )


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


Arguments = dict[str, Any]
Handler = Callable[[Arguments, Console], None]
# Takes a command's name, summary and handler, and returns its parser.
AddCommand = Callable[[str, str, Handler], ArgumentParser]
XYZ: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("X", "Y", "Z")}


def add_stage_option(parser: ArgumentParser) -> None:
    parser.add_argument("--stage", metavar="NAME", help="the empty of one of several stages; default: the active one")


def add_layout_option(parser: ArgumentParser, default: str | None = "latlong") -> None:
    parser.add_argument(
        "--layout", choices=MAP_LAYOUTS, default=default, help="lat-long, or a cube map; faces are 6 files"
    )


def add_load_options(parser: ArgumentParser) -> None:
    """Add the options that say how to read a panorama."""
    from ..addon.core.sphere.projections import PROJECTIONS

    add = parser.add_argument
    add("--projection", choices=PROJECTIONS, help="if no tag says it")
    add("--fov", type=float, metavar="DEGREES", help="from side to side of a strip or a cylinder (default: 360)")
    add(
        "--boost",
        type=float,
        metavar="STOPS",
        help="brighten a low-range picture's clipped highlights, in place of fitting them",
    )
    add("--layer", metavar="NAME", help="one picture of an EXR that holds several")
