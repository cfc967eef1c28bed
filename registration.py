"""Registering the add-on with Blender."""

from typing import Any

import bpy

from . import cli, operators, panels

_CLASSES = (*operators.CLASSES, *panels.CLASSES)
_commands: list[Any] = []


def register() -> None:
    if _commands:
        return
    for each in _CLASSES:
        bpy.utils.register_class(each)
    _commands.append(bpy.utils.register_cli_command("panostage", cli.main))


def unregister() -> None:
    if not _commands:
        return
    bpy.utils.unregister_cli_command(_commands.pop())
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
