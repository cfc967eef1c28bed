"""Operators, `bpy.ops.panostage.*`. Each reads the context, calls the API and reports."""

from ..addon.core.modules import modules_in

CLASSES = tuple(
    member
    for module in modules_in(__name__)
    for name, member in vars(module).items()
    if name.startswith("PANOSTAGE_") and member.__module__ == module.__name__
)
