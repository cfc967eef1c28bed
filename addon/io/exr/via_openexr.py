"""Pixels through the package OpenEXR. See `ExrLibrary`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import OpenEXR

from ...core.arrays import Array, Image
from ...core.errors import InputError
from .header import ExrPart

# Older versions misread channels, and the oldest have no version.
IS_RECENT = tuple(map(int, getattr(OpenEXR, "__version__", "0").split(".")[:2])) >= (3, 4)


def _use_all_cores() -> None:
    if hasattr(OpenEXR, "set_global_thread_count") and not OpenEXR.global_thread_count():
        OpenEXR.set_global_thread_count(os.cpu_count() or 1)


def _channels(path: str, part: ExrPart, separate: bool) -> Any:
    _use_all_cores()
    # A part that cannot be decoded is left out.
    parts = {each.part_index: each for each in OpenEXR.File(path, separate_channels=separate).parts}
    return parts[part.index].channels


def read_planes(path: str, part: ExrPart, names: Sequence[str]) -> list[Array]:
    channels = _channels(path, part, separate=True)
    # Before 3.4.14 it gives a subsampled channel the full size, and leaves most of that unset.
    full = part.data_window[3], part.data_window[2]
    if any(part.channels[name].is_subsampled and channels[name].pixels.shape == full for name in names):
        raise InputError("this OpenEXR misreads its subsampled channels; run pip install --upgrade OpenEXR")
    return [channels[name].pixels for name in names]


def read_rgb(path: str, part: ExrPart, names: Sequence[str]) -> Array | None:
    is_uniform = len(set(part.channels.values())) == 1 and not part.channels[names[0]].is_subsampled
    if part.is_alone and set(part.channels) == set("RGB") and is_uniform:
        return _channels(path, part, separate=False)["RGB"].pixels
    return None


def write(path: str, rgb: Image, extra: Mapping[str, Image], attributes: Mapping[str, Any]) -> None:
    _use_all_cores()
    channels = {name: np.ascontiguousarray(values, np.float32) for name, values in {"RGB": rgb, **extra}.items()}
    attributes = {
        name: np.ascontiguousarray(each) if isinstance(each, np.ndarray) else each for name, each in attributes.items()
    }
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage, **attributes}
    try:
        OpenEXR.File(header, channels).write(path)
    except RuntimeError as error:
        raise OSError(str(error)) from None
