"""What JPEG, PNG, TIFF, WebP and AVIF files say about themselves, without decoding their pixels."""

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
from ..core.sphere.partial import Crop
from .png import PNG_SIGNATURE

_XMP_IN_JPEG = b"http://ns.adobe.com/xap/1.0/\0"
# TIFF's types of whole numbers, fractions and of raw bytes.
_TIFF_TYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 5: "2u4", 7: "u1", 16: "u8"}
# The TIFF and Exif tags that are read, by their numbers.
_TIFF_TAGS = {256: "width", 257: "height", 262: "photometric", 274: "orientation", 339: "sample format", 700: "xmp"}
_TIFF_TAGS |= {273: "strips", 279: "strip sizes", 324: "tiles", 325: "tile sizes", 34675: "icc"}
_TIFF_TAGS |= {34665: "exif", 33434: "seconds", 33437: "f-number", 34855: "iso"}
_TIFF_TAGS |= {258: "bits", 50706: "DNG version", 282: "x resolution", 283: "y resolution"}
_TIFF_TAGS |= {286: "x position", 287: "y position", 33300: "canvas width", 33301: "canvas height"}


@dataclass
class Container:
    """A file's metadata. `orientation` is Exif's, and `end` is the offset at which a JPEG's first picture stops.

    `exposure` is in proportion to the light that the camera let in. `codes` are H.273's for the primaries and the
    curve, `gamma` is PNG's exponent for encoding, and `canvas` the picture's place in a larger one.
    """

    width: int = 0
    height: int = 0
    is_float: bool = False
    orientation: int = 1
    xmp: bytes = b""
    icc: bytes = b""
    end: int = 0
    exposure: float | None = None
    bits: int = 8
    codes: tuple[int, ...] | None = None
    is_narrow_range: bool = False
    gamma: float | None = None
    chromaticities: tuple[float, ...] | None = None
    canvas: Crop | None = None


def format_of(data: bytes) -> str | None:
    if data.startswith(b"\xff\xd8\xff"):
        return "JPEG"
    if data.startswith(PNG_SIGNATURE):
        return "PNG"
    if data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "TIFF"
    if data[4:8] == b"ftyp" and (b"avif" in data[8:64] or b"avis" in data[8:64]):
        return "AVIF"
    return "WebP" if data[:4] == b"RIFF" and data[8:12] == b"WEBP" else None


def read_container(data: bytes) -> Container:
    """Read a file's metadata, and refuse one that is cut off: decoders would fill that with grey and say nothing."""
    name = format_of(data) or "JPEG"
    try:
        return {"JPEG": _jpeg, "PNG": _png, "TIFF": _tiff, "WebP": _webp, "AVIF": _avif}[name](data)
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, ArithmeticError):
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
    container = Container()
    container.width, container.height, container.bits = struct.unpack_from(">IIB", data, 16)
    offset, is_srgb = len(PNG_SIGNATURE), False
    while (header := struct.unpack_from(">I4s", data, offset))[1] != b"IEND":
        size, kind = header
        body = data[offset + 8 : offset + 8 + size] if kind != b"IDAT" else b""
        if kind == b"iTXt" and body.startswith(b"XML:com.adobe.xmp\0"):
            text = body[20:].split(b"\0", 2)[2]
            container.xmp = _inflate(text) if body[18] else text
        elif kind == b"iCCP":
            container.icc = _inflate(body.partition(b"\0")[2][1:])
        elif kind == b"eXIf":
            container.orientation, container.exposure = _read_exif(body)
        elif kind == b"cICP":
            container.codes, container.is_narrow_range = (body[0], body[1]), not body[3]
        elif kind == b"gAMA":
            container.gamma = int.from_bytes(body[:4], "big") / 1e5
        elif kind == b"cHRM":
            white_first = tuple(value / 1e5 for value in struct.unpack(">8I", body))
            container.chromaticities = white_first[2:] + white_first[:2]
        is_srgb |= kind == b"sRGB"
        offset += size + 12
    if is_srgb:
        container.gamma = container.chromaticities = None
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
    if "DNG version" in tags:
        raise InputError(
            "it is a raw DNG; develop it, stitch it if it is not yet, and save it as a 16-bit TIFF or an OpenEXR file"
        )
    block = "strip" if "strips" in tags else "tile"
    if (tags[f"{block}s"].astype(np.float64) + tags[f"{block} sizes"]).max() > len(data):
        raise ValueError
    if "photometric" in tags and tags["photometric"][0] in (5, 8, 9, 10):
        raise InputError("it is a CMYK or Lab TIFF; save it as RGB")
    xmp, icc = (tags[tag].tobytes() if tag in tags else b"" for tag in ("xmp", "icc"))
    is_float = "sample format" in tags and tags["sample format"][0] == 3
    orientation = int(tags["orientation"][0]) if "orientation" in tags else 1
    container = Container(int(tags["width"][0]), int(tags["height"][0]), bool(is_float), orientation, xmp, icc)
    container.exposure, container.bits = _read_exif(data)[1], int(tags.get("bits", [1])[0])
    container.canvas = _canvas(tags, container.width, container.height)
    return container


def _canvas(tags: dict[str, Array], width: int, height: int) -> Crop | None:
    """Return a cropped TIFF's place, as Hugin writes it: an offset in inches, and the canvas's size in Pixar's tags."""
    if "canvas width" not in tags or "canvas height" not in tags:
        return None

    def fraction(name: str, default: int) -> Fraction:
        return Fraction(*np.ravel(tags[name][0]).tolist()) if name in tags else Fraction(default)

    left, top = (round(fraction(f"{axis} position", 0) * fraction(f"{axis} resolution", 1)) for axis in "xy")
    full_size = int(tags["canvas width"][0]), int(tags["canvas height"][0])
    is_crop = full_size != (width, height) and width <= full_size[0] and top + height <= full_size[1]
    return Crop(left, top, width, height, *full_size) if is_crop else None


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


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and the body of each box of an ISO base media file."""
    offset = 0
    while offset < len(data):
        (size, kind), start = struct.unpack_from(">I4s", data, offset), offset + 8
        if size == 1:
            (size,), start = struct.unpack_from(">Q", data, start), start + 8
        end = offset + size if size else len(data)
        if not start <= end <= len(data):
            raise ValueError
        yield kind, data[start:end]
        offset = end


def _avif(data: bytes) -> Container:
    """Read an AVIF file's properties. Its decoder turns it upright, and makes full-range RGB of it."""
    container = Container()
    properties = dict(_boxes(dict(_boxes(dict(_boxes(data))[b"meta"][4:]))[b"iprp"]))[b"ipco"]
    # The picture's own come before those of its alpha or its gain map, and it is larger than its tiles.
    for kind, body in _boxes(properties):
        if kind == b"ispe":
            size = struct.unpack_from(">II", body, 4)
            container.width, container.height = max((container.width, container.height), size)
        elif kind == b"colr" and body.startswith(b"nclx"):
            container.codes = container.codes or struct.unpack_from(">HH", body, 4)
        elif kind == b"colr":
            container.icc = container.icc or body[4:]
    if container.icc:
        container.codes = None
    if (start := data.find(b"<x:xmpmeta")) >= 0:
        container.xmp = data[start : data.find(b"</x:xmpmeta>", start)]
    if exif := re.search(rb"(?:Exif\0\0|\0{4})(II\*\0|MM\0\*)", data) if b"Exif" in data[: 1 << 16] else None:
        container.exposure = _read_exif(data[exif.start(1) :])[1]
    return container
