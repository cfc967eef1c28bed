"""The shot's camera and its exposure. Only the stage's own camera is ever moved."""

from collections.abc import Iterable, Sequence

import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Matrix, Vector

from ...core.arrays import Vectors, length
from ...core.errors import InputError
from ...core.image.colour import key_scale
from ...core.shot.open_floor import exposure_toward, view_of_place
from ..common.cameras import aim, new_camera
from ..common.checks import check_camera, frame_aspect
from ..common.data import assign, evaluate
from ..common.keys import AIMED
from ..common.names import is_in_scene
from ..stage.model import Stage
from ..stage.panorama_image import thumbnail
from ..stage.scene import LENS, find_open_floor, use_camera
from .placing import checked_objects, vertices_of

# Chosen. Objects that are aimed at fill this fraction of the frame, with a lens of at most so many millimetres.
_FILLED, _LONGEST_LENS = 0.45, 50.0
# A following camera turns once its subject comes within this fraction of the frame's edge.
_MARGIN = 0.06


def own_camera(stage: Stage, scene: bpy.types.Scene) -> bpy.types.Object:
    """Make the stage's camera the scene's, and return it. A new one is added if it is gone, or has been animated."""
    camera = stage.part("camera")
    is_usable = camera and is_in_scene(camera, scene) and camera.parent == stage.root and not camera.library
    if camera is None or not is_usable or camera.animation_data or camera.constraints:
        return use_camera(stage, scene, new_camera(scene, "Camera"), np.array([1.0, 0, 0]))
    scene.camera = camera
    camera.pop(AIMED, None)
    return camera


def aim_camera(
    stage: Stage, scene: bpy.types.Scene, objects: Iterable[bpy.types.Object] | None, lens: float | None
) -> bpy.types.Object:
    """Look from the capture point at the objects, or else at open floor."""
    eye = stage.fit.pose.capture_point
    if objects is None:
        ahead, fitting = view_of_place(eye, find_open_floor(stage, scene)), float(LENS)
    else:
        vertices = vertices_of(stage, scene, checked_objects(scene, objects))
        middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        ahead, radius = middle - eye, float(length(vertices - middle).max())
        half_frame = 18 * min(frame_aspect(scene), 1 / frame_aspect(scene))
        fitting = float(np.clip(_FILLED * half_frame * length(ahead) / max(radius, 1e-6), LENS / 2, _LONGEST_LENS))
    camera = own_camera(stage, scene)
    aim(camera, tuple(eye), tuple(eye + ahead))
    assign(camera.data, type="PERSP", lens=lens or round(fitting))
    evaluate(scene)
    return camera


def camera_at(stage: Stage, scene: bpy.types.Scene, matrix: Matrix, lens: float) -> bpy.types.Object:
    camera = own_camera(stage, scene)
    location, rotation, _ = (Matrix(stage.matrix.tolist()).inverted_safe() @ matrix).decompose()
    assign(camera, location=location, rotation_euler=rotation.to_euler())
    assign(camera.data, type="PERSP", lens=lens)
    evaluate(scene)
    return camera


def let_follow(camera: bpy.types.Object) -> None:
    """Have `follow` turn a camera, until the user moves it."""
    camera[AIMED] = _place_of(camera)


def _place_of(camera: bpy.types.Object) -> list[float]:
    return [*camera.location, *camera.rotation_euler]


def follow(stage: Stage, scene: bpy.types.Scene, place: Vectors) -> list[str]:
    """Turn a following camera toward a place of the stage that is out of its frame. Returns a line if it turned."""
    camera = scene.camera
    if camera is None or camera.parent != stage.root or list(camera.get(AIMED, ())) != _place_of(camera):
        return []
    x, y, depth = world_to_camera_view(scene, camera, Vector(stage.to_scene(place).tolist()))
    if depth > 0 and _MARGIN < x < 1 - _MARGIN and _MARGIN < y < 1 - 4 * _MARGIN:
        return []
    eye = np.array(camera.location)
    aim(camera, tuple(eye), tuple(eye + view_of_place(eye, place)))
    let_follow(camera)
    evaluate(scene)
    return [f'Turned "{camera.name}" toward it.']


def focus_camera(scene: bpy.types.Scene, position: Sequence[float]) -> float:
    check_camera(scene)
    matrix = scene.camera.matrix_world.normalized()
    distance = -(matrix.inverted() @ Vector(position)).z
    if distance <= 0:
        raise InputError("lies behind the camera", field="position")
    assign(scene.camera.data.dof, use_dof=True, focus_object=None, focus_distance=distance)
    return float(distance)


def display_stops(stage: Stage, ahead: Vectors) -> float:
    """Return the editors' display exposure that suits a view along a direction of the stage's frame."""
    rgb = thumbnail(stage)
    if rgb is None:
        return 0.0
    return round(exposure_toward(rgb, ahead @ stage.fit.pose.world_from_panorama) - float(np.log2(key_scale(rgb))), 1)


def expose_view(stage: Stage, scene: bpy.types.Scene) -> float:
    check_camera(scene)
    if (rgb := thumbnail(stage)) is None:
        raise InputError("its panorama is missing", field=f'stage "{stage.root.name}"')
    evaluate(scene)
    ahead = stage.direction_from_scene(-np.array(scene.camera.matrix_world)[:3, 2])
    stops = exposure_toward(rgb, ahead @ stage.fit.pose.world_from_panorama) - stage.job.lights.exposure
    scene.view_settings.exposure = round(stops, 1)
    return float(scene.view_settings.exposure)
