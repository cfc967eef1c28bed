"""Radiance pictures (.hdr, .pic)."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Image, Indices, bands
from ..core.errors import InputError
from ..core.image.colour import REC709, adaptation_from, xyz_from_rgb
from ..core.image.colour_tags import ColourSpace
from .files import PathLike
from .picture import Picture, check_size

_SIZE_LINE = re.compile(rb"\s*([-+])([XY])[ \t]+(\d{1,12})[ \t]+([-+])([XY])[ \t]+(\d{1,12})[ \t\r]*\n")
_SCALES = np.where(np.arange(256) == 0, 0, np.ldexp(1.0, np.arange(256) - 136)).astype(np.float32)
# The form that every loader, and so Blender's, reads rightly.
_PLAIN = re.compile(
    rb"#\?RADIANCE\n([ -~]{1,100}\n)*?FORMAT=32-bit_rle_rgbe\n([ -~]{1,100}\n)*\n-Y \d+ \+X \d+\n\x02\x02"
)
_CUT_OFF = "the Radiance picture is cut off or damaged"
# The lumens per watt of Radiance's equal-energy white, by which XYZE exceeds RGBE.
_EFFICACY = 179


@dataclass(frozen=True)
class _Header:
    """A header: `order` holds the size line's signed axes, the slower first; `start` is the pixels' offset."""

    lines: int
    line_length: int
    order: tuple[str, str]
    start: int
    is_xyz: bool
    exposure: float


def is_radiance(data: bytes) -> bool:
    return data.startswith(b"#?")


def _read_header(data: bytes) -> _Header:
    blank = re.search(rb"\n\r?\n", data[: 1 << 20])
    size = blank and _SIZE_LINE.match(data, blank.end())
    if not blank or not size or size[2] == size[5]:
        raise InputError("the Radiance header is cut off, or has no size line such as -Y 512 +X 1024")
    declared = re.search(rb"^FORMAT=\s*(\S*)", data[: blank.start()], re.MULTILINE)
    if declared and declared[1] not in (b"32-bit_rle_rgbe", b"32-bit_rle_xyze"):
        raise InputError(f"its pixels are {declared[1][:40].decode('latin-1')!r}, not RGBE or XYZE", field="FORMAT")
    check_size(int(size[6]), int(size[3]))
    order = (size[1] + size[2]).decode(), (size[4] + size[5]).decode()
    is_xyz = bool(declared and declared[1].endswith(b"xyze"))
    return _Header(int(size[3]), int(size[6]), order, size.end(), is_xyz, _exposure(data[: blank.start()]))


def _exposure(header: bytes) -> float:
    """Return the product of the EXPOSURE lines: the factor that has been applied to the radiance."""
    try:
        exposure = math.prod(float(value) for value in re.findall(rb"^EXPOSURE\s*=(.*)$", header, re.MULTILINE))
    except ValueError:
        exposure = math.nan
    # Some writers put 0 there, for "unknown".
    if exposure and not 1e-12 < exposure < 1e12:
        raise InputError("is not a positive number", field="EXPOSURE")
    return exposure or 1.0


def read_radiance(data: bytes) -> Picture:
    """Decode a Radiance picture. As the format prescribes, the stored values are divided by their exposure."""
    header = _read_header(data)
    body = np.frombuffer(data, np.uint8, offset=header.start)
    marker = bytes([2, 2, header.line_length >> 8 & 0x7F, header.line_length & 0xFF])
    if data.startswith(marker, header.start) and header.line_length < 0x8000:
        rgbe = _read_planar_runs(body, header, _find_all(data, marker, header.start) - header.start)
    else:
        rgbe = _read_pixel_runs(body, header)
    slow, fast = header.order
    if slow[1] == "X":
        rgbe, slow, fast = rgbe.swapaxes(0, 1), fast, slow
    if slow == "+Y":
        rgbe = rgbe[::-1]
    if fast == "-X":
        rgbe = rgbe[:, ::-1]
    rgb = np.empty((*rgbe.shape[:2], 3), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        table = _SCALES / np.float32(header.exposure)
        for band in bands(rgb):
            scales = table[rgbe[band, :, 3]]
            for channel in range(3):
                np.multiply(rgbe[band, :, channel], scales, out=rgb[band, :, channel])
    picture = Picture(rgb)
    if space := _space_of(data[: header.start], header.is_xyz):
        picture.space = space
    else:
        picture.warnings.append("its PRIMARIES describe no colour space, so it is taken for Rec. 709.")
    picture.is_plain = header.exposure == 1 and bool(_PLAIN.match(data, 0, 4096))
    if header.exposure != 1:
        picture.warnings.append(f"its values were divided by its EXPOSURE, {header.exposure:g}.")
    return picture


def _space_of(header: bytes, is_xyz: bool) -> ColourSpace | None:
    """Return the space of XYZE, or else of the last PRIMARIES line. None says that this line is damaged."""
    if is_xyz:
        return ColourSpace(None, np.linalg.solve(xyz_from_rgb(REC709), adaptation_from(np.ones(3))) / _EFFICACY)
    lines = re.findall(rb"^PRIMARIES\s*=(.*)$", header, re.MULTILINE)
    with suppress(ValueError):
        primaries = [float(word) for word in b"".join(lines[-1:]).split()]
        # ImageMagick writes zeros for "unknown".
        return ColourSpace.of(None, primaries) if any(primaries) else ColourSpace()
    return None


def radiance_size(data: bytes) -> tuple[int, int]:
    """Return the lengths of a Radiance picture's two sides."""
    header = _read_header(data)
    return header.line_length, header.lines


def write_radiance(path: PathLike, rgb: Image) -> None:
    """Write linear Rec. 709 as RGBE. Scanlines are coded as literal runs, in the form that every reader knows."""
    height, width = rgb.shape[:2]
    starts = np.arange(0, width, 128)
    with open(path, "wb") as file:
        file.write(f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {height} +X {width}\n".encode())
        for band in bands(rgb):
            rgbe = _as_rgbe(rgb[band])
            if 8 <= width < 0x8000:
                runs = np.insert(rgbe.swapaxes(1, 2), starts, np.minimum(width - starts, 128), axis=2)
                marker = np.array([2, 2, width >> 8, width & 0xFF], np.uint8)
                rgbe = np.hstack([np.tile(marker, (len(runs), 1)), runs.reshape(len(runs), -1)])
            file.write(rgbe.tobytes())


def _as_rgbe(rgb: Image) -> Array:
    """Round colours to three bytes and their shared exponent."""
    rgb = np.clip(rgb, 0, 1e38)
    # A mantissa that would round up to 256 takes the next exponent.
    _, exponent = np.frexp(rgb.max(axis=-1, keepdims=True) * np.float32(256 / 255.49))
    rgbe = np.dstack([np.rint(np.ldexp(rgb, 8 - exponent)), exponent + 128])
    return np.where(rgb.max(axis=-1, keepdims=True) > 1e-32, rgbe, 0).astype(np.uint8)


def _find_all(data: bytes, marker: bytes, start: int) -> Indices:
    offsets = []
    while (start := data.find(marker, start)) >= 0:
        offsets.append(start)
        start += 1
    return np.array(offsets, np.intp)


def _read_planar_runs(body: Array, header: _Header, starts: Indices) -> Array:
    """Decode the usual coding: each scanline has a marker, then runs and literals of one channel after another.

    Where a scanline ends is known only by walking its packets. Every offset that looks like a marker is walked at
    once, a packet at a time; the true scanlines are those that follow on from each other.
    """
    if not header.lines <= len(starts) <= 4 * header.lines + 1000:
        raise InputError(_CUT_OFF)
    ends = _walk(body, starts + 4, 4 * header.line_length)
    following = dict(zip(starts.tolist(), ends.tolist(), strict=True))
    edges = [0]
    for _ in range(header.lines):
        edges.append(following.get(edges[-1], -1))
        if not 0 < edges[-1] <= len(body):
            raise InputError(_CUT_OFF)
    starts = np.array(edges[:-1])
    repeats = np.ones(len(body), np.uint8)
    repeats[starts[:, None] + np.arange(4)] = 0
    _walk(body, starts + 4, 4 * header.line_length, repeats)
    planes = np.empty((header.lines, 4, header.line_length), np.uint8)
    for band in bands(planes.swapaxes(1, 2)):
        part = slice(edges[band.start], edges[band.stop])
        planes[band] = np.repeat(body[part], repeats[part]).reshape(-1, 4, header.line_length)
    return planes.swapaxes(1, 2)


def _walk(body: Array, offsets: Indices, values: int, repeats: Array | None = None) -> Indices:
    """Return where each scanline's packets end, or -1. `repeats` gets how often each byte stands in the output."""
    ends = np.full(len(offsets), -1)
    lines, left = np.arange(len(offsets)), np.full(len(offsets), values)
    while len(lines):
        code = body.take(offsets, mode="clip").astype(np.intp)
        is_run = code > 128
        count = np.where(is_run, code - 128, code)
        if repeats is not None:
            repeats[offsets] = 0
            repeats[offsets[is_run] + 1] = count[is_run]
        offsets = offsets + np.where(is_run, 2, count + 1)
        left = left - count
        going = (left > 0) & (count > 0) & (offsets < len(body))
        if not going.all():
            ends[lines[left == 0]] = offsets[left == 0]
            lines, offsets, left = lines[going], offsets[going], left[going]
    return ends


def _read_pixel_runs(body: Array, header: _Header) -> Array:
    """Decode whole pixels, where (1, 1, 1, n) repeats the one before; each further such counts 256 times more."""
    pixels = body[: len(body) // 4 * 4].reshape(-1, 4)
    wanted = header.lines * header.line_length
    marks = np.flatnonzero(pixels.view("<u4")[:, 0] & 0xFFFFFF == 0x010101)
    if len(marks) and marks[0] > 0 and len(pixels) != wanted:
        repeated = np.maximum.accumulate(np.where(np.diff(marks, prepend=-2) > 1, marks - 1, 0))
        repeats = np.ones(len(pixels), np.int64)
        repeats[marks] = 0
        np.add.at(repeats, repeated, pixels[marks, 3].astype(np.int64) << 8 * np.minimum(marks - repeated - 1, 3))
        pixels = np.repeat(pixels, np.diff(np.minimum(np.cumsum(repeats), wanted), prepend=0), axis=0)
    if len(pixels) < wanted:
        raise InputError(_CUT_OFF)
    return pixels[:wanted].reshape(header.lines, header.line_length, 4)
