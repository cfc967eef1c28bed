"""The headers of an OpenEXR file, as "OpenEXR File Layout" specifies them.

They are parsed here because OpenImageIO does not give them as they are stored: it renames attributes and channels,
replaces a cube map's display window, and refuses some sizes before they can be named.
"""

import io
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from ..files import PathLike

_MULTI_PART = 0x1000
_TILED = 0x200
_LONGEST_NAME = 255
_PIXEL_TYPES = ("uint32", "float16", "float32")
_SCALARS = {"int": "<i", "float": "<f", "double": "<d", "envmap": "B"}
_TUPLES = {"box2i": "<4i", "chromaticities": "<8f"}
_MATRICES = {"m33f": "<f4", "m33d": "<f8"}
# The sizes of the data in a chunk, after its coordinates.
_CHUNK_SIZES = {"scanlineimage": "<4xi", "tiledimage": "<16xi", "deepscanline": "<4x2Q8x", "deeptile": "<16x2Q8x"}

# Left, top, width and height.
Window = tuple[int, int, int, int]


@dataclass(frozen=True)
class ExrChannel:
    dtype: str
    is_subsampled: bool


@dataclass(frozen=True, eq=False)
class ExrPart:
    """One part of a file. An attribute of a type that nothing here uses stays bytes."""

    index: int
    is_alone: bool
    kind: str
    channels: dict[str, ExrChannel]
    data_window: Window
    display_window: Window
    attributes: dict[str, Any]

    @property
    def is_deep(self) -> bool:
        return self.kind.startswith("deep")


def is_exr(data: bytes) -> bool:
    return data.startswith(b"\x76\x2f\x31\x01")


def read_parts(path: PathLike) -> list[ExrPart]:
    """Read the header of every part, and no pixels."""
    with open(path, "rb") as file:
        (flags,) = struct.unpack("<4xi", file.read(8))
        headers = [dict(_attributes(file))]
        while flags & _MULTI_PART and (header := dict(_attributes(file))):
            headers.append(header)
        if flags & _MULTI_PART:
            # Decoding one of the first parts would not show that the file is cut off.
            _seek_last_chunk(file, sum(header["chunkCount"] for header in headers))
            (index,) = struct.unpack("<I", file.read(4))
            _skip_chunk(file, headers[index]["type"])
    kind = "tiledimage" if flags & _TILED else "scanlineimage"
    return [
        ExrPart(
            index,
            len(headers) == 1,
            header.get("type", kind),
            header["channels"],
            _window(*header["dataWindow"]),
            _window(*header["displayWindow"]),
            header,
        )
        for index, header in enumerate(headers)
    ]


def is_whole(path: PathLike, chunks: int) -> bool:
    """Return whether a file with one part of scan lines holds its chunks, to the last byte."""
    with open(path, "rb") as file, suppress(EOFError, ValueError, struct.error):
        file.seek(8)
        list(_attributes(file))
        _seek_last_chunk(file, chunks)
        _skip_chunk(file, "scanlineimage")
        return True
    return False


def _seek_last_chunk(file: BinaryIO, chunks: int) -> None:
    """Go from the table of offsets, which a writer fills in last, to the chunk that ends the file."""
    offsets = np.frombuffer(_exactly(file, 8 * chunks), "<u8")
    if not offsets.all():
        raise EOFError
    file.seek(int(offsets.max()))


def _skip_chunk(file: BinaryIO, kind: str) -> None:
    sizes = struct.Struct(_CHUNK_SIZES[kind])
    _exactly(file, sum(sizes.unpack(file.read(sizes.size))))


def _exactly(file: BinaryIO, size: int) -> bytes:
    """Read that many bytes, and spend no memory on a size that the file cannot hold."""
    if not 0 <= size <= os.fstat(file.fileno()).st_size - file.tell():
        raise EOFError
    return file.read(size)


def _window(left: int, top: int, right: int, bottom: int) -> Window:
    return left, top, right - left + 1, bottom - top + 1


def _name(file: BinaryIO) -> str:
    """Read a text that ends with a null byte."""
    start = file.tell()
    length = (text := file.read(_LONGEST_NAME + 1)).index(0)
    file.seek(start + length + 1)
    return text[:length].decode(errors="replace")


def _attributes(file: BinaryIO) -> Iterator[tuple[str, Any]]:
    while name := _name(file):
        kind = _name(file)
        (size,) = struct.unpack("<i", file.read(4))
        yield name, _value(kind, _exactly(file, size))


def _value(kind: str, data: bytes) -> Any:
    if kind in _SCALARS:
        return struct.unpack(_SCALARS[kind], data)[0]
    if kind in _TUPLES:
        return struct.unpack(_TUPLES[kind], data)
    if kind in _MATRICES:
        return np.frombuffer(data, _MATRICES[kind]).reshape(3, 3)
    if kind == "chlist":
        return dict(_channels(io.BytesIO(data)))
    return data.decode(errors="replace") if kind == "string" else data


def _channels(listing: BinaryIO) -> Iterator[tuple[str, ExrChannel]]:
    while name := _name(listing):
        pixel_type, *sampling = struct.unpack("<I4x2i", listing.read(16))
        yield name, ExrChannel(_PIXEL_TYPES[pixel_type], sampling != [1, 1])
