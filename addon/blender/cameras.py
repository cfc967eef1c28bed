"""Cameras: ordinary, equirectangular and fisheye."""

import math
from collections.abc import Sequence

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ..core.arrays import Array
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


def make_fisheye(camera: bpy.types.Object, width: int, height: int) -> None:
    """An equisolid 180° lens whose circle just fits the picture."""
    radius = 18.0 * min(1.0, height / width)
    assign(camera.data, type="PANO", panorama_type="FISHEYE_EQUISOLID", sensor_fit="HORIZONTAL", sensor_width=36.0)
    assign(camera.data, fisheye_fov=math.pi, fisheye_lens=radius / (2 * math.sin(math.pi / 4)))


def look_through_camera() -> None:
    for area in (area for screen in bpy.data.screens for area in screen.areas if area.type == "VIEW_3D"):
        area.spaces[0].region_3d.view_perspective = "CAMERA"
