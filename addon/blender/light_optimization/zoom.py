"""Zooming the camera in, so that the recorded pixels are spent on the objects however small they are in its frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import Mask
from ..common.checks import frame_aspect
from ..common.data import overridden

# The margin around the objects as a fraction of their size, and the least zoom that is worth while (both chosen).
_ZOOM_MARGIN = 0.12
_LEAST_ZOOM = 1.4


class Zoom(NamedTuple):
    """A part of the camera's frame: how many times smaller it is, and its centre in camera-frame coordinates."""

    factor: float = 1.0
    x: float = 0.5
    y: float = 0.5


def zoom_on(scene: bpy.types.Scene, mask: Mask) -> Zoom:
    """Return the part of the frame that holds the mask's pixels."""
    rows, columns = np.nonzero(mask)
    low = np.array([columns.min(), rows.min()]) / mask.shape[::-1]
    high = (np.array([columns.max(), rows.max()]) + 1) / mask.shape[::-1]
    size = float((high - low).max()) * (1 + 2 * _ZOOM_MARGIN) + 2 / min(mask.shape)
    if scene.camera.data.type not in ("PERSP", "ORTHO") or size * _LEAST_ZOOM > 1:
        return Zoom()
    x, y = np.clip((low + high) / 2, size / 2, 1 - size / 2).tolist()
    return Zoom(1 / size, x, 1 - y)


@contextmanager
def zoomed(scene: bpy.types.Scene, zoom: Zoom) -> Iterator[None]:
    """Inside the block, replace the scene's camera by one that sees only that part of its frame."""
    if zoom.factor == 1:
        yield
        return
    aspect = frame_aspect(scene)
    data = scene.camera.data.copy()
    camera = bpy.data.objects.new("PanoStage zoom", data)
    try:
        data.animation_data_clear()
        camera.matrix_world = scene.camera.matrix_world
        # A shift is in units of the side that the sensor is fitted to.
        is_horizontal = aspect >= 1 if data.sensor_fit == "AUTO" else data.sensor_fit == "HORIZONTAL"
        width, height = (1, 1 / aspect) if is_horizontal else (aspect, 1)
        data.shift_x = (data.shift_x + (zoom.x - 0.5) * width) * zoom.factor
        data.shift_y = (data.shift_y + (zoom.y - 0.5) * height) * zoom.factor
        data.ortho_scale /= zoom.factor
        data.lens *= zoom.factor
        if data.type == "PERSP":
            data.dof.aperture_fstop *= zoom.factor
        with overridden(scene, camera=camera):
            yield
    finally:
        bpy.data.batch_remove([camera, data])
