"""What is laid over the panorama in the Image Editor: sRGB with its opacity as alpha, top row first."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Image, Indices
from ...core.job.layers import Layer, colour_of
from ...core.job.strokes import cover
from ...core.sphere.resample import nearest_resize
from ...core.stage.depth_scan import DepthScan
from ...core.stage.preview import borders, depth_colours
from .sketch import EXCLUDE


def layer_tint(layer_map: Indices, layers: Sequence[Layer], active: int) -> Image:
    """Tint every layer in its colour, and the active one's strokes: white where included and red where excluded."""
    height = max(len(layer_map), 512)
    layer_map = nearest_resize(layer_map, height, 2 * height)
    colours = [colour_of(layers, index) for index in range(len(layers))]
    fills = [(*colour, 0.4 if index == active else 0.2) for index, colour in enumerate(colours)]
    # The rows: no layer, each fill, each border, included, excluded.
    table = np.array([(0, 0, 0, 0), *fills, *((*colour, 1) for colour in colours), (1, 1, 1, 1), EXCLUDE], np.float32)
    rows = np.where(layer_map < len(layers), layer_map + np.uint8(1), 0).astype(np.uint8)
    edge = borders(layer_map)
    edge |= np.roll(edge, 1, axis=0) | np.roll(edge, 1, axis=1)
    rows[edge & (rows > 0)] += len(layers)
    if 0 <= active < len(layers):
        rows[cover(layers[active].include, *layer_map.shape)] = len(table) - 2
        rows[cover(layers[active].exclude, *layer_map.shape)] = len(table) - 1
    return table.take(rows, axis=0)


def depth_tint(scan: DepthScan) -> Image:
    colours = depth_colours(scan.depth.distance, scan.depth.local)
    return np.dstack([colours, np.full(colours.shape[:2], 0.75)]).astype(np.float32)
