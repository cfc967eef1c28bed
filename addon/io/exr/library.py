"""The library that decodes and encodes pixels: Blender's own OpenImageIO, or the package OpenEXR.

Neither serves everywhere. OpenEXR's wheel crashes in Blender's Linux program, whose own functions have the same names.
OpenImageIO is missing from the older `bpy` wheels, and its wheel's DLLs have the names of Blender's.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, Protocol

from ...core.arrays import Array, Image
from ...core.errors import InputError
from ..console import STDERR, STDOUT, silenced
from .header import ExrPart


class ExrLibrary(Protocol):
    """What a library is asked for. Pixels are those of a part's data window, and damage may raise any error."""

    def read_planes(self, path: str, part: ExrPart, names: Sequence[str]) -> list[Array]:
        """Decode each channel in its own type and size."""

    def read_rgb(self, path: str, part: ExrPart, names: Sequence[str]) -> Array | None:
        """Decode a picture's channels straight to (height, width, 3) R, G, B, or return None if it cannot."""

    def write(self, path: str, rgb: Image, extra: Mapping[str, Image], attributes: Mapping[str, Any]) -> None:
        """Write scan lines of float channels with ZIP compression, or raise OSError."""


@cache
def library() -> ExrLibrary:
    """Return the library for this process: OpenEXR for the pip package, and else OpenImageIO."""
    # Files are read without Blender too, so it is never imported here.
    bpy = sys.modules.get("bpy")
    is_program = bpy is not None and not getattr(bpy.app, "module", not bpy.app.binary_path)
    if bpy is not None and (is_program or __name__.startswith("bl_ext.")):
        if hasattr(bpy.utils, "expose_bundled_modules"):
            bpy.utils.expose_bundled_modules()
        with suppress(ImportError):
            from . import via_openimageio

            return via_openimageio
    if is_program:
        raise InputError(
            "this Blender lacks the Python module OpenImageIO, which PanoStage needs for OpenEXR files; install it "
            "(on Debian or Ubuntu, the package python3-openimageio), or use Blender from blender.org"
        )
    with suppress(ImportError):
        from . import via_openexr

        if via_openexr.IS_RECENT:
            return via_openexr
    raise InputError('this Python lacks OpenEXR 3.4 or later, which PanoStage needs; run pip install "OpenEXR>=3.4"')


@contextmanager
def as_damage() -> Iterator[None]:
    """Report whatever parsing or decoding raises inside the block as a damaged file."""
    try:
        with silenced(STDOUT, STDERR):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError("the OpenEXR file is cut off or damaged") from None
