"""Plain OpenEXR files: reading back Blender's renders, and writing."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, Image
from ...core.errors import InputError
from ..console import STDERR, silenced
from ..files import PathLike
from ..scratch import scratch_folder
from .header import is_whole, read_parts
from .library import library

_ROWS_IN_ZIP_CHUNK = 16


def read_channels(path: PathLike) -> tuple[dict[str, Array], dict[str, Any]]:
    """Read a render's channels and its attributes, from all of its parts."""
    channels: dict[str, Array] = {}
    attributes: dict[str, Any] = {}
    for part in read_parts(path):
        channels |= zip(part.channels, library().read_planes(str(path), part, list(part.channels)), strict=True)
        attributes |= part.attributes
    return channels, attributes


def read_rgba(path: PathLike) -> Image:
    """Read a plain render as float32 (height, width, 3 or 4)."""
    channels, _ = read_channels(path)
    return np.dstack([channels[name] for name in "RGBA" if name in channels]).astype(np.float32)


def write_exr(
    path: PathLike, rgb: Image, extra: Mapping[str, Image] | None = None, header: Mapping[str, Any] | None = None
) -> None:
    """Write float channels R, G, B and any `extra` ones, compressed without loss.

    A value of `header` is a text, an integer, a float, a 3×3 array of doubles, a 4×4 or a pair of floats as an
    array, or the 8 `chromaticities`.
    """
    try:
        with silenced(STDERR):
            library().write(str(path), rgb, extra or {}, header or {})
    except OSError as error:
        # The library's message ends with the system's.
        raise OSError(str(error).rsplit(". ", 1)[-1]) from None
    # Neither library reports a failure to write its last bytes.
    if not is_whole(path, math.ceil(len(rgb) / _ROWS_IN_ZIP_CHUNK)):
        raise OSError("only part of it was written; the disk may be full")


def exr_bytes(rgb: Image, alpha: Image | None = None, header: Mapping[str, Any] | None = None) -> bytes:
    with scratch_folder() as folder:
        path = Path(folder, "image.exr")
        try:
            write_exr(path, rgb, None if alpha is None else {"A": alpha}, header)
        except OSError as error:
            raise InputError(f"a temporary file cannot be written there: {error}", file=tempfile.gettempdir()) from None
        return path.read_bytes()
