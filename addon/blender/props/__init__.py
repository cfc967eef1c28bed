"""`scene.panostage`: how the stage is shown, and its job as properties that panels can show."""

import bpy

from .roles import ActiveRole
from .rows import LampRow, LayerRow, ShapeRow
from .settings import Settings

_CLASSES = (ActiveRole, ShapeRow, LayerRow, LampRow, Settings)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    bpy.types.Scene.panostage = bpy.props.PointerProperty(type=Settings)


def unregister() -> None:
    del bpy.types.Scene.panostage
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
