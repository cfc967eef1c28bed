"""The `panostage` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__, api
from . import light_optimization, light_painting, material_recovery, outputs, panoramas, stage
from .parsing import Console, Handler

BAD_INPUT = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"panostage: error: {message}; see '{self.prog} --help'\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="panostage", description="Turn an HDR panorama into a lit 3D stage.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"panostage {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, summary: str, handler: Handler) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("--progress", action="store_true", help="print progress even when not on a terminal")
        command.set_defaults(handler=handler)
        return command

    # This is the order of --help.
    for module in (stage, outputs, panoramas, light_painting, light_optimization, material_recovery):
        module.add_commands(add_command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 for success, 2 for bad input and 130 if it is interrupted."""
    try:
        arguments = vars(_parser().parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    del arguments["command"]
    handler: Handler = arguments.pop("handler")
    owns_blender = "bpy" not in sys.modules or any(flag in sys.argv[1:] for flag in ("--command", "-c"))
    console = Console(arguments.pop("progress"), owns_blender)
    try:
        with console.journal:
            handler(arguments, console)
    except api.InputError as error:
        console.tell("warning", console.journal.untold)
        console.error(" ".join(str(error).splitlines()))
    except KeyboardInterrupt:
        console.error("interrupted; earlier outputs are as they were")
        return INTERRUPTED
    finally:
        console.clear_progress()
    return BAD_INPUT if console.has_errors else 0
