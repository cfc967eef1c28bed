"""Making PanoStage use one of its two libraries for OpenEXR files."""

import sys
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import pytest

from panostage.addon.io.exr import pictures, plain

LIBRARIES = ("openexr", "openimageio")


@cache
def _load(name):
    path = list(sys.path)
    if name == "openimageio":
        bpy = pytest.importorskip("bpy")
        if not hasattr(bpy.utils, "expose_bundled_modules"):
            pytest.skip("this bpy wheel has no OpenImageIO")
        bpy.utils.expose_bundled_modules()
    try:
        return import_module(f"panostage.addon.io.exr.via_{name}")
    finally:
        # Blender's other modules would hide those that tests use as independent readers.
        sys.path[:] = path


@contextmanager
def using(name):
    library = _load(name)
    with pytest.MonkeyPatch.context() as patch:
        for module in (pictures, plain):
            patch.setattr(module, "library", lambda: library)
        yield
