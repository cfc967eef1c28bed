"""Pixels through Blender's own OpenImageIO. See `ExrLibrary`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import OpenImageIO

from ...core.arrays import Array, Image
from ...core.errors import InputError
from .header import ExrPart

_TYPES = {"uint32": "uint", "float16": "half", "float32": "float"}
# The last compression that every Blender knows.
_DWAB = 9
# The rows that are interleaved for writing at a time: enough chunks for many cores, and little memory.
_BAND = 256


def _is_luminance_chroma(part: ExrPart) -> bool:
    return set(part.channels) - {"A"} == {"Y", "RY", "BY"}


def _subsampled(part: ExrPart) -> list[str]:
    return [name for name, channel in part.channels.items() if channel.is_subsampled]


def _failure(part: ExrPart, cause: str) -> Exception:
    if part.attributes["compression"][0] > _DWAB:
        return InputError("it is damaged, or its compression is newer than this Blender reads; save it with ZIP or PIZ")
    return OSError(cause)


@contextmanager
def _opened(path: str, part: ExrPart) -> Iterator[Any]:
    # Its usual reader takes all chroma for subsampled, and its "core" reader takes none.
    before = OpenImageIO.get_int_attribute("openexr:core")
    OpenImageIO.attribute("openexr:core", int(_is_luminance_chroma(part) and not _subsampled(part)))
    try:
        file = OpenImageIO.ImageInput.open(os.fsencode(path))
    finally:
        OpenImageIO.attribute("openexr:core", before)
    if file is None:
        raise _failure(part, OpenImageIO.geterror())
    with closing(file):
        if file.format_name() != "openexr" or not file.seek_subimage(part.index, 0):
            raise OSError(file.geterror())
        yield file


def _decode(file: Any, part: ExrPart, first: int, count: int, dtype: str) -> Array:
    pixels = file.read_image(part.index, 0, first, first + count, _TYPES[dtype])
    if pixels is None:
        raise _failure(part, file.geterror())
    return pixels.reshape(part.data_window[3], part.data_window[2], count)


def read_planes(path: str, part: ExrPart, names: Sequence[str]) -> list[Array]:
    if subsampled := _subsampled(part):
        raise InputError(f"Blender's OpenImageIO cannot read its subsampled channels: {', '.join(subsampled[:12])}")
    planes: dict[str, Array] = {}
    with _opened(path, part) as file:
        order = file.spec().channelnames
        # Each type is read by itself, since a conversion would scale integers.
        for dtype in {part.channels[name].dtype for name in names}:
            indices = {name: order.index(name) for name in names if part.channels[name].dtype == dtype}
            first, last = min(indices.values()), max(indices.values())
            pixels = _decode(file, part, first, last - first + 1, dtype)
            planes |= {name: np.ascontiguousarray(pixels[..., index - first]) for name, index in indices.items()}
    return [planes[name] for name in names]


def read_rgb(path: str, part: ExrPart, names: Sequence[str]) -> Array | None:
    are_floats = all(part.channels[name].dtype != "uint32" for name in names)
    if _is_luminance_chroma(part) and _subsampled(part) == ["BY", "RY"]:
        # It gives these only as the R, G and B that they encode.
        names = "RGB"
    elif _subsampled(part) or not are_floats or len(names) != 3 or names[1].endswith("RY"):
        return None
    with _opened(path, part) as file:
        order = file.spec().channelnames
        first = order.index(names[0])
        return _decode(file, part, first, 3, "float32") if tuple(order[first : first + 3]) == tuple(names) else None


def _set_attribute(spec: Any, name: str, value: Any) -> None:
    if isinstance(value, np.ndarray) and value.dtype == np.float32:
        spec.attribute(name, "matrix" if value.ndim == 2 else "float[2]", tuple(value.ravel().tolist()))
    elif isinstance(value, np.ndarray):
        # Its Python module takes doubles only as XML.
        numbers = ",".join(map(repr, value.ravel().tolist()))
        parsed = OpenImageIO.ImageSpec()
        parsed.from_xml(f'<ImageSpec><attrib name="{name}" type="double[{value.size}]">{numbers}</attrib></ImageSpec>')
        spec.extra_attribs.append(parsed.extra_attribs[0])
    elif isinstance(value, tuple):
        spec.attribute(name, f"float[{len(value)}]", value)
    else:
        spec.attribute(name, value)


def write(path: str, rgb: Image, extra: Mapping[str, Image], attributes: Mapping[str, Any]) -> None:
    height, width = rgb.shape[:2]
    spec = OpenImageIO.ImageSpec(width, height, 3 + len(extra), "float")
    spec.channelnames = (*"RGB", *extra)
    # Without a date of its own, a file would get the present time, and equal pictures would differ.
    for name, value in {"compression": "zip", "DateTime": "", **attributes}.items():
        _set_attribute(spec, name, value)
    file = OpenImageIO.ImageOutput.create("openexr")
    with closing(file):
        if not file.open(os.fsencode(path), spec):
            raise OSError(file.geterror())
        for top in range(0, height, _BAND):
            band = np.dstack([values[top : top + _BAND] for values in (rgb, *extra.values())])
            if not file.write_scanlines(top, top + len(band), 0, np.ascontiguousarray(band, np.float32)):
                raise OSError(file.geterror())
