"""A stage's depth map, and the meshes that stand for it wherever no shape or layer does."""

from ....core.arrays import Array, Indices, digest_of
from ....core.errors import InputError
from ....core.geometry.depth import scan_depth
from ....core.geometry.depth_mesh import in_metres
from ....core.geometry.mesh import Shell
from ....core.job.schema import Job
from ....core.sphere.resample import nearest_resize
from ....core.steps import Steps
from ....core.survey.meshes import DEPTH_MESH, depth_parts
from ....io.depth_map import DepthFile, read_depth_map
from ...common.images import decode, packed_image, pixels_of
from ...common.keys import DEPTH_THINGS, GENERATED_ID, LOAD_WARNINGS
from ...common.runtime import remembered
from ..model import Stage
from .shapes import is_driven, make_object, set_geometry


def load_depth(job: Job) -> DepthFile:
    """Read a job's depth map from its file."""
    return read_depth_map(job.depth, decode, job.depth_inverse)


def store_depth_map(stage: Stage, depth: DepthFile | None) -> None:
    """Pack a depth map, or none, in place of the earlier one. Of that one's meshes, the edited ones stay."""
    image = None
    if depth:
        image = packed_image("Stage depth", depth.distance[..., None].repeat(3, axis=2))
        image[LOAD_WARNINGS] = "\n".join(depth.warnings)
    stage.replace_part("depth", image)
    for obj in stage.generated("depth").values():
        if is_driven(obj):
            stage.remove(obj)
        else:
            del obj[GENERATED_ID]


def depth_warnings(stage: Stage) -> list[str]:
    image = stage.part("depth")
    return str(image.get(LOAD_WARNINGS, "")).splitlines() if image else []


def stored_depth(stage: Stage) -> Array:
    """Return the packed depth map, in its file's own units."""
    image = stage.part("depth")
    if image is None or not image.size[0]:
        raise InputError("its image was deleted from the .blend; choose the depth map again", field="depth")
    return pixels_of(image)[..., 0]


def depth_in_metres(stage: Stage) -> Array:
    """Return the packed depth map at the job's scale."""
    return in_metres(stored_depth(stage), stage.job.depth_scale, stage.fit.pose)


def update_depth_meshes(stage: Stage, others: Shell, layer_map: Indices | None) -> Steps[None]:
    """Mesh the depth map where neither the `others` surfaces nor a layer cover it, unless the user edited its mesh.

    A thing that the user edited stays as it is, and one that they deleted is not made again.
    """
    objects = stage.generated("depth")
    if DEPTH_MESH in objects and not is_driven(objects[DEPTH_MESH]):
        return
    distance, pose = depth_in_metres(stage), stage.fit.pose
    height, width = distance.shape
    covered = scan_depth(others, pose, height, width).local
    if layer_map is not None:
        covered |= nearest_resize(layer_map, height, width) >= 0
    things = stage.job.depth_things
    digest = digest_of(distance, pose.world_from_panorama, pose.camera_height, covered, things)
    parts = yield from remembered("depth meshes", digest, lambda: depth_parts(distance, pose, covered, things))
    deleted = deleted_things(stage)
    for name, part in parts.items():
        if name not in objects and name not in deleted:
            set_geometry(make_object(stage, "depth", name, "thing" if part.is_thing else ""), part.placed)
        elif name in objects and is_driven(objects[name]):
            set_geometry(objects[name], part.placed)
    stage.remove_all(obj for name, obj in objects.items() if name not in parts and is_driven(obj))
    if image := stage.part("depth"):
        image[DEPTH_THINGS] = "\n".join(sorted(deleted | {name for name, part in parts.items() if part.is_thing}))


def deleted_things(stage: Stage) -> set[str]:
    """Return the names of the things that were made from the depth map and are gone."""
    image = stage.part("depth")
    return set(str(image.get(DEPTH_THINGS, "")).splitlines() if image else ()) - set(stage.generated("depth"))
