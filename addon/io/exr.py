"""Writing OpenEXR files, and reading back Blender's renders."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from ..core.arrays import Image
from ..core.errors import InputError
from .console import STDERR, silenced
from .files import PathLike


def use_all_cores() -> None:
    if hasattr(OpenEXR, "set_global_thread_count") and not OpenEXR.global_thread_count():
        OpenEXR.set_global_thread_count(os.cpu_count() or 1)


def write_exr(
    path: PathLike, rgb: Image, extra: Mapping[str, Image] | None = None, header: Mapping[str, Any] | None = None
) -> None:
    """Write float channels R, G, B and any `extra` ones, compressed without loss."""
    use_all_cores()
    arrays = {"RGB": rgb, **(extra or {})}
    channels = {name: np.ascontiguousarray(values, np.float32) for name, values in arrays.items()}
    attributes = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage, **(header or {})}
    try:
        with silenced(STDERR):
            OpenEXR.File(attributes, channels).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error).rsplit(". ", 1)[-1]) from None


def exr_bytes(rgb: Image, alpha: Image | None = None) -> bytes:
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        path = Path(folder, "image.exr")
        try:
            write_exr(path, rgb, None if alpha is None else {"A": alpha})
        except OSError as error:
            raise InputError(f"a temporary file cannot be written there: {error}", file=tempfile.gettempdir()) from None
        return path.read_bytes()


def read_rgba(path: PathLike) -> Image:
    """Read a plain render as float32 (height, width, 3 or 4)."""
    channels = OpenEXR.File(str(path), separate_channels=True).channels()
    return np.dstack([channels[name].pixels for name in "RGBA" if name in channels]).astype(np.float32)
