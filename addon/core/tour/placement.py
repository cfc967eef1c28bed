"""Between a job's further panoramas and their poses."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.calibration import Pose
from ..job.schema import Job
from ..job.tour import FurtherPanorama, Rotation


def pose_of(further: FurtherPanorama, first: Pose) -> Pose:
    """Return a further panorama's pose, given the first's."""
    if further.position:
        return Pose.at(np.array(further.position), _nearest_rotation(further.world_from_panorama))
    rotation = first.world_from_panorama @ _nearest_rotation(further.first_from_panorama)
    return replace(first.moved_by(further.offset), world_from_panorama=rotation)


def poses_of(job: Job, first: Pose) -> list[Pose]:
    """Return the pose of each of a job's panoramas, given the first's."""
    return [first, *(pose_of(further, first) for further in job.further_panoramas)]


def with_pose(further: FurtherPanorama, pose: Pose, first: Pose | None) -> FurtherPanorama:
    """Place a further panorama against the `first`, or with None in the stage's frame."""
    bare = FurtherPanorama(further.panorama, further.reading, further.gain)
    if first is None:
        position = tuple(pose.capture_point.round(6).tolist())
        return replace(bare, position=position, world_from_panorama=rows_of(pose.world_from_panorama))
    rotation = rows_of(first.world_from_panorama.T @ pose.world_from_panorama)
    return replace(bare, offset=first.offset_of(pose.capture_point), first_from_panorama=rotation)


def rows_of(rotation: Array) -> Rotation:
    return tuple(map(tuple, rotation.round(8).tolist()))


def _nearest_rotation(rows: Rotation) -> Array:
    left, _, right = np.linalg.svd(rows)
    return left @ right
