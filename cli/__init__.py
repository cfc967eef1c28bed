"""The `panostage` command."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from .. import __version__, api
from ..addon.core.modules import modules_in

if TYPE_CHECKING:
    from ..addon.io.library import Entry

BAD_INPUT = 2
INTERRUPTED = 130
_NEW_SCENES = {"build": ("scene.blend",), "demo": ("scene.blend", "demo.blend")}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"panostage: error: {message}; see '{self.prog} --help'\n")


class _Progress:
    """One line that is rewritten on a terminal. A log or a pipe gets nothing, unless it asks with --progress."""

    def __init__(self, always: bool) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._always = always
        self._shown = ""

    def __call__(self, done: float, label: str) -> None:
        line = f"{done:4.0%} {label}"
        if line != self._shown and (self._is_terminal or self._always):
            print(
                f"\r{line:<76.76}" if self._is_terminal else line,
                end="" if self._is_terminal else "\n",
                file=sys.stderr,
            )
            sys.stderr.flush()
            self._shown = line

    def clear(self) -> None:
        if self._is_terminal and self._shown:
            print(f"\r{'':<76}\r", end="", file=sys.stderr)
        self._shown = ""


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="panostage", description="Turn an HDR panorama into a lit 3D stage.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"panostage {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.add_argument("--progress", action="store_true", help="print progress even when not on a terminal")
        return added

    for module in modules_in(__name__):
        if hasattr(module, "add_commands"):
            module.add_commands(command)
    return parser


def _tell(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"panostage: {kind}: {line}", file=sys.stderr)


def _say(line: str) -> None:
    encoding = sys.stdout.encoding or "ascii"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _is_library(sources: Sequence[str]) -> bool:
    return len(sources) > 1 or os.path.isdir(sources[0])


def _build_library(arguments: dict[str, Any], progress: _Progress, owns_blender: bool) -> int:
    """One line for each panorama as it is finished, then the totals."""
    for name in ("into", "snap"):
        if arguments.pop(name) is not None:
            raise api.InputError("is for one stage, not for a library", field=f"--{name}")

    def after_each(entry: "Entry", folder: Path) -> None:
        if entry.state == "built" and owns_blender:
            api.add_window_layout(folder / "scene.blend")
        progress.clear()
        _tell("error", [entry.error] if entry.error else [])
        _tell("warning", [f"{entry.name}: {each}" for each in entry.warnings if entry.state == "built"])
        _say(f"{entry.name}: {entry.summary}{' (done already)' * (entry.state == 'skipped')}")

    library = api.build_library(arguments.pop("job"), **arguments, after_each=after_each, progress=progress)
    progress.clear()
    _say(f"Wrote {arguments['output']}: {library.summary}")
    return BAD_INPUT if library.errors else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 for success and 2 for bad input."""
    try:
        arguments = vars(_parser().parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    command = arguments.pop("command")
    progress = _Progress(arguments.pop("progress"))
    # Otherwise a script is calling, and the file that it has open is not ours to replace.
    owns_blender = "bpy" not in sys.modules or any(flag in sys.argv[1:] for flag in ("--command", "-c"))
    try:
        try:
            if command == "build" and _is_library(arguments["job"]):
                return _build_library(arguments, progress, owns_blender)
            if command == "build":
                arguments["job"] = arguments["job"][0]
                del arguments["force"]
            result = getattr(api, command.replace("-", "_"))(**arguments, progress=progress)
            for name in _NEW_SCENES.get(command, ()) if owns_blender and not arguments.get("into") else ():
                api.add_window_layout(Path(arguments["output"], name))
        finally:
            progress.clear()
    except api.InputError as error:
        _tell("error", [" ".join(str(error).splitlines())])
        return BAD_INPUT
    except KeyboardInterrupt:
        _tell("error", ["interrupted; earlier outputs are as they were"])
        return INTERRUPTED
    _tell("note", getattr(result, "changed_settings", ()))
    if finding := getattr(result, "finding", None):
        _say(f"Found: {finding.summary}")
    _tell("warning", result if isinstance(result, list) else getattr(result, "warnings", ()))
    _say(f"Wrote {result if command == 'demo' else arguments['output']}")
    return 0
