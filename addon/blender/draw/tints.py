"""What is laid over the panorama in the Image Editor: sRGB with a share in its alpha, top row first."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.job.layers import Layer, colour_of
from ...core.job.strokes import cover
from ...core.sphere.resample import nearest_resize
from ...core.stage.depth_scan import DepthScan
from ...core.stage.preview import borders, depth_colours
from .sketch import EXCLUDE


def layer_tint(owner: Array, layers: Sequence[Layer], active: int) -> Array:
    """Every layer in its colour, and the active one's strokes: white where included and red where excluded."""
    height = max(len(owner), 512)
    owner = nearest_resize(owner, height, 2 * height)
    colours = [colour_of(layers, index) for index in range(len(layers))]
    fills = [(*colour, 0.4 if index == active else 0.2) for index, colour in enumerate(colours)]
    table = np.array([(0, 0, 0, 0), *fills, *((*colour, 1) for colour in colours), (1, 1, 1, 1), EXCLUDE], np.float32)
    rows = np.where(owner < len(layers), owner + np.uint8(1), 0).astype(np.uint8)
    edge = borders(owner)
    edge |= np.roll(edge, 1, axis=0) | np.roll(edge, 1, axis=1)
    rows[edge & (rows > 0)] += len(layers)
    if 0 <= active < len(layers):
        rows[cover(layers[active].include, *owner.shape)] = len(table) - 2
        rows[cover(layers[active].exclude, *owner.shape)] = len(table) - 1
    return np.asarray(table.take(rows, axis=0))


def depth_tint(survey: DepthScan) -> Array:
    colours = depth_colours(survey.depth.distance, survey.depth.local)
    return np.dstack([colours, np.full(colours.shape[:2], 0.75)]).astype(np.float32)
