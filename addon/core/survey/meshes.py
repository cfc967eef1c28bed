"""The meshes that stand for a depth map: a shell and things where those explain it, and else its own surface."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Image, Mask, length
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.depth_mesh import mesh_from_depth
from ..geometry.shapes import PlacedShape, place_shapes
from ..job.schema import Job, Shape
from ..sphere.coords import pixel_directions, pixels_from_uv, sphere_mean
from ..stage.finding import Finding
from ..steps import Steps
from .find import MOST_MISSED, detect_from_depth

DEPTH_MESH = "Depth Map"
# If shapes and layers cover more of the picture, the map only fills their gaps.
_MOST_COVERED = 0.25


@dataclass(frozen=True, eq=False)
class DepthPart:
    placed: PlacedShape
    is_thing: bool = False


def depth_parts(distance: Image, pose: Pose, covered: Mask, wants_things: bool) -> Steps[dict[str, DepthPart]]:
    """Return the meshes for a map in metres, by their names. `covered` marks what shapes and layers give already."""
    parts = {}
    finding = (yield from _explanation(distance)) if wants_things and sphere_mean(covered) < _MOST_COVERED else None
    if finding:
        shapes = [shape for shape in finding.applied_to(Job("")).shapes if not _is_covered(shape, covered)]
        placed = place_shapes(shapes, finding.pose)
        for shape in shapes:
            name = DEPTH_MESH if shape.type == "room" else shape.name
            parts[name] = DepthPart(_moved(placed[shape.name], finding.pose, pose), shape.type == "thing")
        if finding.room:
            return parts
        level = length((pixel_directions(*distance.shape) @ finding.pose.world_from_panorama.T)[..., :2])
        covered = covered | (distance * level < finding.ground_radius)
    polygons = mesh_from_depth(distance, pose, covered)
    return parts | ({DEPTH_MESH: DepthPart(PlacedShape(polygons))} if len(polygons.sizes) else {})


def _explanation(distance: Image) -> Steps[Finding | None]:
    try:
        finding = yield from detect_from_depth(distance)
    except InputError:  # It has no floor.
        return None
    return finding if finding.confidence > 1 - MOST_MISSED else None


def _is_covered(shape: Shape, covered: Mask) -> bool:
    return bool(shape.silhouette and covered[pixels_from_uv(np.array(shape.silhouette), *covered.shape)].mean() > 0.5)


def _moved(placed: PlacedShape, old: Pose, new: Pose) -> PlacedShape:
    """Move a mesh into the frame of another pose of the same panorama, with its origin where it was on the mesh."""
    turn = new.world_from_panorama @ old.world_from_panorama.T
    x, y, z = (turn @ (placed.location - old.capture_point) + new.capture_point).tolist()
    vertices = (placed.in_stage.vertices - placed.location) @ turn.T
    return PlacedShape(replace(placed.polygons, vertices=vertices), (x, y, z))
