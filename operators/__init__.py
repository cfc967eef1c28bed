"""Operators, `bpy.ops.panostage.*`. Each reads the context, makes one call to the API and reports."""

from . import calibrate, layers, lights, panorama, pictures, shapes

CLASSES = tuple(
    each
    for module in (panorama, calibrate, shapes, layers, lights, pictures)
    for name, each in vars(module).items()
    if name.startswith("PANOSTAGE_")
)
