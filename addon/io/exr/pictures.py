"""Reading a picture or a depth map from any kind of OpenEXR file."""

from typing import Any

import numpy as np

from ...core.arrays import Array, Image, Mask
from ...core.errors import InputError
from ...core.image.colour import REC709, xyz_from_rgb
from ...core.image.colour_tags import ColourSpace, space_of_id
from ...core.sphere.resample import bilinear
from ..files import PathLike
from ..picture import Picture, check_size, missing_pixels
from ..xmp import TILT_TAGS
from .header import ExrPart, read_parts
from .library import as_damage, library

# The last part of a layer's name that says that it is the finished picture, best first.
_FINISHED = ("", "combined", "rgba", "rgb", "beauty", "image", "color", "colour")
_RGB_NAMES = (("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"))
_LUMINANCE_NAMES = (("Y", "RY", "BY"), ("Y",))
_ENVMAP_CUBE = 1
_TILT_ATTRIBUTES = tuple(f"GPano:{tag}" for tag in TILT_TAGS)


def _layers(parts: list[ExrPart]) -> dict[str, tuple[ExrPart, tuple[str, ...]]]:
    """Map the name of each picture to its part and its channels: R, G, B; or Y, with RY and BY if it has them."""
    layers: dict[str, tuple[ExrPart, tuple[str, ...]]] = {}
    for part in parts:
        if part.is_deep:
            continue
        names = part.channels
        for prefix in sorted({name[: name.rfind(".") + 1] for name in names}):
            # Beside an X, a Y is a vector's coordinate.
            options = _RGB_NAMES if f"{prefix}X" in names else _RGB_NAMES + _LUMINANCE_NAMES
            channels = next((option for option in options if all(prefix + name in names for name in option)), None)
            if channels:
                label = prefix[:-1] or ("" if part.is_alone else part.attributes.get("name", ""))
                layers.setdefault(label, (part, tuple(prefix + name for name in channels)))
    return layers


def _choose(parts: list[ExrPart], wanted: str) -> tuple[ExrPart, tuple[str, ...]]:
    """Return the part and the channels of the `wanted` layer or, if none is, of the finished picture."""
    layers = _layers(parts)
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


def _checked_parts(path: PathLike) -> list[ExrPart]:
    parts = read_parts(path)
    for part in parts:
        for window in (part.data_window, part.display_window):
            check_size(*window[2:])
    return parts


def _is_depth_pass(channel: str) -> bool:
    """Tell a name such as Blender's "ViewLayer.Depth.Z" from the Z of a normal, a position or a vector."""
    name = channel.lower()
    ending = name.removesuffix(".z").removesuffix(".v").rpartition(".")[2]
    return ending in ("depth", "z") and not name.endswith(("normal.z", "position.z", "vector.z"))


def read_exr_depth(path: PathLike) -> tuple[Image, dict[str, Any]]:
    """Read the channel Z, or the only one, as float32 (height, width), with its header. Missing pixels are 0."""
    with as_damage():
        channels = [(part, name) for part in _checked_parts(path) for name in part.channels]
        chosen = (
            [(part, name) for part, name in channels if name == "Z"]
            or [(part, name) for part, name in channels if _is_depth_pass(name)]
            or [(part, name) for part, name in channels if name != "A"]
        )
        first = chosen[0][0]
        names = [name for _, name in chosen]
        ambiguous = InputError(f"it has no one channel Z, but {', '.join(names[:12])}")
        if len(names) > 1 and names != ["B", "G", "R"]:
            raise ambiguous
        planes = library().read_planes(str(path), first, [name for part, name in chosen if part is first])
        if not all(np.array_equal(planes[0], plane, True) for plane in planes[1:]):
            raise ambiguous
        width, height = first.data_window[2:]
        picture = Picture(np.dstack([_at_full_size(planes[0], height, width).astype(np.float32)]))
    _fit_to_display_window(picture, first)
    return picture.rgb[..., 0], first.attributes


def read_exr(path: PathLike, layer: str = "") -> Picture:
    with as_damage():
        part, names = _choose(_checked_parts(path), layer)
        header = part.attributes
        primaries, interop_id = header.get("chromaticities") or REC709, str(header.get("colorInteropID", ""))
        rgb = _read_rgb(str(path), part, names, xyz_from_rgb(primaries)[1])
        missing = _transparent(str(path), part, names, rgb)
    dtype, named = part.channels[names[0]].dtype, space_of_id(interop_id)
    picture = Picture(rgb, named or ColourSpace.of(None, primaries), missing=missing, is_half=dtype == "float16")
    if not named and "chromaticities" not in header and interop_id not in ("", "data", "unknown"):
        picture.warnings.append(f"its colorInteropID {interop_id[:40]!r} is not known, so it is taken for Rec. 709.")
    pitch, roll = (_degrees(header.get(name)) for name in _TILT_ATTRIBUTES)
    picture.tilt = (pitch, roll) if pitch or roll else None
    if "envmap" in header:
        picture.projection = "cube" if header["envmap"] == _ENVMAP_CUBE else "latlong"
    if not _fit_to_display_window(picture, part) and part.data_window[:2] == (0, 0):
        is_simple = part.is_alone and set(part.channels) == set("RGB")
        picture.is_plain = is_simple and part.kind == "scanlineimage" and dtype != "uint32"
    return picture


def _degrees(value: object) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) <= 360 else 0.0


def tilt_attributes(tilt: tuple[float, float] | None) -> dict[str, float]:
    """Return the attributes that give an EXR a camera's pitch and roll."""
    return dict(zip(_TILT_ATTRIBUTES, tilt or (), strict=False))


def exr_size(path: PathLike) -> tuple[int, int]:
    """Return the width and the height of a file's first part."""
    with as_damage():
        return read_parts(path)[0].display_window[2:]


def _transparent(path: str, part: ExrPart, names: tuple[str, ...], rgb: Image) -> Mask | None:
    """Return the pixels that a layer lacks, if it has an alpha. One that has light but no alpha glows."""
    name = names[0][: names[0].rfind(".") + 1] + "A"
    if name not in part.channels or any(channel.is_subsampled for channel in part.channels.values()):
        return None
    if part.data_window == part.display_window and rgb.min() > 0:
        return None
    (alpha,) = library().read_planes(path, part, [name])
    missing = missing_pixels(alpha, (alpha <= 0) & ~(rgb > 0).any(axis=-1))
    return np.zeros(alpha.shape, bool) if missing is None and part.data_window != part.display_window else missing


def _read_rgb(path: str, part: ExrPart, names: tuple[str, ...], luminance: Array) -> Image:
    # This saves a copy of the picture.
    if (rgb := library().read_rgb(path, part, names)) is not None:
        return rgb.astype(np.float32, copy=False)
    width, height = part.data_window[2:]
    planes = library().read_planes(path, part, names)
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


def _fit_to_display_window(picture: Picture, part: ExrPart) -> bool:
    """Crop and pad a picture from its data window to its display window. Returns whether those differ.

    The padding is black and, in a picture with an alpha, transparent.
    """
    data, display = part.data_window, part.display_window
    if data == display:
        return False
    left, top = data[0] - display[0], data[1] - display[1]
    width, height = display[2:]
    inside = np.s_[max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    rows, columns = picture.rgb[inside].shape[:2]
    if not rows * columns:
        raise InputError("its data window lies outside its display window")
    padding = [(max(top, 0), height - rows - max(top, 0)), (max(left, 0), width - columns - max(left, 0))]
    picture.rgb = np.pad(picture.rgb[inside], [*padding, (0, 0)])
    if picture.missing is not None:
        picture.missing = np.pad(picture.missing[inside], padding, constant_values=True)
    elif outside := 1 - rows * columns / (width * height):
        picture.warnings.append(f"{outside:.0%} of it is outside its data window, and is black.")
    return True
