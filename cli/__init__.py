"""The `panostage` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from itertools import pairwise
from typing import NoReturn

from .. import __version__, api
from ..addon.io.interrupts import Stopped, uninterrupted
from .parsing import Console, Handler
from .stopping import report_stop, stopping_at_signals, watchdog

BAD_INPUT = 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"panostage: error: {message}; see '{self.prog} --help'\n")


def _parser() -> argparse.ArgumentParser:
    # These take a moment to import, in which Ctrl-C must be handled already.
    from . import (
        light_optimization,
        light_painting,
        material_recovery,
        outputs,
        panoramas,
        render_layers,
        scene_parser,
        shot,
        stage,
        tour,
    )

    parser = _Parser(prog="panostage", description="Turn an HDR panorama into a lit 3D stage.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"panostage {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, summary: str, handler: Handler) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("--progress", action="store_true", help="print progress even when not on a terminal")
        command.set_defaults(handler=handler)
        return command

    # This is the order of --help.
    features = light_painting, light_optimization, material_recovery
    for module in (stage, outputs, panoramas, tour, scene_parser, *features, shot, render_layers):
        module.add_commands(add_command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command; by default the process's own.

    Returns 0 for success, 2 for bad input, 130 after Ctrl-C and 143 after SIGTERM.
    """
    is_blenders_command = any(flag in ("--command", "-c") and name == "panostage" for flag, name in pairwise(sys.argv))
    console = Console(owns_blender="bpy" not in sys.modules or is_blenders_command)
    try:
        with ExitStack() as stack:
            if argv is None or is_blenders_command:
                stack.enter_context(stopping_at_signals())
                stack.enter_context(watchdog(console))
            return _run(argv, console)
    except KeyboardInterrupt as stop:
        return report_stop(stop.number if isinstance(stop, Stopped) else signal.SIGINT, console)
    finally:
        console.clear_progress()


def _run(argv: Sequence[str] | None, console: Console) -> int:
    with uninterrupted():  # An import that is cut short fails with an error of its own.
        parser = _parser()
    try:
        arguments = vars(parser.parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    del arguments["command"]
    handler: Handler = arguments.pop("handler")
    console.always_shows_progress = arguments.pop("progress")
    with uninterrupted():  # Blender's start-up scripts would swallow Ctrl-C.
        import_module("bpy")
    try:
        with console.journal:
            handler(arguments, console)
    except api.InputError as error:
        console.warn([*console.journal.faults, *console.journal.untold])
        console.error(" ".join(str(error).splitlines()))
    return BAD_INPUT if console.has_errors else 0
