"""Line plots in panels, as preview icons."""

import bpy
import bpy.utils.previews
import numpy as np

from ...core.image.plot import LinePlot, draw_plot
from ..common import runtime
from ..common.text import rasterise_text
from . import cache

_SIDE = 256
_MOST_ICONS = 32


def _release_icons(keep: int = 0) -> None:
    while len(_icons) > keep:
        bpy.utils.previews.remove(_icons.pop(next(iter(_icons))))


runtime.on_clear(_release_icons)
# By a plot's text, a collection that holds its icon. The oldest is first.
_icons: dict[str, bpy.utils.previews.ImagePreviewCollection] = runtime.new_cache()


def show_plot(layout: bpy.types.UILayout, context: bpy.types.Context, plot: LinePlot) -> None:
    """Show a plot as a square that is about as wide as the panel."""
    key = repr(plot)
    if key not in _icons:
        _release_icons(keep=_MOST_ICONS)
        _icons[key] = bpy.utils.previews.new()
        _icons[key].new("plot")
        # Text takes temporary data, which a panel may not make while it draws.
        cache.later(key, lambda: _fill_icon(plot, key))
    units = context.region.width / (20 * (context.preferences.system.ui_scale or 1))
    layout.template_icon(_icons[key]["plot"].icon_id, scale=min(units - 3, 13))


def _fill_icon(plot: LinePlot, key: str) -> None:
    icon = _icons[key]["plot"]
    picture = draw_plot(plot, _SIDE, _SIDE, rasterise_text)
    icon.image_size = (_SIDE, _SIDE)
    icon.image_pixels_float = np.dstack([picture, np.ones((_SIDE, _SIDE))])[::-1].ravel().tolist()
