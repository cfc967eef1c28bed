"""Cameras: ordinary, equirectangular, fisheye and full-dome."""

import math
from collections.abc import Sequence

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Array
from .data import assign

# Columns: the axes of a camera that looks along +X, upright. Its equirect picture is then an Environment Texture.
_ALONG_X = np.array([[0.0, 0, -1], [-1, 0, 0], [0, 1, 0]])


def new_camera(scene: bpy.types.Scene, name: str) -> bpy.types.Object:
    data = bpy.data.cameras.new(name)
    assign(data, clip_start=0.02, clip_end=1e6)
    camera = bpy.data.objects.new(name, data)
    scene.collection.objects.link(camera)
    return camera


def aim(camera: bpy.types.Object, position: Sequence[float], target: Sequence[float]) -> None:
    camera.location = position
    camera.rotation_euler = (Vector(target) - Vector(position)).to_track_quat("-Z", "Y").to_euler()


def make_equirect(camera: bpy.types.Object, position: Sequence[float], world_from_grid: Array) -> None:
    assign(camera.data, type="PANO", panorama_type="EQUIRECTANGULAR")
    camera.location = position
    camera.rotation_euler = Matrix((world_from_grid @ _ALONG_X).tolist()).to_euler()


def make_fisheye(camera: bpy.types.Object, aspect: float, lens: float | None, sensor: float, fov: float) -> None:
    """Give a camera an equisolid lens of `fov` degrees.

    The `sensor` is that many millimetres wide and `aspect` times as high. Without a focal length, the lens's circle
    just fits the picture.
    """
    fitting = sensor / 2 * min(1.0, aspect) / (2 * math.sin(math.radians(fov) / 4))
    assign(camera.data, type="PANO", panorama_type="FISHEYE_EQUISOLID", sensor_fit="HORIZONTAL", sensor_width=sensor)
    assign(camera.data, fisheye_fov=math.radians(fov), fisheye_lens=lens or fitting)


def make_dome(camera: bpy.types.Object, position: Sequence[float], front: Sequence[float], fov: float) -> None:
    """Make a camera render a dome master: equidistant, with the zenith in the middle and the `front` at the bottom."""
    assign(camera.data, type="PANO", panorama_type="FISHEYE_EQUIDISTANT", fisheye_fov=math.radians(fov))
    camera.location = position
    camera.rotation_euler = (math.pi, 0, math.atan2(front[1], front[0]) - math.pi / 2)


def look_through_camera() -> None:
    """Switch every 3D viewport of the open file to its camera."""
    for screen in bpy.data.screens:
        for area in screen.areas:
            if area.type == "VIEW_3D":
                area.spaces[0].region_3d.view_perspective = "CAMERA"
