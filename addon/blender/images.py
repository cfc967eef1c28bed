"""Between arrays and Blender's images."""

import tempfile
from pathlib import Path

import bpy
import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..io.console import STDERR, STDOUT, silenced
from ..io.exr import exr_bytes
from ..io.files import PathLike
from ..io.jobfile import BUNDLED
from ..io.panorama import Panorama, read_panorama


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
    """The values stored in a JPEG or PNG file: float32 (height, width, 3), top row first."""
    with silenced(STDOUT, STDERR):
        image = as_raw_values(bpy.data.images.load(str(path), check_existing=False))
        try:
            if not image.size[0]:
                raise InputError("the picture is cut off or damaged")
            return np.ascontiguousarray(pixels_of(image)[::-1, :, :3])
        finally:
            bpy.data.images.remove(image)


def load_panorama(path: PathLike) -> Panorama:
    if str(path).startswith(BUNDLED):
        path = Path(
            bpy.utils.system_resource("DATAFILES", path="studiolights/world"), f"{str(path).removeprefix(BUNDLED)}.exr"
        )
    return read_panorama(path, decode)


def packed_image(name: str, values: Array) -> bpy.types.Image:
    """An image of (height, width, 3 or 4) floats, top row first, that is stored inside the .blend."""
    data = exr_bytes(values[..., :3], values[..., 3] if values.shape[2] == 4 else None)
    image = bpy.data.images.new(name, 1, 1, alpha=True, float_buffer=True)
    image.pack(data=data, data_len=len(data))
    image.source = "FILE"
    image.filepath_raw = f"//textures/{bpy.path.clean_name(image.name)}.exr"
    return as_raw_values(image)


def panorama_in(image: bpy.types.Image) -> Panorama:
    """The panorama that an image holds, packed or not, through the one loader."""
    if not image.packed_file:
        return load_panorama(bpy.path.abspath(image.filepath, library=image.library))
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        path = Path(folder, bpy.path.clean_name(image.name))
        path.write_bytes(image.packed_file.data)
        try:
            return load_panorama(path)
        except InputError as error:
            raise InputError(error.cause, field=f'image "{image.name}"') from None
