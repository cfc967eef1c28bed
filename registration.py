"""Registering the add-on with Blender.

Classes named `PANOSTAGE_…` in the packages below are found by themselves. A module may also have other `CLASSES`,
`SCENE_GROUPS` (property groups, by their names on a scene), a `TOOLBAR`, and its own `register()` and `unregister()`.
"""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

import bpy

from . import cli, operators, panels
from .addon.blender import draw, props
from .addon.blender.common import runtime

_commands: list[Any] = []


def _modules() -> list[ModuleType]:
    modules = []
    for package in (props, operators, panels, draw):
        names = sorted(found.name for found in iter_modules(package.__path__))
        modules += [package, *(import_module(f".{name}", package.__name__) for name in names)]
    return modules


def _classes(module: ModuleType) -> list[Any]:
    named = [member for name, member in vars(module).items() if name.startswith("PANOSTAGE_")]
    return [*(cls for cls in named if cls.__module__ == module.__name__), *getattr(module, "CLASSES", ())]


def _all_classes() -> list[Any]:
    """Return the classes in the order of their modules, but with sub-panels after the panels at the top level."""
    return sorted(
        (cls for module in _modules() for cls in _classes(module)), key=lambda cls: hasattr(cls, "bl_parent_id")
    )


def register() -> None:
    if _commands:
        return
    runtime.register()
    for cls in _all_classes():
        bpy.utils.register_class(cls)
    for module in _modules():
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
    for cls in reversed(_all_classes()):
        bpy.utils.unregister_class(cls)
