"""The page of commands, from the argument parser. The usage lines are built here: argparse's vary with Python."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from panostage import cli

from .markdown import code, document, links, sentence, table

INTRODUCTION = """\
With the extension installed, `blender --command panostage …` takes the same arguments as `panostage …`.
[Scripting](../scripting.md#commands) explains exit statuses and progress, and links each command to its guide."""


def _values(action: argparse.Action) -> str:
    """Return the placeholders of the values that an argument takes."""
    if action.nargs == 0:
        return ""
    if isinstance(action.metavar, tuple):
        return " ".join(action.metavar)
    value = action.metavar or ("|".join(action.choices) if action.choices else action.dest.upper())
    return f"{value} …" if action.nargs in ("+", "*") else value


def _spelling(action: argparse.Action, flags: list[str]) -> str:
    return f"{', '.join(flags)} {_values(action)}".strip()


def _usage(name: str, parser: argparse.ArgumentParser) -> str:
    """Return the command with the arguments that it requires."""
    words = [_spelling(action, action.option_strings[:1]) for action in parser._actions if action.required]
    for group in parser._mutually_exclusive_groups:
        if group.required:
            choices = (_spelling(action, action.option_strings[:1]) for action in group._group_actions)
            words.append(f"({' | '.join(choices)})")
    return f"panostage {name} {' '.join([*words, '[options]'])}"


def _command(name: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    actions = [action for action in parser._actions if action.dest != "help" and (action.option_strings or action.help)]
    actions.sort(key=lambda action: (not action.required, action.dest == "progress"))
    function = name.replace("-", "_")
    yield f"## `{name}`"
    yield f"{sentence(parser.description)} In Python: [`api.{function}`](api.md#{function})."
    yield code(_usage(name, parser), "sh")
    rows = [(f"`{_spelling(action, action.option_strings)}`", action.help or "") for action in actions]
    yield table(("Argument", "Meaning"), rows)


def page() -> str:
    (commands,) = (action.choices for action in cli._parser()._actions if action.dest == "command")
    names = sorted(commands)
    sections = [block for name in names for block in _command(name, commands[name])]
    return document("Commands", [INTRODUCTION, links(names), *sections])
