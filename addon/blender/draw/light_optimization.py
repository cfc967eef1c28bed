"""Showing Optimize Light's pictures: the plot in its panel, and renders in an Image Editor."""

import json
from typing import Any

import bpy
import bpy.utils.previews
import numpy as np

from ...core.light_optimization.plot import plot_scores
from ..common.keys import SHOWN_PICTURE

_PLOT_SIZE = 256

_previews: list[Any] = []


def plot_icon(scores: str) -> int:
    """The icon that shows the scores which the panel keeps."""
    if not _previews:
        _previews.append(bpy.utils.previews.new())
    icons, key = _previews[0], str(hash(scores))
    if key not in icons:
        icons.clear()
        kept = json.loads(scores)
        picture = plot_scores(np.array(kept["scores"]), kept["heading"], _PLOT_SIZE, _PLOT_SIZE)
        icon = icons.new(key)
        icon.image_size = (_PLOT_SIZE, _PLOT_SIZE)
        icon.image_pixels_float = np.dstack([picture, np.ones(picture.shape[:2])])[::-1].ravel().tolist()
    return int(icons[key].icon_id)


def show_picture(path: str, name: str) -> None:
    """Pack a picture's file as the image of that name, and show it in a window of its own."""
    image = bpy.data.images.load(path)
    image.pack()
    for old in [each for each in bpy.data.images if each.get(SHOWN_PICTURE) == name]:
        old.user_remap(image)
        bpy.data.images.remove(old)
    image.name, image[SHOWN_PICTURE], image.use_view_as_render = name, name, image.is_float
    if not bpy.app.background:
        shown = image.name
        # Blender crashes if the areas change under a running operator.
        bpy.app.timers.register(lambda: _show(shown))


def _show(name: str) -> None:
    windows = bpy.context.window_manager.windows
    editors = (area for window in windows for area in window.screen.areas if area.type == "IMAGE_EDITOR")
    area = next((each for each in editors if SHOWN_PICTURE in (each.spaces.active.image or {})), None)
    if area is None:
        with bpy.context.temp_override(window=windows[0]):
            bpy.ops.wm.window_new()
        area = windows[-1].screen.areas[0]
        area.ui_type = "IMAGE_EDITOR"
    area.spaces.active.image = bpy.data.images.get(name)


def unregister() -> None:
    while _previews:
        bpy.utils.previews.remove(_previews.pop())
