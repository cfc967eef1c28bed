"""The forward pass of the trained head, a small ConvNeXt on the patches. `scripts/training/fit.py` has its twin."""

import numpy as np

from ..arrays import Array
from .backbone import Weights, gelu, layer_norm, linear
from .classes import THING_KINDS, LayoutClass, SceneClass
from .view import view_elevations

# Cells along a patch's side.
CELLS = 4
# The outputs for each cell, and their numbers of channels.
OUTPUTS = {
    "classes": len(SceneClass),
    "layout": len(LayoutClass),
    "kinds": len(THING_KINDS),
    "identity": 6,
    "log_distance": 1,
    "normals": 3,
    "indoors": 1,
}
# The rows and the columns of each block's window. A tall one carries the distance of a foot up to what stands on it.
WINDOWS = ((3, 3), (15, 1), (5, 5), (1, 15), (15, 1), (3, 3))


def row_codes(rows: int) -> Array:
    """Return (rows, 4) functions of the elevation, by which the head knows where a patch is."""
    elevations = view_elevations(rows)
    floor_distance = -np.log(np.maximum(-np.sin(elevations), 0.04))
    return np.stack([np.sin(elevations), np.cos(elevations), floor_distance, floor_distance[::-1]], 1, dtype=np.float32)


def apply_head(features: Array, weights: Weights) -> dict[str, Array]:
    """Return the raw `OUTPUTS` on the view's cells, for (rows, columns, channels) features without margins."""
    rows, columns, _ = features.shape
    hidden = linear(features, weights, "reduce") + linear(row_codes(rows), weights, "rows")[:, None]
    for index in range(len(WINDOWS)):
        name = f"blocks.{index}"
        gathered = layer_norm(_depthwise(hidden, weights[f"{name}.window.weight"][:, 0]), weights, f"{name}.norm")
        hidden = hidden + linear(gelu(linear(gathered, weights, f"{name}.expand")), weights, f"{name}.contract")
    cells = linear(gelu(hidden), weights, "cells").reshape(rows, columns, CELLS, CELLS, -1)
    cells = cells.swapaxes(1, 2).reshape(rows * CELLS, columns * CELLS, -1)
    return dict(zip(OUTPUTS, np.split(cells, np.cumsum(list(OUTPUTS.values()))[:-1], axis=2), strict=True))


def _depthwise(values: Array, kernels: Array) -> Array:
    """Correlate each channel with its (rows, columns) kernel, around the seam and with zeros beyond the poles."""
    _, height, width = kernels.shape
    padded = np.pad(values, ((0, 0), (width // 2, width // 2), (0, 0)), mode="wrap")
    padded = np.pad(padded, ((height // 2, height // 2), (0, 0), (0, 0)))
    rows, columns, _ = values.shape
    result = np.zeros_like(values)
    for down, across in np.ndindex(height, width):
        result += padded[down : down + rows, across : across + columns] * kernels[:, down, across].copy()
    return result
