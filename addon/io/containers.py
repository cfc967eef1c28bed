"""What JPEG, PNG, TIFF and WebP files say about themselves, in headers and XMP tags, without decoding their pixels."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .picture import Crop
from .png import PNG_SIGNATURE

_XMP_IN_JPEG = b"http://ns.adobe.com/xap/1.0/\0"
# TIFF's types of whole numbers, fractions and of raw bytes.
_TIFF_TYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 5: "2u4", 7: "u1", 16: "u8"}
# The TIFF and Exif tags that are read, by their numbers.
_TIFF_TAGS = {256: "width", 257: "height", 262: "photometric", 274: "orientation", 339: "sample format", 700: "xmp"}
_TIFF_TAGS |= {273: "strips", 279: "strip sizes", 324: "tiles", 325: "tile sizes", 34675: "icc"}
_TIFF_TAGS |= {34665: "exif", 33434: "seconds", 33437: "f-number", 34855: "iso"}
# XMP namespaces and their usual prefixes: Google's photo sphere and Adobe's gain map.
GPANO = b"http://ns.google.com/photos/1.0/panorama/", b"GPano"
GAIN_MAP = b"http://ns.adobe.com/hdr-gain-map/1.0/", b"hdrgm"
_CROP_TAGS = (
    "CroppedAreaLeftPixels",
    "CroppedAreaTopPixels",
    "CroppedAreaImageWidthPixels",
    "CroppedAreaImageHeightPixels",
    "FullPanoWidthPixels",
    "FullPanoHeightPixels",
)


@dataclass
class Container:
    """A file's metadata. `orientation` is Exif's, and `end` is the offset at which a JPEG's first picture stops.

    `exposure` is in proportion to the light that the camera let in.
    """

    width: int = 0
    height: int = 0
    is_float: bool = False
    orientation: int = 1
    xmp: bytes = b""
    icc: bytes = b""
    end: int = 0
    exposure: float | None = None


def format_of(data: bytes) -> str | None:
    if data.startswith(b"\xff\xd8\xff"):
        return "JPEG"
    if data.startswith(PNG_SIGNATURE):
        return "PNG"
    if data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "TIFF"
    return "WebP" if data[:4] == b"RIFF" and data[8:12] == b"WEBP" else None


def read_container(data: bytes) -> Container:
    """Read a file's metadata, and refuse one that is cut off: decoders would fill that with grey and say nothing."""
    name = format_of(data) or "JPEG"
    try:
        return {"JPEG": _jpeg, "PNG": _png, "TIFF": _tiff, "WebP": _webp}[name](data)
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, OverflowError):
        raise InputError(f"the {name} file is cut off or damaged") from None


def _jpeg(data: bytes) -> Container:
    container = Container()
    offset = 2
    while True:
        offset = data.index(b"\xff", offset)
        marker = data[offset + 1]
        if marker == 0xFF:
            offset += 1
            continue
        (size,) = struct.unpack_from(">H", data, offset + 2)
        body = data[offset + 4 : offset + 2 + size]
        offset += 2 + size
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):  # Start of frame.
            container.height, container.width = struct.unpack_from(">HH", body, 1)
        elif marker == 0xE1 and body.startswith(_XMP_IN_JPEG):
            container.xmp += body
        elif marker == 0xE1 and body.startswith(b"Exif\0\0"):
            container.orientation, container.exposure = _read_exif(body[6:])
        elif marker == 0xE2 and body.startswith(b"ICC_PROFILE\0"):
            container.icc += body[14:]
        elif marker == 0xDA:  # Start of scan.
            container.end = data.index(b"\xff\xd9", offset) + 2
            return container


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, 16 << 20)


def _png(data: bytes) -> Container:
    container = Container(*struct.unpack_from(">II", data, 16))
    offset = len(PNG_SIGNATURE)
    while (header := struct.unpack_from(">I4s", data, offset))[1] != b"IEND":
        size, kind = header
        body = data[offset + 8 : offset + 8 + size] if kind in (b"iTXt", b"iCCP", b"eXIf") else b""
        if kind == b"iTXt" and body.startswith(b"XML:com.adobe.xmp\0"):
            text = body[20:].split(b"\0", 2)[2]
            container.xmp = _inflate(text) if body[18] else text
        elif kind == b"iCCP":
            container.icc = _inflate(body.partition(b"\0")[2][1:])
        elif kind == b"eXIf":
            container.orientation, container.exposure = _read_exif(body)
        offset += size + 12
    return container


def _tiff_tags(data: bytes, directory: int = 0) -> Iterator[tuple[str, Array]]:
    """Yield the tags of the directory at an offset, by default the first. Version 43 is BigTIFF."""
    order = "<" if data[:2] == b"II" else ">"
    word, counter = ("Q", "Q") if struct.unpack_from(f"{order}H", data, 2)[0] == 43 else ("I", "H")
    size = struct.calcsize(order + word)
    directory = directory or struct.unpack_from(order + word, data, size)[0]
    (entries,) = struct.unpack_from(order + counter, data, directory)
    for entry in range(entries):
        start = directory + struct.calcsize(order + counter) + entry * (4 + 2 * size)
        tag, kind, count, offset = struct.unpack_from(f"{order}HH{word}{word}", data, start)
        if kind in _TIFF_TYPES:
            dtype = np.dtype(order + _TIFF_TYPES[kind])
            is_inline = count * dtype.itemsize <= size
            yield _TIFF_TAGS.get(tag, ""), np.frombuffer(data, dtype, count, start + 4 + size if is_inline else offset)


def _read_exif(exif: bytes) -> tuple[int, float | None]:
    """Read the orientation and the exposure as far as can be. Damage is common, and no reason to refuse a picture."""
    tags: dict[str, Array] = {}
    orientation, exposure = 1, None
    with suppress(struct.error, ValueError, TypeError, LookupError, ArithmeticError):
        for tag, values in _tiff_tags(exif):
            tags[tag] = values
            orientation = int(values[0]) if tag == "orientation" else orientation
        tags |= _tiff_tags(exif, int(tags["exif"][0])) if "exif" in tags else ()
        seconds, aperture = (
            Fraction(*each[0].tolist()) for each in (tags["seconds"], tags.get("f-number", np.ones((1, 2), int)))
        )
        exposure = float(seconds / aperture**2) * int(tags.get("iso", [100])[0])
    return orientation, exposure


def _tiff(data: bytes) -> Container:
    tags = dict(_tiff_tags(data))
    block = "strip" if "strips" in tags else "tile"
    if (tags[f"{block}s"].astype(np.float64) + tags[f"{block} sizes"]).max() > len(data):
        raise ValueError
    if "photometric" in tags and tags["photometric"][0] in (5, 8, 9, 10):
        raise InputError("it is a CMYK or Lab TIFF; save it as RGB")
    xmp, icc = (tags[tag].tobytes() if tag in tags else b"" for tag in ("xmp", "icc"))
    is_float = "sample format" in tags and tags["sample format"][0] == 3
    orientation = int(tags["orientation"][0]) if "orientation" in tags else 1
    return Container(
        int(tags["width"][0]),
        int(tags["height"][0]),
        bool(is_float),
        orientation,
        xmp,
        icc,
        exposure=_read_exif(data)[1],
    )


def _webp(data: bytes) -> Container:
    container = Container()
    offset, end = 12, 8 + struct.unpack_from("<I", data, 4)[0]
    if end > len(data):
        raise ValueError
    while offset + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, offset)
        body = data[offset + 8 : offset + 8 + (10 if kind.startswith(b"VP8") else size)]
        if kind == b"VP8X":
            container.width, container.height = (int.from_bytes(body[at : at + 3], "little") + 1 for at in (4, 7))
        elif kind == b"VP8 " and not container.width:
            container.width, container.height = (side & 0x3FFF for side in struct.unpack_from("<HH", body, 6))
        elif kind == b"VP8L" and not container.width:
            (bits,) = struct.unpack_from("<I", body, 1)
            container.width, container.height = ((bits >> shift & 0x3FFF) + 1 for shift in (0, 14))
        elif kind == b"XMP ":
            container.xmp = body
        elif kind == b"ICCP":
            container.icc = body
        elif kind == b"EXIF":
            container.orientation, container.exposure = _read_exif(body.removeprefix(b"Exif\0\0"))
        offset += 8 + size + size % 2
    return container


def text_of(xmp: bytes, namespace: tuple[bytes, bytes], tag: str) -> str | None:
    """Return an XMP tag's value, written as an attribute or as an element. A list's items are joined by spaces."""
    declared = re.search(rb"xmlns:([\w.-]{1,64})\s*=\s*[\"']" + re.escape(namespace[0]), xmp)
    name = re.escape(declared[1] if declared else namespace[1]) + b":" + tag.encode()
    pattern = rb"%s\s*=\s*[\"']([^\"']{0,200})[\"']|<%s(?:\s[^<>]{0,200})?>(.{0,2000}?)</%s\s*>" % (name, name, name)
    match = re.search(pattern, xmp, re.DOTALL)
    return None if match is None else re.sub(rb"<[^<>]*>", b" ", match[1] or match[2] or b"").decode("latin-1").strip()


def numbers_of(xmp: bytes, namespace: tuple[bytes, bytes], tag: str) -> list[float]:
    """Return an XMP tag's numbers, or none if the tag is not there."""
    text = text_of(xmp, namespace, tag) or ""
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 1e9 for number in numbers):
        raise InputError(f"{text[:40]!r} is not a number", field=f"{namespace[1].decode()}:{tag}")
    return numbers


def read_crop(xmp: bytes) -> Crop | None:
    values = [numbers_of(xmp, GPANO, tag) for tag in _CROP_TAGS]
    if not any(values):
        return None
    kind = text_of(xmp, GPANO, "ProjectionType") or "equirectangular"
    if kind.lower() != "equirectangular":
        raise InputError(f"{kind[:40]!r} is not supported, only equirectangular", field="GPano:ProjectionType")
    # The full height may be left out.
    if values[4] and not values[5]:
        values[5] = [values[4][0] / 2]
    for tag, value in zip(_CROP_TAGS, values, strict=True):
        if not value:
            raise InputError("this tag is missing, so the picture's place is unknown", field=f"GPano:{tag}")
    crop = Crop(*(round(value[0]) for value in values))
    fits = 0 < crop.width <= crop.full_width + 1 and 0 < crop.height <= crop.full_height + 1 - crop.top
    if not fits or crop.top < 0 or min(crop.full_width, crop.full_height) <= 0:
        raise InputError("the cropped area does not lie within the full panorama", field="GPano")
    return crop
