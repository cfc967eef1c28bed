"""The photograph behind the model. It fills the camera's frame, cropped where the proportions differ."""

from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Array
from ...io.photo import read_photo
from ..common.checks import frame_aspect
from ..common.colour import to_working
from ..common.images import decode, packed_image, pixels_of
from ..common.keys import PAINTING_PHOTO

# It is packed as floats, so a larger one is halved until it has no more pixels than this.
_MOST_PIXELS = 1 << 22


def pack_photo(path: Path) -> bpy.types.Image:
    rgb = read_photo(path, decode).rgb
    while rgb.size > 3 * _MOST_PIXELS and min(rgb.shape[:2]) > 1:
        rgb = (rgb[:-1:2, :-1:2] + rgb[1::2, :-1:2] + rgb[:-1:2, 1::2] + rgb[1::2, 1::2]) / 4
    return packed_image(path.name, to_working(rgb))


def photo_scale(scene: bpy.types.Scene, photo: bpy.types.Image) -> Array:
    """The share of the photograph's width and height that fills the camera's frame."""
    ratio = frame_aspect(scene) * photo.size[1] / max(photo.size[0], 1) or 1.0
    return np.minimum([ratio, 1 / ratio], 1)


def photo_colour(scene: bpy.types.Scene, point: Array) -> Array | None:
    """The photograph's mean over a few pixels around a point of the frame; None if there is no photograph."""
    photo = scene.get(PAINTING_PHOTO)
    if not photo or not photo.size[0]:
        return None
    x, y = np.clip((0.5 + (point - 0.5) * photo_scale(scene, photo)) * photo.size, 0, np.subtract(photo.size, 1))
    reach = photo.size[0] // 400
    rows, columns = (slice(max(int(each) - reach, 0), int(each) + reach + 1) for each in (y, x))
    return np.asarray(pixels_of(photo)[::-1][rows, columns, :3].mean(axis=(0, 1)))
