"""The photograph behind the model. It fills the camera's frame, cropped where the proportions differ."""

from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.image.colour import convert_in_place
from ...core.image.repair import repair
from ...io.panorama import read_picture
from ..common.checks import frame_aspect
from ..common.images import decode, packed_image, pixels_of
from .store import PHOTO, in_working_colours

# It is packed as floats, so a larger one is halved until it has no more pixels than this.
_MOST_PIXELS = 1 << 22


def load_photo(path: Path) -> bpy.types.Image:
    picture = read_picture(path, decode)
    rgb = picture.rgb
    repair(rgb, picture.is_half)
    if picture.to_rec709 is not None:
        convert_in_place(rgb, picture.to_rec709)
    while rgb.size > 3 * _MOST_PIXELS and min(rgb.shape[:2]) > 1:
        rgb = (rgb[:-1:2, :-1:2] + rgb[1::2, :-1:2] + rgb[:-1:2, 1::2] + rgb[1::2, 1::2]) / 4
    return packed_image(path.name, in_working_colours(rgb))


def photo_scale(scene: bpy.types.Scene, photo: bpy.types.Image) -> Array:
    """The share of the photograph's width and height that fills the camera's frame."""
    ratio = frame_aspect(scene) * photo.size[1] / max(photo.size[0], 1) or 1.0
    return np.minimum([ratio, 1 / ratio], 1)


def photo_colour(scene: bpy.types.Scene, point: Array) -> Array | None:
    """The photograph's mean over a few pixels around a point of the frame; None if there is no photograph."""
    photo = scene.get(PHOTO)
    if not photo or not photo.size[0]:
        return None
    x, y = np.clip((0.5 + (point - 0.5) * photo_scale(scene, photo)) * photo.size, 0, np.subtract(photo.size, 1))
    reach = photo.size[0] // 400
    rows, columns = (slice(max(int(each) - reach, 0), int(each) + reach + 1) for each in (y, x))
    return np.asarray(pixels_of(photo)[rows, columns, :3].mean(axis=(0, 1)))
