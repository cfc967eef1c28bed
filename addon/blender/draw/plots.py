"""Line plots in panels, as preview icons."""

import bpy
import bpy.utils.previews
import numpy as np

from ...core.image.plot import LinePlot, draw_plot
from ..common import runtime
from ..common.text import rasterise_text
from . import cache

_SIDE = 256


def _release_icons() -> None:
    while _icons:
        bpy.utils.previews.remove(_icons.popitem()[1])


runtime.on_clear(_release_icons)
# By a plot's title, a collection that holds the icon of its latest data.
_icons: dict[str, bpy.utils.previews.ImagePreviewCollection] = runtime.new_cache()


def show_plot(layout: bpy.types.UILayout, context: bpy.types.Context, plot: LinePlot) -> None:
    """Show a plot as a square that is about as wide as the panel."""
    if plot.title not in _icons:
        _icons[plot.title] = bpy.utils.previews.new()
    icons, key = _icons[plot.title], str(hash(repr(plot)))
    if key not in icons:
        icons.clear()
        icons.new(key)
        # Text takes temporary data, which a panel may not make while it draws.
        bpy.app.timers.register(lambda: _fill_icon(plot, key))
    units = context.region.width / (20 * (context.preferences.system.ui_scale or 1))
    layout.template_icon(icons[key].icon_id, scale=min(units - 3, 13))


def _fill_icon(plot: LinePlot, key: str) -> None:
    if key in _icons.get(plot.title, ()):
        icon = _icons[plot.title][key]
        picture = draw_plot(plot, _SIDE, _SIDE, rasterise_text)
        icon.image_size = (_SIDE, _SIDE)
        icon.image_pixels_float = np.dstack([picture, np.ones((_SIDE, _SIDE))])[::-1].ravel().tolist()
        cache.redraw()
