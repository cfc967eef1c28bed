"""Reading a picture from any kind of OpenEXR file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import OpenEXR

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.image.colour import NAMED, REC709, rec709_from, xyz_from_rgb
from ..core.sphere.resample import bilinear
from .console import STDERR, STDOUT, silenced
from .exr import use_all_cores
from .files import PathLike
from .picture import Picture, check_size

# The last part of a layer's name that says that it is the finished picture, best first.
_FINISHED = ("", "combined", "rgba", "rgb", "beauty", "image", "color", "colour")
_RGB_NAMES = (("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"))


def is_exr(data: bytes) -> bool:
    return data.startswith(b"\x76\x2f\x31\x01")


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        with silenced(STDOUT, STDERR):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError("the OpenEXR file is cut off or damaged") from None


def _box(header: Mapping[str, Any], name: str) -> tuple[int, int, int, int]:
    """Left, top, width and height."""
    (left, top), (right, bottom) = (map(int, corner) for corner in header[name])
    return left, top, right - left + 1, bottom - top + 1


def _layers(headers: list[dict[str, Any]]) -> dict[str, tuple[int, tuple[str, ...]]]:
    """By name, each picture in the file: its part, and its channels (R, G, B; or Y, with RY and BY if it has them)."""
    found: dict[str, tuple[int, tuple[str, ...]]] = {}
    for part, header in enumerate(headers):
        if header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            continue
        names = {channel.name for channel in header["channels"]}
        for prefix in sorted({name[: name.rfind(".") + 1] for name in names}):
            options = (*_RGB_NAMES, *((("Y", "RY", "BY"), ("Y",)) if f"{prefix}X" not in names else ()))
            channels = next((each for each in options if all(prefix + name in names for name in each)), None)
            if channels:
                label = prefix[:-1] or (header.get("name", "") if len(headers) > 1 else "")
                found.setdefault(label, (part, tuple(prefix + name for name in channels)))
    return found


def _choose(headers: list[dict[str, Any]], wanted: str) -> tuple[int, tuple[str, ...]]:
    layers = _layers(headers)
    if not layers:
        raise InputError("it holds no flat picture with R, G and B channels, or with Y")
    listed = ", ".join(f'"{name}"' for name in list(layers)[:12])
    if wanted:
        if wanted not in layers:
            raise InputError(f'it has no layer "{wanted}", only {listed}', field="layer")
        return layers[wanted]
    for ending in _FINISHED:
        # A stereo file's first view stands for it.
        matching = [
            name
            for name in layers
            if name.lower().removesuffix("_left").removesuffix(".left").rpartition(".")[2] == ending
        ]
        matching = [name for name in matching if name.startswith("Composite.")] or matching
        if len(matching) == 1:
            return layers[matching[0]]
        if matching:
            break
    if len(layers) > 1:
        raise InputError(f'it holds several pictures; choose one with --layer, or "layer" in a job: {listed}')
    return next(iter(layers.values()))


def _headers(path: PathLike) -> list[dict[str, Any]]:
    use_all_cores()
    # A part's header lives only as long as its file.
    outline = OpenEXR.File(str(path), header_only=True)
    headers = [dict(part.header) for part in outline.parts]
    for header in headers:
        for window in ("dataWindow", "displayWindow"):
            check_size(*_box(header, window)[2:])
    return headers


def read_exr_depth(path: PathLike) -> tuple[Array, dict[str, Any]]:
    """Float32 (height, width) of the channel Z, or of the only one, and its header. Beyond the data window it is 0."""
    with _as_damage():
        headers = _headers(path)
        names = [(part, each.name) for part, header in enumerate(headers) for each in header["channels"]]
        # Blender calls it "ViewLayer.Depth.Z", and a normal's or position's Z is something else.
        chosen = [each for each in names if each[1] == "Z"] or [
            each
            for each in names
            if each[1].lower().removesuffix(".z").removesuffix(".v").rpartition(".")[2] in ("depth", "z")
            and not each[1].lower().endswith(("normal.z", "position.z", "vector.z"))
        ]
        chosen = chosen or [each for each in names if each[1] != "A"]
        part, is_grey = chosen[0][0], [name for _, name in chosen] == ["B", "G", "R"]
        planes = _planes(path, part, tuple(name for each, name in chosen if each == part), False, len(headers))
        if len(chosen) > 1 and not (is_grey and all(np.array_equal(planes[0], each, True) for each in planes)):
            raise InputError(f"it has no one channel Z, but {', '.join(name for _, name in chosen[:12])}")
        left, top, width, height = _box(headers[part], "dataWindow")
        picture = Picture(np.dstack([_at_full_size(planes[0], height, width).astype(np.float32)]))
    display = _box(headers[part], "displayWindow")
    if display != (left, top, width, height):
        _frame(picture, left - display[0], top - display[1], *display[2:])
    return picture.rgb[..., 0], headers[part]


def read_exr(path: PathLike, layer: str = "") -> Picture:
    with _as_damage():
        headers = _headers(path)
        part, names = _choose(headers, layer)
        header, stored = headers[part], {channel.name for channel in headers[part]["channels"]}
        is_simple = len(headers) == 1 and stored == set("RGB")
        planes = _planes(path, part, names, is_simple, len(headers))
        to_xyz = xyz_from_rgb(header.get("chromaticities") or NAMED.get(header.get("colorInteropID", ""), REC709))
        left, top, width, height = _box(header, "dataWindow")
        rgb = _as_rgb(planes, names, to_xyz[1], height, width)
    picture = Picture(rgb, rec709_from(to_xyz), is_half=planes[0].dtype == np.float16)
    if "envmap" in header:
        picture.projection = "cube" if header["envmap"] == OpenEXR.ENVMAP_CUBE else "latlong"
    display = _box(header, "displayWindow")
    if display != (left, top, width, height):
        _frame(picture, left - display[0], top - display[1], *display[2:])
    else:
        picture.is_plain = (
            is_simple and header["type"] == OpenEXR.scanlineimage and planes[0].dtype.kind == "f" and not (left or top)
        )
    return picture


def _planes(path: PathLike, part: int, names: tuple[str, ...], is_simple: bool, parts: int) -> list[Array]:
    """The channels, or one array of all three where the library can interleave them itself."""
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


def _as_rgb(planes: list[Array], names: tuple[str, ...], luminance: Array, height: int, width: int) -> Array:
    if planes[0].ndim == 3:
        return planes[0].astype(np.float32, copy=False)
    planes = [_at_full_size(plane, height, width) for plane in planes]
    if len(planes) == 3 and names[1].endswith("RY"):
        level, weights = planes[0].astype(np.float32), luminance.astype(np.float32)
        with np.errstate(invalid="ignore"):
            red, blue = ((difference + np.float32(1)) * level for difference in planes[1:])
            planes = [red, (level - red * weights[0] - blue * weights[2]) / weights[1], blue]
    return np.stack(planes * (3 // len(planes)), axis=-1, dtype=np.float32, casting="unsafe")


def _at_full_size(plane: Array, height: int, width: int) -> Array:
    """A subsampled channel has its samples on the first pixel of each block."""
    if plane.shape == (height, width):
        return plane
    x, y = (np.arange(full) * (small / full) for full, small in ((width, plane.shape[1]), (height, plane.shape[0])))
    return bilinear(plane[..., None].astype(np.float32), x, y[:, None])[..., 0]


def _frame(picture: Picture, left: int, top: int, width: int, height: int) -> None:
    """Crop and pad the data window, which starts at that place, to the display window."""
    framed = np.zeros((height, width, 3), np.float32)
    shown = picture.rgb[max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    if not shown.size:
        raise InputError("its data window lies outside its display window")
    framed[max(top, 0) :, max(left, 0) :][: shown.shape[0], : shown.shape[1]] = shown
    if shown.size < framed.size:
        picture.warnings.append(f"{1 - shown.size / framed.size:.0%} of it is outside its data window, and is black.")
    picture.rgb = framed
