"""JPEG, PNG, TIFF and WebP pictures. Their pixels are decoded by a function that is handed in."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..core.arrays import Array, bands
from ..core.errors import InputError
from ..core.sphere.resample import bilinear
from .containers import Container, read_container
from .files import read_bytes
from .icc import SRGB, read_profile
from .picture import Picture, check_size
from .xmp import GAIN_MAP, numbers_of, read_crop, text_of

# Turns a file into float32 (height, width, 3) of its stored values, top row first; whole numbers become 0 to 1.
Decoder = Callable[[Path], Array]
_GAIN_MAP_SIGNS = (GAIN_MAP[0], b"urn:iso:std:iso:ts:21496", b"HDRGainMap", b'Semantic="GainMap"')


def read_low_range(path: Path, decode: Decoder) -> Picture:
    data = read_bytes(path)
    container = read_container(data)
    check_size(container.width, container.height)
    picture = Picture(decode(path), crop=read_crop(container.xmp), is_low_range=not container.is_float)
    profile = read_profile(container.icc) if container.icc else SRGB
    if profile is None:
        picture.warnings.append("its colour profile is of a kind that is not read, so it is taken for sRGB.")
    picture.to_rec709 = (profile or SRGB).to_rec709
    if not container.is_float:
        for band in bands(picture.rgb):
            picture.rgb[band] = (profile or SRGB).curve[(picture.rgb[band].clip(0, 1) * 65535 + 0.5).astype(np.uint16)]
    if container.end and any(sign in data for sign in _GAIN_MAP_SIGNS):
        try:
            _apply_gain_map(picture.rgb, data, container, decode)
            picture.is_low_range = False
        except InputError:
            picture.warnings.append("its HDR gain map was not applied: it is missing, or not in the Ultra HDR form.")
    picture.rgb = _upright(picture.rgb, container.orientation)
    return picture


def _apply_gain_map(rgb: Array, data: bytes, first: Container, decode: Decoder) -> None:
    """An Ultra HDR JPEG has a second JPEG after its own, of how much brighter each place is to be."""
    start = data.find(b"\xff\xd8\xff", first.end)
    second = read_container(data[start:] if start > 0 else b"")
    check_size(second.width, second.height)
    defaults = {"GainMapMin": [0.0], "GainMapMax": [], "Gamma": [1.0], "OffsetSDR": [1 / 64], "OffsetHDR": [1 / 64]}
    values = [
        np.array(numbers_of(second.xmp, GAIN_MAP, tag) or default, np.float32) for tag, default in defaults.items()
    ]
    is_reversed = (text_of(second.xmp, GAIN_MAP, "BaseRenditionIsHDR") or "").lower() == "true"
    if (
        is_reversed
        or any(len(each) not in (1, 3) or np.abs(each).max() > 40 for each in values)
        or values[2].min() <= 0
    ):
        raise InputError("no gain map")
    least, most, gamma, offset_before, offset_after = values
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        Path(folder, "gain.jpg").write_bytes(data[start : start + second.end])
        stops = least + (most - least) * decode(Path(folder, "gain.jpg")) ** (1 / gamma)
    x, y = (
        (np.arange(full) + 0.5) * small / full - 0.5
        for full, small in zip(rgb.shape[1::-1], stops.shape[1::-1], strict=True)
    )
    for band in bands(rgb):
        rgb[band] = np.maximum(
            (rgb[band] + offset_before) * np.exp2(bilinear(stops, x, y[band, None])) - offset_after, 0
        )


def _upright(rgb: Array, orientation: int) -> Array:
    if not 2 <= orientation <= 8:
        return rgb
    turned = rgb.swapaxes(0, 1) if orientation > 4 else rgb
    return np.ascontiguousarray(
        turned[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
    )
