"""The pixels that a patch covers."""

from ..arrays import Image, Mask, Vectors, tangents, unit
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.polygon import inside_loops
from ..image.filters import dilate
from ..job.patches import Patch
from ..job.strokes import Stroke, cover
from ..selection.select import Selector
from ..sphere.coords import directions_from_uv, pixel_directions, uv_from_directions

# Degrees added around a selected object, for its blurred edge.
FRINGE = 0.6


def tripod_stroke(patch: Patch, pose: Pose) -> Stroke:
    u, v = uv_from_directions(-pose.world_from_panorama[2]).tolist()
    return Stroke(((u, v),), patch.radius)


def region_of(patch: Patch, rgb: Image, pose: Pose) -> Mask:
    """Return the mask of a patch on the grid of `rgb`."""
    height, width = rgb.shape[:2]
    if patch.type == "selection":
        selected = Selector(rgb).select(patch.include, patch.exclude) > 0.5
        return dilate(selected, max(1, round(FRINGE * height / 180)))
    if patch.type == "outline":
        border = Stroke((*patch.points, patch.points[0]), 0.0)
        return _inside(directions_from_uv(patch.points), height, width) | cover([border], height, width)
    stroke = tripod_stroke(patch, pose) if patch.type == "tripod" else Stroke(patch.points, patch.radius)
    return cover([stroke], height, width)


def _inside(corners: Vectors, height: int, width: int) -> Mask:
    """Return the mask of a spherical polygon, by gnomonic projection about its centre."""
    frame = tangents(unit(corners.sum(axis=0)))
    local = corners @ frame.T
    if local[:, 2].min() < 0.1:
        raise InputError("the outline spans half of the panorama; cut it into smaller ones", field="points")
    rays = pixel_directions(height, width)
    near = rays @ frame[2] >= local[:, 2].min() - 1e-6
    seen = rays[near] @ frame.T
    near[near] = inside_loops([local[:, :2] / local[:, 2:]], seen[:, :2] / seen[:, 2:])
    return near
