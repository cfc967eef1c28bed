"""Between arrays and Blender's images. Arrays have their top row first; only this module knows that images do not."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array, Image
from ...core.errors import InputError, blame
from ...core.image.colour import linear_from_srgb
from ...core.job.reading import LoadOptions
from ...io.console import STDERR, STDOUT, silenced
from ...io.containers import format_of
from ...io.exr import exr_bytes, is_exr
from ...io.files import PathLike, file_stems, read_bytes
from ...io.jobfile import BUNDLED
from ...io.panorama import Panorama, as_panorama, read_panorama, read_stored
from ...io.photo import read_photo
from ...io.picture import Picture
from ...io.png import png_bytes
from ...io.scratch import scratch_folder
from .colour import to_working, working_exr_tags
from .data import local_path

SMALLEST_PHOTO_SIDE = 16


def flat_pixels(image: bpy.types.Image) -> Array:
    """Read an image's floats in Blender's own order."""
    values = np.empty(image.size[0] * image.size[1] * image.channels, np.float32)
    image.pixels.foreach_get(values)
    return values


def pixels_of(image: bpy.types.Image) -> Image:
    """Read an image as float32 (height, width, channels)."""
    width, height = image.size
    return flat_pixels(image).reshape(height, width, image.channels)[::-1]


def rgb_of(image: bpy.types.Image) -> Image:
    """Read an image's colour as contiguous float32 (height, width, 3)."""
    return np.ascontiguousarray(pixels_of(image)[..., :3])


def float_image(name: str, values: Array, *, raw: bool = True) -> bpy.types.Image:
    """Make an image of (height, width, 3 or 4) values that lives in memory only.

    Unless `raw`, Blender takes the values for colours of its working space.
    """
    height, width, channels = values.shape
    image = bpy.data.images.new(name, width, height, alpha=True, float_buffer=True)
    if raw:
        as_raw_values(image)
    rgba = values if channels == 4 else np.dstack([values, np.ones((height, width), np.float32)])
    image.pixels.foreach_set(rgba[::-1].astype(np.float32).ravel())
    return image


def as_raw_values(image: bpy.types.Image) -> bpy.types.Image:
    """Switch off an image's conversions. No colour space is named, since a studio's configuration has its own."""
    image.colorspace_settings.is_data = True
    image.alpha_mode = "CHANNEL_PACKED"
    return image


def decode(path: Path) -> Image:
    """Decode a JPEG, PNG, TIFF, WebP or AVIF file to its stored values, as float32 (height, width, 4)."""
    with silenced(STDOUT, STDERR):
        image = as_raw_values(bpy.data.images.load(str(path), check_existing=False))
        # A name such as "pano.1001.png" is no UDIM tile.
        image.source = "FILE"
        try:
            if image.size[0]:
                return pixels_of(image)
            knows_avif = ".avif" in bpy.path.extensions_image  # type: ignore[attr-defined]
            if not knows_avif and format_of(read_bytes(path, 64)) == "AVIF":
                raise InputError("this Blender cannot read AVIF; use a newer one, or save the picture as a 16-bit PNG")
            raise InputError("the picture is cut off or damaged")
        finally:
            bpy.data.images.remove(image)


def load_panorama(source: PathLike | bpy.types.Image, options: LoadOptions | None = None) -> Panorama:
    """Read a panorama from a file, or from an image of the open file, packed or not."""
    if isinstance(source, bpy.types.Image):
        return _panorama_in(source, options or LoadOptions(), lambda path: load_panorama(path, options))
    if str(source).startswith(BUNDLED):
        folder = bpy.utils.system_resource("DATAFILES", path="studiolights/world")  # type: ignore[attr-defined]
        source = Path(folder, f"{str(source).removeprefix(BUNDLED)}.exr")
    return read_panorama(local_path(source), decode, options)


def load_stored(image: bpy.types.Image) -> Panorama:
    """Read an image that holds a stage's lat-long map; see `read_stored`."""
    return _panorama_in(image, LoadOptions("latlong"), lambda path: read_stored(local_path(path), decode))


def _panorama_in(image: bpy.types.Image, options: LoadOptions, read: Callable[[PathLike], Panorama]) -> Panorama:
    if image.source == "GENERATED" or image.is_dirty:
        with blame(field=f'image "{image.name}"'):
            rgb = rgb_of(image)
            picture = Picture(rgb if image.is_float else linear_from_srgb(rgb), is_low_range=not image.is_float)
            return as_panorama(picture, options, Path(image.name))
    if not image.packed_file:
        return read(file_of(image))
    with scratch_folder() as folder:
        path = Path(folder, file_stems([image.name])[0])
        path.write_bytes(image.packed_file.data)
        try:
            return replace(read(path), plain_file=None)
        except InputError as error:
            raise InputError(error.cause, field=f'image "{image.name}"') from None


def file_of(image: bpy.types.Image) -> str:
    """Return an image's absolute path, or its name if it has no file."""
    return bpy.path.abspath(image.filepath, library=image.library) if image.filepath else image.name


def packed_image(name: str, values: Array) -> bpy.types.Image:
    """Make an image of (height, width, 3 or 4) floats that is stored inside the .blend."""
    return packed_file(name, exr_bytes(values[..., :3], values[..., 3] if values.shape[2] == 4 else None))


_ALPHA_MODES: Iterator[Any] = cycle(("CHANNEL_PACKED", "NONE", "STRAIGHT", "PREMUL"))


def repack(image: bpy.types.Image, rgb: Array) -> None:
    """Replace the values of a `packed_image` in place."""
    data = exr_bytes(rgb)
    image.pack(data=data, data_len=len(data))
    reload_packed(image)


def reload_packed(image: bpy.types.Image) -> None:
    """Drop an image's decoded pixels, which outlast both a new packed file and an undo."""
    image.buffers_free()
    image.gl_free()
    # Cycles' viewport keeps its own copy until a setting of the image changes. This one means nothing without alpha.
    image.alpha_mode = next(mode for mode in _ALPHA_MODES if mode != image.alpha_mode)
    image.update_tag()


def packed_colours(name: str, rgb: Image) -> bpy.types.Image:
    """Make a packed image that is tagged as working-space colours, so that Blender 5 converts it if that changes."""
    image = packed_file(name, exr_bytes(rgb, header=working_exr_tags()))
    if bpy.app.version >= (5, 0):
        image.colorspace_settings.name = bpy.data.colorspace.working_space  # type: ignore[attr-defined]
    return image


def packed_file(name: str, data: bytes) -> bpy.types.Image:
    """Make a packed image of the bytes of an EXR or a Radiance file."""
    return as_raw_values(_packed(name, data, "exr" if is_exr(data) else "hdr"))


def packed_png(name: str, pixels: Array) -> bpy.types.Image:
    """Make an image of 8-bit sRGB pixels that is stored inside the .blend."""
    return _packed(name, png_bytes(pixels), "png")


def _packed(name: str, data: bytes, suffix: str) -> bpy.types.Image:
    image = bpy.data.images.new(name, 1, 1, alpha=True, float_buffer=suffix != "png")
    image.pack(data=data, data_len=len(data))
    image.source = "FILE"
    image.filepath_raw = f"//textures/{bpy.path.clean_name(image.name)}.{suffix}"
    return image


def load_photo(path: PathLike) -> Picture:
    """Read a photograph in the working colour space. One that is tiny or black is refused."""
    photo = read_photo(local_path(path), decode)
    if min(photo.size) < SMALLEST_PHOTO_SIDE:
        raise InputError(f"is too small; it needs {SMALLEST_PHOTO_SIDE} pixels on each side", file=path, field="photo")
    if not photo.rgb.any():
        raise InputError("is black all over", file=path, field="photo")
    to_working(photo.rgb, in_place=True)
    return photo
