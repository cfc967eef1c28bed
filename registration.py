"""Registering the add-on with Blender."""

from typing import Any

import bpy

from . import cli, operators, panels
from .addon.blender import draw, props

_PARTS = (props, operators, panels, draw)
_commands: list[Any] = []


def register() -> None:
    if _commands:
        return
    for part in _PARTS:
        part.register()
    _commands.append(bpy.utils.register_cli_command("panostage", cli.main))


def unregister() -> None:
    if not _commands:
        return
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in reversed(_PARTS):
        part.unregister()
