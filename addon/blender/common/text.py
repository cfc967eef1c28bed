"""Text as pixels, in Blender's own font. It needs no window and no GPU."""

from collections.abc import Sequence
from typing import cast

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.image.raster import rasterise
from .data import evaluate, temporary_data
from .meshes import surface_of

_SUPERSAMPLING = 3
# The font's size and its baseline, as fractions of a line's height.
_FONT_SIZE, _BASELINE = 0.85, 0.75


def rasterise_text(lines: Sequence[str], height: int, width: int) -> list[Array]:
    """Return each line's coverage of (height, width) pixels, from 0 to 1. A long line is narrowed."""
    covers = []
    with temporary_data():
        scene = bpy.data.scenes.new("Lettering")
        text = cast(bpy.types.TextCurve, bpy.data.curves.new("Lettering", "FONT"))
        try:
            text.resolution_u = 3
            obj = bpy.data.objects.new("Lettering", text)
            scene.collection.objects.link(obj)
            for line in lines:
                text.body = line
                surface = surface_of(obj.evaluated_get(evaluate(scene)).to_mesh(), np.eye(4))
                corners = surface.polygons.vertices[surface.polygons.corners[surface.triangles]]
                size = _FONT_SIZE * height
                across = min(size, (width - 1) / corners[..., 0].max(initial=1e-3))
                flat = (corners[..., :2] * (across, -size) + (0, _BASELINE * height)) * _SUPERSAMPLING
                hit = rasterise(flat, corners, height * _SUPERSAMPLING, width * _SUPERSAMPLING)[0] >= 0
                covers.append(hit.reshape(height, _SUPERSAMPLING, width, _SUPERSAMPLING).mean(axis=(1, 3)))
        finally:
            bpy.data.curves.remove(text)
    return covers
