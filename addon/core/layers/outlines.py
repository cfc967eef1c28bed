"""From the layers' pixels to outlines on planes, ready to be triangulated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, unit_circle
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.mesh import Shell, inside_loops, within_hull
from ..image.filters import closed, dilate, erode
from ..image.graph import outlines
from ..job.layers import Layer, in_layer
from ..sphere.coords import directions_from_uv, pixel_directions, simplify
from ..sphere.resample import rotate_labels
from ..validate import shown
from .extrusion import extrude
from .partition import UNCLAIMED
from .planes import Plane, PlanePiece, horizontal_plane, vertical_plane

GRID = 512, 1024
# In pixels of that grid: the widest crack between layers that is closed, how far neighbours overlap, how far an
# outline may stray, and the shortest loop that is kept.
CRACK, OVERLAP, TOLERANCE, SHORTEST_LOOP = 4, 3, 0.8, 12
# A wall goes on for up to this many columns behind its neighbours.
BEHIND = 24
MOST_CORNERS = 4_000
# Depths that differ by less than this fraction meet in a corner; beyond it, one surface is in front of the other.
JOINED = 0.04
# With more of its region than this beyond its plane's horizon, a layer gets a warning.
STRAY_FRACTION = 0.2


@dataclass(frozen=True, eq=False)
class PlanarOutline:
    """What an odd number of the (n, 2) `loops` enclose on a plane. `inner` are points that a mesh of it should have."""

    plane: Plane
    loops: list[Array]
    inner: Array

    def contains(self, points: Array) -> Array:
        return inside_loops(self.loops, points)


_Parts = list[tuple[Array, list[PlanePiece]]]


def layer_outlines(
    layers: Sequence[Layer], layer_map: Indices, pose: Pose, shapes: Shell
) -> tuple[dict[int, list[PlanarOutline]], list[str]]:
    """Return the layers' outlines by their indices, and warnings. `layer_map` is on the panorama's grid."""
    rays = pixel_directions(*GRID)
    level = _without_cracks(rotate_labels(layer_map, pose.world_from_panorama, GRID))
    shapes_depth = scan_depth(shapes, Pose(camera_height=pose.camera_height), *GRID)
    front = np.where(level == UNCLAIMED, shapes_depth.distance, np.inf)
    parts_by_layer: dict[int, _Parts] = {}
    warnings = []
    for index, layer in enumerate(layers):
        region = level == index
        if layer.visible and not region.any():
            warnings.append(
                f"The layer {shown(layer.name)} has no pixels: later layers or its exclude strokes take them all."
            )
        elif layer.visible and layer.primitive.type != "distant":
            with in_layer(layer.name):
                parts_by_layer[index] = _parts(layer, layers, region, level, rays, pose)
                for mask, pieces in parts_by_layer[index]:
                    for piece in pieces:
                        own = np.s_[:, piece.columns]
                        front[own] = np.where(mask[own], piece.plane.depth(rays[own]), front[own])
                warnings += _check_reach(layer, np.isfinite(front[region]).mean())
    is_layer = np.isin(level, list(parts_by_layer))
    traced = {}
    for index, parts in parts_by_layer.items():
        masks = [(piece, _covered(piece, mask, rays, front, is_layer)) for mask, pieces in parts for piece in pieces]
        traced[index] = _trace(masks)
    return traced, warnings


def _without_cracks(level: Indices) -> Indices:
    """Close the thin lines of unclaimed pixels between selections that meet, which would let the sky in."""
    cracks = (level == UNCLAIMED) & closed(level != UNCLAIMED, CRACK // 2)
    for _ in range(CRACK // 2):
        level = np.where(cracks & (level == UNCLAIMED), dilate(level), level)
    return level


def _parts(layer: Layer, layers: Sequence[Layer], region: Mask, level: Indices, rays: Vectors, pose: Pose) -> _Parts:
    primitive, every_column = layer.primitive, np.arange(GRID[1])
    if primitive.type == "horizontal":
        return [(region, [PlanePiece(horizontal_plane(primitive.z, pose.camera_height), every_column)])]
    if primitive.type == "vertical":
        return [(region, [PlanePiece(vertical_plane(primitive, rays[region]), every_column)])]
    base = next(index for index, other in enumerate(layers) if other.name == primitive.base)
    parts = extrude(region, level == base, horizontal_plane(layers[base].primitive.z, pose.camera_height))
    if not parts:
        raise InputError(
            f"its region does not touch the layer {shown(primitive.base)}, so it has nothing to stand on",
            field="primitive.from",
        )
    return parts


def _check_reach(layer: Layer, reached: float) -> list[str]:
    if reached < 0.01:
        raise InputError(f"the rays of its region never meet its {layer.primitive.type} plane", field="primitive")
    if reached < 1 - STRAY_FRACTION:
        return [
            f"{1 - reached:.0%} of the layer {shown(layer.name)} does not meet its plane, and gets no depth from it."
        ]
    return []


def _covered(piece: PlanePiece, region: Mask, rays: Vectors, front: Image, is_layer: Mask) -> Mask:
    """Return the pixels of a piece's mesh: its own, a rim under its neighbours, and what nearer things hide of it."""
    is_wall = len(piece.columns) < GRID[1]
    columns = piece.columns
    if is_wall:
        columns = (columns[0] + np.arange(-BEHIND, len(columns) + BEHIND)) % GRID[1]
    rays, front = rays[:, columns], front[:, columns]
    depth = piece.plane.depth(rays)
    # Walls overlap by a column, so that simplifying their outlines opens no crack.
    reachable = np.isfinite(depth) & np.isin(columns, (piece.columns + np.array([[-1], [0], [1]])) % GRID[1])
    own = region[:, columns] & reachable
    rim = dilate(region, OVERLAP)[:, columns] & is_layer[:, columns] & (front < depth * (1 + JOINED)) & reachable
    # Not `front < depth`: a piece must not cover a neighbour that lies in its own plane.
    hidden = (front < depth * (1 - JOINED / 4)) & np.isfinite(depth) & own.any()
    if hidden.any():
        outline = piece.plane.flatten(rays[own & ~erode(own)])
        if piece.foot is not None:
            outline = np.vstack([outline, outline * [1, 0] + [0, piece.foot]])
        if is_wall:
            sideways = np.array([piece.plane.distance * BEHIND * 2 * np.pi / GRID[1], 0])
            outline = np.vstack([outline - sideways, outline + sideways])
        hidden[hidden] = within_hull(outline, piece.plane.flatten(rays[hidden]))
    mask = np.zeros(GRID, bool)
    mask[:, columns] = own | rim | hidden
    return mask


def _trace(pieces: list[tuple[PlanePiece, Mask]]) -> list[PlanarOutline]:
    """Trace each piece's mask on its plane, simplified until all of them have at most `MOST_CORNERS` corners."""
    traced = []
    for piece, mask in pieces:
        closed = (np.vstack([uv, uv[:1]]) for uv in outlines(mask) if len(uv) >= SHORTEST_LOOP)
        traced.append((piece, [directions_from_uv(uv) for uv in closed]))
    tolerance = TOLERANCE * np.pi / GRID[0]
    while True:
        kept = [(piece, [loop[simplify(loop, tolerance)[:-1]] for loop in loops]) for piece, loops in traced]
        kept = [(piece, [loop for loop in loops if len(loop) >= 3]) for piece, loops in kept]
        if sum(len(loop) for _, loops in kept for loop in loops) <= MOST_CORNERS:
            break
        tolerance *= 1.5
    return [
        PlanarOutline(piece.plane, [piece.plane.flatten(loop) for loop in loops], _rings(piece.plane))
        for piece, loops in kept
        if loops
    ]


def _rings(plane: Plane) -> Vectors:
    """Return points on a level plane that keep the faces near the camera small, so its light is baked finely there."""
    radii = plane.distance * 1.6 ** np.arange(8) if plane.toward[2] else np.empty(0)
    return (radii[:, None, None] * unit_circle(np.arange(16) * np.pi / 8 + 0.1)).reshape(-1, 2)
