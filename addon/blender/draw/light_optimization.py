"""Showing Optimize Light's renders."""

import bpy

from ..common.keys import SHOWN_PICTURE
from .editors import show_picture


def show_render(path: str, name: str) -> None:
    """Pack a render's file as the image of that name, in place of the last one, and show it in a window of its own."""
    image = bpy.data.images.load(path)
    image.pack()
    for old in [other for other in bpy.data.images if other.get(SHOWN_PICTURE) == name]:
        old.user_remap(image)
        bpy.data.images.remove(old)
    image.name = image[SHOWN_PICTURE] = name
    image.use_view_as_render = image.is_float
    show_picture(bpy.context, image, own_window=True)
