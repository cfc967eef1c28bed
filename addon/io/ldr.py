"""JPEG, PNG, TIFF, WebP and AVIF pictures, with their colour tags and gain maps. The caller supplies the decoder."""

import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..core.arrays import Array, Image, bands
from ..core.errors import InputError
from ..core.image.colour import REC709, linear_from_srgb, rec709_from
from ..core.image.colour_tags import ColourSpace, Curve, linear_from_power, space_of_codes
from ..core.sphere.resample import bilinear
from .containers import Container, read_container
from .files import read_bytes
from .picture import Picture, check_size, missing_pixels
from .scratch import scratch_folder
from .xmp import GAIN_MAP, is_cylinder, numbers_of, read_crop, read_tilt, text_of

# Turns a file into float32 (height, width, 4) of its stored values, top row first; whole numbers become 0 to 1.
Decoder = Callable[[Path], Image]
_GAIN_MAP_SIGNS = (GAIN_MAP[0], b"urn:iso:std:iso:ts:21496", b"HDRGainMap", b'Semantic="GainMap"')
_LEVELS = np.linspace(0, 1, 65536)
_PRIMARIES = (b"rXYZ", b"gXYZ", b"bXYZ")


@dataclass(frozen=True, eq=False)
class Profile:
    """A profile's `curve`, the linear value of each 16-bit level, and the matrix from its primaries."""

    curve: Array
    to_rec709: Array | None = None
    is_high_range: bool = False

    @classmethod
    def of(cls, space: ColourSpace, levels: Array = _LEVELS) -> "Profile":
        curve = space.curve(levels) if space.curve else levels
        return cls(curve.astype(np.float32), space.to_rec709, space.is_high_range)


SRGB = Profile.of(ColourSpace(linear_from_srgb))


def read_values(path: Path, decode: Decoder) -> tuple[Image, Container]:
    """Return a file's stored RGBA values, and what it says about itself."""
    container = read_container(read_bytes(path))
    check_size(container.width, container.height)
    return decode(path), container


def read_low_range(path: Path, decode: Decoder) -> Picture:
    values, container = read_values(path, decode)
    xmp, alpha = container.xmp, upright(values[..., 3], container.orientation)
    picture = Picture(np.ascontiguousarray(values[..., :3]), crop=read_crop(xmp), canvas=container.canvas)
    picture.projection, picture.tilt = "cylinder" if is_cylinder(xmp) else None, read_tilt(xmp)
    picture.exposure, picture.missing = container.exposure, missing_pixels(alpha, alpha <= 0)
    del values, alpha
    if (profile := _profile_of(container)) is None:
        picture.warnings.append("its colour profile is of a kind that is not read, so it is taken for sRGB.")
        profile = SRGB
    picture.space = ColourSpace(to_rec709=profile.to_rec709)
    picture.is_low_range = not (container.is_float or profile.is_high_range)
    if not container.is_float:
        for band in bands(picture.rgb):
            picture.rgb[band] = profile.curve[(picture.rgb[band].clip(0, 1) * 65535 + 0.5).astype(np.uint16)]
    data = read_bytes(path) if container.end else b""
    if any(sign in data for sign in _GAIN_MAP_SIGNS):
        try:
            _apply_gain_map(picture.rgb, data, container, decode)
            picture.is_low_range = False
        except InputError:
            picture.warnings.append("its HDR gain map was not applied: it is missing, or not in the Ultra HDR form.")
    picture.rgb = upright(picture.rgb, container.orientation)
    return picture


def _profile_of(container: Container) -> Profile | None:
    """Return the profile that a file's tags give, in the PNG specification's order of precedence, if it can be read."""
    if container.codes and (space := space_of_codes(*container.codes)):
        # Video puts black at 16 and white at 235, times 256 in 16 bits.
        unit = 1 / 255 if container.bits == 8 else 256 / 65535
        levels = np.clip((_LEVELS / unit - 16) / 219, 0, 1) if container.is_narrow_range else _LEVELS
        return Profile.of(space, levels)
    if container.icc or container.codes:
        return read_profile(container.icc)
    curve: Curve = linear_from_srgb
    # Writers put a gamma of 1 / 2.2 into sRGB files.
    if container.gamma and abs(container.gamma - 1 / 2.2) > 0.005:
        curve = partial(linear_from_power, 1 / container.gamma)
    with suppress(InputError):
        return Profile.of(ColourSpace.of(curve, container.chromaticities or REC709))
    return None


def _apply_gain_map(rgb: Image, data: bytes, first: Container, decode: Decoder) -> None:
    """Brighten an Ultra HDR JPEG in place by its gain map, a second JPEG that follows the first."""
    start = data.find(b"\xff\xd8\xff", first.end)
    second = read_container(data[start:] if start > 0 else b"")
    check_size(second.width, second.height)
    defaults = {"GainMapMin": [0.0], "GainMapMax": [], "Gamma": [1.0], "OffsetSDR": [1 / 64], "OffsetHDR": [1 / 64]}
    values = [np.array(numbers_of(second.xmp, GAIN_MAP, tag) or defaults[tag], np.float32) for tag in defaults]
    least, most, gamma, offset_before, offset_after = values
    is_reversed = (text_of(second.xmp, GAIN_MAP, "BaseRenditionIsHDR") or "").lower() == "true"
    is_plausible = all(len(value) in (1, 3) and np.abs(value).max() <= 40 for value in values) and gamma.min() > 0
    if is_reversed or not is_plausible:
        raise InputError("no gain map")
    with scratch_folder() as folder:
        Path(folder, "gain.jpg").write_bytes(data[start : start + second.end])
        stops = least + (most - least) * decode(Path(folder, "gain.jpg"))[..., :3] ** (1 / gamma)
    y, x = ((np.arange(rgb.shape[axis]) + 0.5) * stops.shape[axis] / rgb.shape[axis] - 0.5 for axis in (0, 1))
    for band in bands(rgb):
        gain = np.exp2(bilinear(stops, x, y[band, None]))
        rgb[band] = np.maximum((rgb[band] + offset_before) * gain - offset_after, 0)


def upright(rgb: Array, orientation: int) -> Array:
    """Undo an Exif orientation."""
    if orientation in (5, 6, 7, 8):
        rgb = rgb.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        rgb = rgb[::-1]
    if orientation in (2, 3, 6, 7):
        rgb = rgb[:, ::-1]
    return np.ascontiguousarray(rgb)


def read_profile(data: bytes) -> Profile | None:
    """Read a matrix ICC profile, such as Display P3, Adobe RGB or ProPhoto; return None for any other kind."""
    try:
        (count,) = struct.unpack_from(">I", data, 128)
        entries = (struct.unpack_from(">4sII", data, 132 + 12 * index) for index in range(min(count, 200)))
        tags = {name: data[start : start + size] for name, start, size in entries}
        if b"cicp" in tags and (space := space_of_codes(tags[b"cicp"][8], tags[b"cicp"][9])):
            return Profile.of(space)
        with np.errstate(all="ignore"):
            curve = _curve(tags.get(b"gTRC") or tags[b"kTRC"]).astype(np.float32)
            primaries = [np.frombuffer(tags[name], ">i4", 3, 8) / 65536 for name in _PRIMARIES if name in tags]
            matrix = rec709_from(np.transpose(primaries)) if primaries else None
    except (struct.error, ValueError, LookupError):
        return None
    if not (np.isfinite(curve).all() and (matrix is None or np.isfinite(matrix).all())):
        return None
    return Profile(SRGB.curve if np.abs(curve - SRGB.curve).max() < 1e-3 else curve, matrix)


def _curve(tag: bytes) -> Array:
    """Sample a tone curve at `_LEVELS`: a table or a gamma ("curv"), or a parametric one ("para")."""
    if tag.startswith(b"curv"):
        table = np.frombuffer(tag, ">u2", struct.unpack_from(">I", tag, 8)[0], 12)
        if len(table) > 1:
            return np.interp(_LEVELS, np.linspace(0, 1, len(table)), table / 65535)
        return _LEVELS ** (table[0] / 256 if len(table) else 1)
    count = {0: 1, 3: 5, 4: 7}[struct.unpack_from(">H", tag, 8)[0]]
    given = np.frombuffer(tag, ">i4", count, 12) / 65536
    power, a, b, c, d, e, f = np.append(given, [1, 1, 0, 0, 0, 0, 0][count:])
    return np.where(d <= _LEVELS, np.maximum(a * _LEVELS + b, 0) ** power + e, c * _LEVELS + f)
