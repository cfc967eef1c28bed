"""Between arrays and Blender's images."""

import tempfile
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from mathutils import Color

from ...core.arrays import Array
from ...core.errors import InputError, blame
from ...core.image.tone import linear_from_srgb
from ...core.job.schema import LoadOptions
from ...io.console import STDERR, STDOUT, silenced
from ...io.exr import exr_bytes
from ...io.exr_reader import is_exr
from ...io.files import PathLike, file_stems
from ...io.jobfile import BUNDLED
from ...io.panorama import Panorama, as_panorama, read_panorama
from ...io.picture import Picture
from ...io.png import png_bytes
from .data import local_path


def pixels_of(image: bpy.types.Image) -> Array:
    """Float32 (height, width, channels), bottom row first, as Blender holds them."""
    width, height = image.size
    pixels = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    return pixels


def as_raw_values(image: bpy.types.Image) -> bpy.types.Image:
    """Switch off every conversion; no colour space is named, since a studio's configuration has its own names."""
    image.colorspace_settings.is_data = True
    image.alpha_mode = "CHANNEL_PACKED"
    return image


def decode(path: Path) -> Array:
    """The values stored in a JPEG, PNG, TIFF or WebP file: float32 (height, width, 3), top row first."""
    with silenced(STDOUT, STDERR):
        image = as_raw_values(bpy.data.images.load(str(path), check_existing=False))
        # A name such as "pano.1001.png" is no UDIM tile.
        image.source = "FILE"
        try:
            if not image.size[0]:
                raise InputError("the picture is cut off or damaged")
            return np.ascontiguousarray(pixels_of(image)[::-1, :, :3])
        finally:
            bpy.data.images.remove(image)


def load_panorama(source: PathLike | bpy.types.Image, reading: LoadOptions | None = None) -> Panorama:
    """From a file, or from an image of the open file, packed or not."""
    if isinstance(source, bpy.types.Image):
        return _panorama_in(source, reading or LoadOptions())
    if str(source).startswith(BUNDLED):
        folder = bpy.utils.system_resource("DATAFILES", path="studiolights/world")
        source = Path(folder, f"{str(source).removeprefix(BUNDLED)}.exr")
    return read_panorama(local_path(source), decode, reading)


def _panorama_in(image: bpy.types.Image, reading: LoadOptions) -> Panorama:
    if image.source == "GENERATED" or image.is_dirty:
        with blame(field=f'image "{image.name}"'):
            rgb = np.ascontiguousarray(pixels_of(image)[::-1, :, :3])
            picture = Picture(rgb if image.is_float else linear_from_srgb(rgb), is_low_range=not image.is_float)
            return as_panorama(picture, reading, Path(image.name))
    if not image.packed_file:
        return load_panorama(file_of(image), reading)
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        path = Path(folder, file_stems([image.name])[0])
        path.write_bytes(image.packed_file.data)
        try:
            return replace(load_panorama(path, reading), plain_file=None)
        except InputError as error:
            raise InputError(error.cause, field=f'image "{image.name}"') from None


def file_of(image: bpy.types.Image) -> str:
    return str(bpy.path.abspath(image.filepath, library=image.library)) if image.filepath else str(image.name)


def packed_image(name: str, values: Array) -> bpy.types.Image:
    """An image of (height, width, 3 or 4) floats, top row first, that is stored inside the .blend."""
    return packed_file(name, exr_bytes(values[..., :3], values[..., 3] if values.shape[2] == 4 else None))


def packed_file(name: str, data: bytes) -> bpy.types.Image:
    """An image that holds the bytes of an EXR or a Radiance file."""
    return as_raw_values(_packed(name, data, "exr" if is_exr(data) else "hdr"))


def packed_png(name: str, pixels: Array) -> bpy.types.Image:
    """An image of 8-bit sRGB pixels, top row first, that is stored inside the .blend."""
    return _packed(name, png_bytes(pixels), "png")


def _packed(name: str, data: bytes, suffix: str) -> bpy.types.Image:
    image = bpy.data.images.new(name, 1, 1, alpha=True, float_buffer=suffix != "png")
    image.pack(data=data, data_len=len(data))
    image.source = "FILE"
    image.filepath_raw = f"//textures/{bpy.path.clean_name(image.name)}.{suffix}"
    return image


def working_from_rec709() -> Array | None:
    """The 3×3 matrix into the colour space that Blender renders in, or None if that is Rec. 709."""
    matrix = np.transpose([Color(primary).from_rec709_linear_to_scene_linear() for primary in np.eye(3).tolist()])
    return None if np.allclose(matrix, np.eye(3), atol=2e-3) else matrix
