"""OpenEXR files."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from ..core.arrays import Array
from ..core.errors import InputError
from .console import STDERR, STDOUT, silenced
from .files import PathLike
from .limits import check_size

DAMAGED = "the OpenEXR file is cut off or damaged"


def is_exr(data: bytes) -> bool:
    return data.startswith(b"\x76\x2f\x31\x01")


def _use_all_cores() -> None:
    if hasattr(OpenEXR, "set_global_thread_count") and not OpenEXR.global_thread_count():
        OpenEXR.set_global_thread_count(os.cpu_count() or 1)


def read_exr(path: PathLike) -> Array:
    """Float32 (height, width, 3), top row first."""
    _use_all_cores()
    try:
        with silenced(STDOUT, STDERR):
            low, high = OpenEXR.File(str(path), header_only=True).header()["dataWindow"]
            check_size(int(high[0]) - int(low[0]) + 1, int(high[1]) - int(low[1]) + 1)
            channels = OpenEXR.File(str(path), separate_channels=True).channels()
    except InputError:
        raise
    except Exception:
        raise InputError(DAMAGED) from None
    if not all(name in channels for name in "RGB"):
        raise InputError(f"has no R, G and B channels, only {', '.join(sorted(channels))}")
    return np.stack([channels[name].pixels for name in "RGB"], axis=-1, dtype=np.float32)


def write_exr(
    path: PathLike, rgb: Array, extra: Mapping[str, Array] | None = None, header: Mapping[str, Any] | None = None
) -> None:
    """Float channels R, G, B and any `extra` ones, compressed without loss."""
    _use_all_cores()
    channels = {
        name: np.ascontiguousarray(values, np.float32) for name, values in {"RGB": rgb, **(extra or {})}.items()
    }
    attributes = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage, **(header or {})}
    try:
        with silenced(STDERR):
            OpenEXR.File(attributes, channels).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error).rsplit(". ", 1)[-1]) from None


def exr_bytes(rgb: Array, alpha: Array | None = None) -> bytes:
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        path = Path(folder, "image.exr")
        write_exr(path, rgb, None if alpha is None else {"A": alpha})
        return path.read_bytes()
