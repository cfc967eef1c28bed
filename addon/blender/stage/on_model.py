"""Standing a stage in a scan or a model, so that its first panorama is where it was taken."""

from collections.abc import Sequence
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Vectors
from ...core.errors import InputError
from ...core.geometry.mesh import Shell
from ...core.job.changes import with_calibration
from ...core.notes import Notes
from ...core.sphere.coords import rotation_about_z
from ...core.tour.clicks import PointPair, miss_warnings, place_by_pairs
from ...core.tour.placement import rows_of
from ...core.tour.station import Station
from ..common.data import evaluate
from ..common.keys import GENERATED_ID, KIND
from .model import Stage
from .panorama_image import read_panorama_image
from .sync import change_job

# Metres by which the solver's floor lies under the lowest point, so that it is under the camera too.
_BELOW = 3.0
_MOST_PASSED = 64


def model_hit(scene: bpy.types.Scene, origin: Vectors, direction: Vectors) -> Vectors | None:
    """Return where a ray first meets one of the user's objects, in the scene's frame."""
    depsgraph = evaluate(scene)
    for _ in range(_MOST_PASSED):
        is_hit, position, _, _, obj, _ = scene.ray_cast(depsgraph, origin.tolist(), direction.tolist())
        if not is_hit:
            break
        if GENERATED_ID not in obj.original:
            return np.array(position)
        origin = np.array(position) + 1e-4 * direction
    return None


def place_on_model(stage: Stage, scene: bpy.types.Scene, pairs: Sequence[PointPair]) -> Notes:
    """Move the stage's empty, and set its level and its camera's height. The user's objects stay where they are."""
    if (index := next((index for index, pair in enumerate(pairs) if not pair.position), None)) is not None:
        cause = "the first panorama defines the stage's frame, so it can be paired only with positions on a model"
        raise InputError(cause, field=f"points[{index}]")
    evaluate(scene)
    old, scale = stage.fit.pose, stage.scale
    metres = np.array([pair.position for pair in pairs]) / scale
    origin = np.append(metres[:, :2].mean(axis=0), metres[:, 2].min() - _BELOW)
    own = [replace(pair, position=tuple(place)) for pair, place in zip(pairs, metres - origin, strict=True)]
    station = Station.of(
        "", read_panorama_image(stage).rgb, Shell(()), old, has_axes=bool(stage.job.calibration.orientation)
    )
    pose, misses = place_by_pairs(station, own, [])
    eye = (pose.capture_point + origin) * scale
    floor = model_hit(scene, eye, np.array([0.0, 0.0, -1.0]))
    height = old.camera_height if floor is None else max(float(eye[2] - floor[2]) / scale, 0.01)
    # The stage turns, and the calibration keeps its heading, so that its walls stay on its axes.
    turn = pose.world_from_panorama @ old.world_from_panorama.T
    heading = rotation_about_z(float(np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])))
    rotation = rows_of(heading.T @ pose.world_from_panorama)
    change_job(
        stage, lambda job: with_calibration(job, world_from_panorama=rotation, up=None, camera_height=round(height, 5))
    )
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = heading * scale, eye - (0, 0, height * scale)
    back = Matrix((np.linalg.inv(matrix) @ stage.matrix).tolist())
    for child in stage.root.children:
        if GENERATED_ID not in child and KIND not in child and child != stage.part("camera"):
            child.matrix_parent_inverse = back @ child.matrix_parent_inverse
    stage.root.matrix_world = Matrix(matrix.tolist())
    evaluate(scene)
    x, y, z = eye
    change = f"The panorama was taken at ({x:.2f}, {y:.2f}, {z:.2f}) in the scene, {height:.2f} m above the floor."
    return Notes(miss_warnings("The first panorama", misses), [change])
