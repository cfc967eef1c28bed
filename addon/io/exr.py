"""OpenEXR files: reading a picture from any kind, reading back Blender's renders, and writing."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from ..core.arrays import Array, Image
from ..core.errors import InputError
from ..core.image.colour import NAMED, REC709, rec709_from, xyz_from_rgb
from ..core.sphere.resample import bilinear
from .console import STDERR, STDOUT, silenced
from .files import PathLike
from .picture import Picture, check_size

# The last part of a layer's name that says that it is the finished picture, best first.
_FINISHED = ("", "combined", "rgba", "rgb", "beauty", "image", "color", "colour")
_RGB_NAMES = (("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"))
_LUMINANCE_NAMES = (("Y", "RY", "BY"), ("Y",))


def is_exr(data: bytes) -> bool:
    return data.startswith(b"\x76\x2f\x31\x01")


def _use_all_cores() -> None:
    if hasattr(OpenEXR, "set_global_thread_count") and not OpenEXR.global_thread_count():
        OpenEXR.set_global_thread_count(os.cpu_count() or 1)


def read_rgba(path: PathLike) -> Image:
    """Read a plain render as float32 (height, width, 3 or 4)."""
    channels = OpenEXR.File(str(path), separate_channels=True).channels()
    return np.dstack([channels[name].pixels for name in "RGBA" if name in channels]).astype(np.float32)


@contextmanager
def _as_damage() -> Iterator[None]:
    """Report whatever the library raises inside the block as a damaged file."""
    try:
        with silenced(STDOUT, STDERR):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError("the OpenEXR file is cut off or damaged") from None


def _box(header: Mapping[str, Any], name: str) -> tuple[int, int, int, int]:
    """Return a window's left, top, width and height."""
    (left, top), (right, bottom) = (map(int, corner) for corner in header[name])
    return left, top, right - left + 1, bottom - top + 1


def _layers(headers: list[dict[str, Any]]) -> dict[str, tuple[int, tuple[str, ...]]]:
    """Map the name of each picture to its part and its channels: R, G, B; or Y, with RY and BY if it has them."""
    layers: dict[str, tuple[int, tuple[str, ...]]] = {}
    for part, header in enumerate(headers):
        if header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            continue
        names = {channel.name for channel in header["channels"]}
        for prefix in sorted({name[: name.rfind(".") + 1] for name in names}):
            # Beside an X, a Y is a vector's coordinate.
            options = _RGB_NAMES if f"{prefix}X" in names else _RGB_NAMES + _LUMINANCE_NAMES
            channels = next((option for option in options if all(prefix + name in names for name in option)), None)
            if channels:
                label = prefix[:-1] or (header.get("name", "") if len(headers) > 1 else "")
                layers.setdefault(label, (part, tuple(prefix + name for name in channels)))
    return layers


def _choose(headers: list[dict[str, Any]], wanted: str) -> tuple[int, tuple[str, ...]]:
    """Return the part and the channels of the `wanted` layer or, if none is, of the finished picture."""
    layers = _layers(headers)
    if not layers:
        raise InputError("it holds no flat picture with R, G and B channels, or with Y")
    listed = ", ".join(f'"{name}"' for name in list(layers)[:12])
    if wanted:
        if wanted not in layers:
            raise InputError(f'it has no layer "{wanted}", only {listed}', field="layer")
        return layers[wanted]
    # A stereo file's first view stands for it.
    endings = {name: name.lower().removesuffix("_left").removesuffix(".left").rpartition(".")[2] for name in layers}
    for ending in _FINISHED:
        matching = [name for name in layers if endings[name] == ending]
        matching = [name for name in matching if name.startswith("Composite.")] or matching
        if len(matching) == 1:
            return layers[matching[0]]
        if matching:
            break
    if len(layers) > 1:
        raise InputError(f'it holds several pictures; choose one with --layer, or "layer" in a job: {listed}')
    return next(iter(layers.values()))


def _headers(path: PathLike) -> list[dict[str, Any]]:
    _use_all_cores()
    # A part's header lives only as long as its file.
    file = OpenEXR.File(str(path), header_only=True)
    headers = [dict(part.header) for part in file.parts]
    for header in headers:
        for window in ("dataWindow", "displayWindow"):
            check_size(*_box(header, window)[2:])
    return headers


def _is_depth_pass(channel: str) -> bool:
    """Tell a name such as Blender's "ViewLayer.Depth.Z" from the Z of a normal, a position or a vector."""
    name = channel.lower()
    ending = name.removesuffix(".z").removesuffix(".v").rpartition(".")[2]
    return ending in ("depth", "z") and not name.endswith(("normal.z", "position.z", "vector.z"))


def read_exr_depth(path: PathLike) -> tuple[Image, dict[str, Any]]:
    """Read the channel Z, or the only one, as float32 (height, width), with its header. Missing pixels are 0."""
    with _as_damage():
        headers = _headers(path)
        channels = [(part, channel.name) for part, header in enumerate(headers) for channel in header["channels"]]
        chosen = (
            [(part, name) for part, name in channels if name == "Z"]
            or [(part, name) for part, name in channels if _is_depth_pass(name)]
            or [(part, name) for part, name in channels if name != "A"]
        )
        first = chosen[0][0]
        names = [name for _, name in chosen]
        planes = _planes(path, first, tuple(name for part, name in chosen if part == first), False, len(headers))
        is_grey = names == ["B", "G", "R"] and all(np.array_equal(planes[0], plane, True) for plane in planes)
        if len(chosen) > 1 and not is_grey:
            raise InputError(f"it has no one channel Z, but {', '.join(names[:12])}")
        width, height = _box(headers[first], "dataWindow")[2:]
        picture = Picture(np.dstack([_at_full_size(planes[0], height, width).astype(np.float32)]))
    _fit_to_display_window(picture, headers[first])
    return picture.rgb[..., 0], headers[first]


def read_exr(path: PathLike, layer: str = "") -> Picture:
    with _as_damage():
        headers = _headers(path)
        part, names = _choose(headers, layer)
        header = headers[part]
        is_simple = len(headers) == 1 and {channel.name for channel in header["channels"]} == set("RGB")
        planes = _planes(path, part, names, is_simple, len(headers))
        to_xyz = xyz_from_rgb(header.get("chromaticities") or NAMED.get(header.get("colorInteropID", ""), REC709))
        left, top, width, height = _box(header, "dataWindow")
        rgb = _as_rgb(planes, names, to_xyz[1], height, width)
    picture = Picture(rgb, rec709_from(to_xyz), is_half=planes[0].dtype == np.float16)
    if "envmap" in header:
        picture.projection = "cube" if header["envmap"] == OpenEXR.ENVMAP_CUBE else "latlong"
    if not _fit_to_display_window(picture, header) and (left, top) == (0, 0):
        picture.is_plain = is_simple and header["type"] == OpenEXR.scanlineimage and planes[0].dtype.kind == "f"
    return picture


def _planes(path: PathLike, part: int, names: tuple[str, ...], is_simple: bool, parts: int) -> list[Array]:
    """Read the channels, or one array of all three where the library can interleave them itself."""
    try:
        file = OpenEXR.File(str(path), separate_channels=not is_simple)
        if len(file.parts) < parts:
            raise LookupError
        return [file.parts[part].channels[name].pixels for name in (("RGB",) if is_simple else names)]
    except Exception:
        # It will not interleave channels of different types.
        if not is_simple:
            raise
        return _planes(path, part, names, False, parts)


def _as_rgb(planes: list[Array], names: tuple[str, ...], luminance: Array, height: int, width: int) -> Image:
    if planes[0].ndim == 3:
        return planes[0].astype(np.float32, copy=False)
    planes = [_at_full_size(plane, height, width) for plane in planes]
    if len(planes) == 3 and names[1].endswith("RY"):
        y = planes[0].astype(np.float32)
        weights = luminance.astype(np.float32)
        with np.errstate(invalid="ignore"):
            red, blue = ((difference + np.float32(1)) * y for difference in planes[1:])
            planes = [red, (y - red * weights[0] - blue * weights[2]) / weights[1], blue]
    if len(planes) == 1:
        planes *= 3
    return np.stack(planes, axis=-1, dtype=np.float32, casting="unsafe")


def _at_full_size(plane: Array, height: int, width: int) -> Array:
    """Interpolate a subsampled channel, whose samples lie on the first pixel of each block."""
    if plane.shape == (height, width):
        return plane
    x, y = (np.arange(full) * (small / full) for full, small in ((width, plane.shape[1]), (height, plane.shape[0])))
    return bilinear(plane[..., None].astype(np.float32), x, y[:, None])[..., 0]


def _fit_to_display_window(picture: Picture, header: Mapping[str, Any]) -> bool:
    """Crop and pad a picture from its data window to its display window. Returns whether those differ."""
    data, display = _box(header, "dataWindow"), _box(header, "displayWindow")
    if data == display:
        return False
    left, top = data[0] - display[0], data[1] - display[1]
    width, height = display[2:]
    framed = np.zeros((height, width, 3), np.float32)
    shown = picture.rgb[max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    if not shown.size:
        raise InputError("its data window lies outside its display window")
    framed[max(top, 0) :, max(left, 0) :][: shown.shape[0], : shown.shape[1]] = shown
    if shown.size < framed.size:
        picture.warnings.append(f"{1 - shown.size / framed.size:.0%} of it is outside its data window, and is black.")
    picture.rgb = framed
    return True


def write_exr(
    path: PathLike, rgb: Image, extra: Mapping[str, Image] | None = None, header: Mapping[str, Any] | None = None
) -> None:
    """Write float channels R, G, B and any `extra` ones, compressed without loss."""
    _use_all_cores()
    arrays = {"RGB": rgb, **(extra or {})}
    channels = {name: np.ascontiguousarray(values, np.float32) for name, values in arrays.items()}
    attributes = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage, **(header or {})}
    try:
        with silenced(STDERR):
            OpenEXR.File(attributes, channels).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error).rsplit(". ", 1)[-1]) from None


def exr_bytes(rgb: Image, alpha: Image | None = None) -> bytes:
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        path = Path(folder, "image.exr")
        try:
            write_exr(path, rgb, None if alpha is None else {"A": alpha})
        except OSError as error:
            raise InputError(f"a temporary file cannot be written there: {error}", file=tempfile.gettempdir()) from None
        return path.read_bytes()
