"""A stage's depth map, and the mesh that stands for it wherever no shape or layer does."""

from ....core.arrays import Array, Indices
from ....core.errors import InputError
from ....core.geometry.depth import DISTANT, scan_depth
from ....core.geometry.depth_mesh import mesh_from_depth, scale_to_floor
from ....core.geometry.mesh import Shell
from ....core.geometry.shapes import PlacedShape
from ....core.sphere.resample import nearest_resize
from ....io.depth_map import DepthFile
from ...common.images import packed_image, pixels_of
from ...common.keys import GENERATED_ID, LOAD_WARNINGS
from ..model import Stage
from .shapes import is_driven, make_object, set_geometry

NAME = "Depth Map"


def store_depth_map(stage: Stage, depth: DepthFile | None) -> None:
    """Pack a depth map, or none, in place of the earlier one. That one's mesh stays only if the user edited it."""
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


def update_depth_mesh(stage: Stage, others: Shell, layer_map: Indices | None) -> None:
    """Mesh the depth map where neither the `others` surfaces nor a layer cover it, unless the user edited its mesh."""
    obj = stage.generated("depth").get(NAME)
    if obj is not None and not is_driven(obj):
        return
    job, pose = stage.job, stage.fit.pose
    distance = stored_depth(stage)
    height, width = distance.shape
    scale = scale_to_floor(distance, pose) if job.depth_scale == "floor" else job.depth_scale or 1.0
    if scale is None:
        raise InputError("the depth map shows no floor below the camera", field="depth_scale")
    distance[distance < DISTANT / 10] *= float(scale)
    covered = scan_depth(others, pose, height, width).local
    if layer_map is not None:
        covered |= nearest_resize(layer_map, height, width) >= 0
    polygons = mesh_from_depth(distance, pose, covered)
    if len(polygons.sizes):
        set_geometry(obj or make_object(stage, "depth", NAME), PlacedShape(polygons))
    elif obj is not None:
        stage.remove(obj)
