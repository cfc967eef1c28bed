"""Operators, `bpy.ops.panostage.*`. Each reads the context, makes one call to the API and reports."""

from ..addon.core.modules import modules_in

CLASSES = tuple(
    each
    for module in modules_in(__name__)
    for name, each in vars(module).items()
    if name.startswith("PANOSTAGE_") and each.__module__ == module.__name__
)
