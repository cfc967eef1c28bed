"""Operators, `bpy.ops.panostage.*`. Each reads the context, makes one call to the API and reports."""

import bpy

from . import calibrate, draw_shapes, editors, export, lamps, layers, lights, paint, panorama, pictures, shapes

_MODULES = (panorama, editors, calibrate, draw_shapes, shapes, layers, paint, lights, lamps, pictures, export)
CLASSES = tuple(each for module in _MODULES for name, each in vars(module).items() if name.startswith("PANOSTAGE_"))


def register() -> None:
    for each in CLASSES:
        bpy.utils.register_class(each)


def unregister() -> None:
    for each in reversed(CLASSES):
        bpy.utils.unregister_class(each)
