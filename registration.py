"""Registering the add-on with Blender.

Each module of the packages below may have `CLASSES`, `SCENE_GROUPS` (property groups, by their names on a scene), a
`TOOLBAR`, and a `register()` and an `unregister()` of its own.
"""

from types import ModuleType
from typing import Any

import bpy

from . import cli, operators, panels
from .addon.blender import draw, props
from .addon.blender.common import runtime
from .addon.core.modules import modules_in

_commands: list[Any] = []


def _modules() -> list[ModuleType]:
    return [
        module for package in (props, operators, panels, draw) for module in (package, *modules_in(package.__name__))
    ]


def register() -> None:
    if _commands:
        return
    runtime.register()
    for module in _modules():
        for cls in getattr(module, "CLASSES", ()):
            bpy.utils.register_class(cls)
        for name, group in getattr(module, "SCENE_GROUPS", {}).items():
            setattr(bpy.types.Scene, name, bpy.props.PointerProperty(type=group))
        if hasattr(module, "TOOLBAR"):
            module.TOOLBAR.register()
        if hasattr(module, "register"):
            module.register()
    _commands.append(bpy.utils.register_cli_command("panostage", cli.main))


def unregister() -> None:
    if not _commands:
        return
    bpy.utils.unregister_cli_command(_commands.pop())
    runtime.unregister()
    for module in reversed(_modules()):
        if hasattr(module, "unregister"):
            module.unregister()
        if hasattr(module, "TOOLBAR"):
            module.TOOLBAR.unregister()
        for name in getattr(module, "SCENE_GROUPS", ()):
            delattr(bpy.types.Scene, name)
        for cls in reversed(getattr(module, "CLASSES", ())):
            bpy.utils.unregister_class(cls)
