"""A stage's depth map, and the mesh that stands for it wherever no shape or layer does."""

from dataclasses import replace

import bpy

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.geometry.depth import DISTANT, scan_depth
from ....core.geometry.depth_mesh import mesh_from_depth, scale_to_floor
from ....core.geometry.mesh import Shell
from ....core.geometry.shapes import PlacedShape
from ....core.job.changes import with_calibration_of
from ....core.job.schema import Job
from ....core.sphere.resample import nearest_resize
from ....io.depth_map import DepthFile, read_depth_map
from ...common.images import packed_image, pixels_of
from ...common.keys import GENERATED_ID, LOAD_WARNINGS
from ..model import Stage
from ..sync import change_job
from .layers import is_driven
from .shapes import make_object, place

NAME = "Depth Map"


def use_depth_map(stage: Stage, file: str, scale: float | str | None) -> list[str]:
    """A stage with no calibration takes that of a light-depth map. No `file` drops the depth map."""
    depth = read_depth_map(file) if file else None

    def change(job: Job) -> Job:
        job = replace(job, depth=file, depth_scale=scale if depth else None)
        return with_calibration_of(job, depth.calibration) if depth else job

    change_job(stage, change)
    store_depth_map(stage, depth)
    return depth_warnings(stage)


def store_depth_map(stage: Stage, depth: DepthFile | None) -> None:
    image = depth and packed_image("Stage depth", depth.distance[..., None].repeat(3, axis=2))
    if depth and image:
        image[LOAD_WARNINGS] = "\n".join(depth.warnings)
    stage.replace_part("depth", image)
    for mesh in stage.generated("depth").values():
        if is_driven(mesh):
            stage.remove(mesh)
        else:
            del mesh[GENERATED_ID]


def depth_warnings(stage: Stage) -> list[str]:
    image = stage.part("depth")
    return str(image.get(LOAD_WARNINGS, "")).splitlines() if image else []


def stored_depth(stage: Stage) -> Array:
    """In the file's own units."""
    image = stage.part("depth")
    if image is None or not image.size[0]:
        raise InputError("its image was deleted from the .blend; choose the depth map again", field="depth")
    return pixels_of(image)[..., 0]


def is_scanned(member: bpy.types.Object) -> bool:
    return str(member.get(GENERATED_ID, "")).startswith("depth:")


def place_depth_mesh(stage: Stage, others: Shell, owner: Array | None) -> None:
    """`others` are the stage's other surfaces, and `owner` each pixel's layer. An edited mesh is kept."""
    target, job, pose = stage.generated("depth").get(NAME), stage.job, stage.fit.pose
    if target is not None and not is_driven(target):
        return
    distance = stored_depth(stage)
    scale = scale_to_floor(distance, pose) if job.depth_scale == "floor" else job.depth_scale or 1.0
    if scale is None:
        raise InputError("the depth map shows no floor below the camera", field="depth_scale")
    distance[distance < DISTANT / 10] *= float(scale)
    covered = scan_depth(others, pose, distance.shape[0], distance.shape[1]).local
    if owner is not None:
        covered |= nearest_resize(owner, distance.shape[0], distance.shape[1]) >= 0
    polygons = mesh_from_depth(distance, pose, covered)
    if len(polygons.sizes):
        place(target or make_object(stage, "depth", NAME, "depth"), PlacedShape(polygons))
    elif target is not None:
        stage.remove(target)
