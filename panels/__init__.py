"""Panels, tools and menus: layout only."""

import bpy

from . import lists, menus, sidebar, tools

_CLASSES = (*lists.CLASSES, *sidebar.CLASSES, *menus.CLASSES)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    menus.register()
    if not bpy.app.background:
        tools.register()


def unregister() -> None:
    if not bpy.app.background:
        tools.unregister()
    menus.unregister()
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
