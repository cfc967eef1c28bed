"""What JPEG, PNG, TIFF and WebP files say about themselves, found without decoding their pixels."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .png import PNG_SIGNATURE

_XMP_IN_JPEG = b"http://ns.adobe.com/xap/1.0/\0"
# TIFF's types of whole numbers and of raw bytes.
_TIFF_TYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 7: "u1", 16: "u8"}


@dataclass
class Container:
    """`orientation` is Exif's, and `end` is where a JPEG's first picture stops."""

    width: int = 0
    height: int = 0
    is_float: bool = False
    orientation: int = 1
    xmp: bytes = b""
    icc: bytes = b""
    end: int = 0


def format_of(data: bytes) -> str | None:
    if data.startswith(b"\xff\xd8\xff"):
        return "JPEG"
    if data.startswith(PNG_SIGNATURE):
        return "PNG"
    if data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "TIFF"
    return "WebP" if data[:4] == b"RIFF" and data[8:12] == b"WEBP" else None


def read_container(data: bytes) -> Container:
    """Decoders fill the missing part of a cut-off file with grey and say nothing, so that is found here too."""
    name = format_of(data) or "JPEG"
    try:
        return {"JPEG": _jpeg, "PNG": _png, "TIFF": _tiff, "WebP": _webp}[name](data)
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, OverflowError):
        raise InputError(f"the {name} file is cut off or damaged") from None


def _jpeg(data: bytes) -> Container:
    found, place = Container(), 2
    while True:
        place = data.index(b"\xff", place)
        marker = data[place + 1]
        if marker == 0xFF:
            place += 1
            continue
        (size,) = struct.unpack_from(">H", data, place + 2)
        body, place = data[place + 4 : place + 2 + size], place + 2 + size
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):
            found.height, found.width = struct.unpack_from(">HH", body, 1)
        elif marker == 0xE1 and body.startswith(_XMP_IN_JPEG):
            found.xmp += body
        elif marker == 0xE1 and body.startswith(b"Exif\0\0"):
            found.orientation = _orientation(body[6:])
        elif marker == 0xE2 and body.startswith(b"ICC_PROFILE\0"):
            found.icc += body[14:]
        elif marker == 0xDA:
            found.end = data.index(b"\xff\xd9", place) + 2
            return found


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, 16 << 20)


def _png(data: bytes) -> Container:
    found, place = Container(*struct.unpack_from(">II", data, 16)), 8
    while (header := struct.unpack_from(">I4s", data, place))[1] != b"IEND":
        size, kind = header
        body = data[place + 8 : place + 8 + size] if kind in (b"iTXt", b"iCCP", b"eXIf") else b""
        if kind == b"iTXt" and body.startswith(b"XML:com.adobe.xmp\0"):
            text = body[20:].split(b"\0", 2)[2]
            found.xmp = _inflate(text) if body[18] else text
        elif kind == b"iCCP":
            found.icc = _inflate(body.partition(b"\0")[2][1:])
        elif kind == b"eXIf":
            found.orientation = _orientation(body)
        place += size + 12
    return found


def _tiff_tags(data: bytes) -> Iterator[tuple[int, Array]]:
    """The first directory's whole numbers and raw bytes."""
    order = "<" if data[:2] == b"II" else ">"
    word, counter = ("Q", "Q") if struct.unpack_from(f"{order}H", data, 2)[0] == 43 else ("I", "H")
    size = struct.calcsize(order + word)
    (place,) = struct.unpack_from(order + word, data, size)
    (entries,) = struct.unpack_from(order + counter, data, place)
    for entry in range(entries):
        start = place + struct.calcsize(order + counter) + entry * (4 + 2 * size)
        tag, kind, count, offset = struct.unpack_from(f"{order}HH{word}{word}", data, start)
        if kind in _TIFF_TYPES:
            dtype = np.dtype(order + _TIFF_TYPES[kind])
            yield tag, np.frombuffer(data, dtype, count, start + 4 + size if count * dtype.itemsize <= size else offset)


def _orientation(exif: bytes) -> int:
    """Damaged Exif data is common, and no reason to refuse a picture."""
    try:
        return next((int(values[0]) for tag, values in _tiff_tags(exif) if tag == 274), 1)
    except (struct.error, ValueError, LookupError, OverflowError):
        return 1


def _tiff(data: bytes) -> Container:
    tags = dict(_tiff_tags(data))
    starts, sizes = (tags[273], tags[279]) if 273 in tags else (tags[324], tags[325])
    if (starts.astype(np.float64) + sizes).max() > len(data):
        raise ValueError
    if 262 in tags and tags[262][0] in (5, 8, 9, 10):
        raise InputError("it is a CMYK or Lab TIFF; save it as RGB")
    xmp, icc = (tags[tag].tobytes() if tag in tags else b"" for tag in (700, 34675))
    is_float, orientation = 339 in tags and tags[339][0] == 3, int(tags[274][0]) if 274 in tags else 1
    return Container(int(tags[256][0]), int(tags[257][0]), bool(is_float), orientation, xmp, icc)


def _webp(data: bytes) -> Container:
    found, place, end = Container(), 12, 8 + struct.unpack_from("<I", data, 4)[0]
    if end > len(data):
        raise ValueError
    while place + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, place)
        body = data[place + 8 : place + 8 + (10 if kind.startswith(b"VP8") else size)]
        if kind == b"VP8X":
            found.width, found.height = (int.from_bytes(body[at : at + 3], "little") + 1 for at in (4, 7))
        elif kind == b"VP8 " and not found.width:
            found.width, found.height = (side & 0x3FFF for side in struct.unpack_from("<HH", body, 6))
        elif kind == b"VP8L" and not found.width:
            found.width, found.height = (
                (struct.unpack_from("<I", body, 1)[0] >> shift & 0x3FFF) + 1 for shift in (0, 14)
            )
        elif kind == b"XMP ":
            found.xmp = body
        elif kind == b"ICCP":
            found.icc = body
        elif kind == b"EXIF":
            found.orientation = _orientation(body.removeprefix(b"Exif\0\0"))
        place += 8 + size + size % 2
    return found
