"""Letting a Python that has imported the `bpy` wheel end.

The wheel shuts Blender down when its module is freed; without that, Blender's threads hang or crash the process.
But Blender itself keeps namespaces that hold the module: that of drivers, and those of registered classes and handlers.
"""

import gc
import shutil
import weakref
from functools import partial
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import CellType

import bpy

from ..io.interrupts import on_abandon


class _Release:
    """Kept in the wheel's module, and so deleted when Python empties that: after every `atexit` hook has run."""

    def __init__(self) -> None:
        # This file's own globals may be gone by then.
        self._module, self._holders_of, self._cell_type = weakref.ref(bpy), gc.get_referrers, CellType

    def __del__(self) -> None:
        """Take the module out of every namespace and closure."""
        module = self._module()
        if module is None:
            return
        for holder in self._holders_of(module):
            if isinstance(holder, dict):
                for name, value in holder.items():
                    if value is module:
                        holder[name] = None
            elif isinstance(holder, self._cell_type):
                holder.cell_contents = None


def release_bpy_at_exit() -> None:
    """Have the wheel's module freed as Python exits, whatever still holds it. Blender's own program needs nothing."""
    is_wheel = bpy.__spec__ and str(bpy.__spec__.origin).endswith(tuple(EXTENSION_SUFFIXES))
    # A second one would delete the first, which would then act too early.
    if is_wheel and "_panostage_release" not in vars(bpy):
        vars(bpy)["_panostage_release"] = _Release()


def remove_session_folder_if_abandoned() -> None:
    """Have a process that ends without Blender's shutdown remove the folder in which Cycles keeps a large picture."""
    folder = Path(bpy.app.tempdir)
    # If Blender could not make its own, this is the system's.
    if folder.name.startswith("blender_"):
        on_abandon(partial(shutil.rmtree, folder, ignore_errors=True))
