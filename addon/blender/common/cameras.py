"""Cameras: ordinary, equirectangular, fisheye and full-dome."""

import math
from collections.abc import Sequence

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Array
from .data import assign, evaluate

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


def exr_camera_tags(scene: bpy.types.Scene) -> dict[str, object]:
    """Return OpenEXR's standard attributes for the camera of an evaluated scene.

    Their matrices multiply row vectors. A camera looks along +Z there, and NDC runs from 0 to 1 from the top left.
    """
    if scene.camera is None or scene.camera.type != "CAMERA":
        return {}
    depsgraph, render = evaluate(scene), scene.render
    camera = scene.camera.evaluated_get(depsgraph)
    data, view = camera.data, np.array(camera.matrix_world.normalized().inverted_safe())
    tags: dict[str, object] = {"worldToCamera": (np.diag([1, 1, -1, 1]) @ view).T.astype(np.float32)}
    if data.type == "PANO":
        return tags | ({"nominalFocalLength": data.fisheye_lens} if data.panorama_type == "FISHEYE_EQUISOLID" else {})
    shape = {"scale_x": render.pixel_aspect_x, "scale_y": render.pixel_aspect_y}
    projection = np.array(camera.calc_matrix_camera(depsgraph, x=render.resolution_x, y=render.resolution_y, **shape))
    if not (render.use_border and render.use_crop_to_border):
        to_ndc = np.array([[1, 0, 0, 1], [0, -1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 2]]) / 2
        tags["worldToNDC"] = (to_ndc @ projection @ view).T.astype(np.float32)
    if data.type == "PERSP":
        sensor = (2 * data.lens / np.diag(projection)[:2]).astype(np.float32)
        tags |= {"nominalFocalLength": data.lens, "sensorOverallDimensions": sensor}
    return tags | ({"aperture": data.dof.aperture_fstop} if data.dof.use_dof else {})
