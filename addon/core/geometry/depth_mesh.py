"""A mesh from a lat-long depth map: a right-triangulated irregular network (RTIN) on an octahedron.

Triangles are split wherever they miss the map. Nearness is 1 / distance.
"""

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot, length, unit
from ..image.filters import binomial_blur, dilate
from ..sphere.coords import pixel_directions, pixels_from_uv, uv_from_directions
from ..sphere.resample import nearest_resize, sample
from .behind import nearness_behind
from .calibration import Pose
from .depth import DISTANT
from .mesh import Polygons

# As fractions of the distance: how far the mesh may miss the map, and the step that is an edge rather than a slope.
TOLERANCE = 0.003
JUMP = 0.06
# The cosine below which a triangle is seen edge on.
GRAZING = 0.12
MOST_TRIANGLES = 30_000
# Steps along each edge of the octahedron.
FINEST = 256


def mesh_from_depth(distance: Image, pose: Pose, covered: Mask | None = None) -> Polygons:
    """Make triangles that face the capture point, in the stage's frame, from metres on the panorama's grid.

    Distant pixels and those that are `covered`, a mask of any size, stay open. A thing is cut free of a plane that goes
    on behind it. Any other near edge is joined to what lies behind, so that a room stays closed to light.
    """
    wanted = distance < DISTANT / 10
    if covered is not None:
        wanted &= dilate(~nearest_resize(covered, *distance.shape))
    nearness = _without_noise(np.where(wanted, 1 / distance, 0).astype(np.float32))
    points, faces = _triangles(nearness, MOST_TRIANGLES)
    behind = nearness_behind(nearness)
    if behind.any():
        faces = faces[~_spans_gap(points[faces], dilate(behind > 0))]
        # The backing starts a hair in front of the visible surface and dips behind it, which closes the gap.
        step = 1 + distance.shape[1] // (2 * FINEST)
        inner = dilate(behind > 0, step)
        lift = np.where(inner, 1 + TOLERANCE, 1 - 2 * TOLERANCE) * dilate(inner, 2 * step)
        backing = (np.where(behind > 0, behind, nearness) * lift).astype(np.float32)
        more_points, more_faces = _triangles(backing, MOST_TRIANGLES // 4)
        points, faces = np.vstack([points, more_points]), np.vstack([faces, more_faces + len(points)])
    used, corners = np.unique(faces, return_inverse=True)
    vertices = points[used] @ pose.world_from_panorama.T + pose.capture_point
    return Polygons(vertices, corners.ravel().astype(np.int32), np.full(len(faces), 3, np.int32))


def _spans_gap(corners: Vectors, has_backing: Mask) -> Mask:
    """Tell which (n, 3, 3) triangles run from the edge of a thing, along the line of sight, to what is behind it."""
    distances = length(corners)
    nearest = corners[np.arange(len(corners)), distances.argmin(axis=1)]
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    is_steep = (np.abs(dot(normals, unit(nearest))) < GRAZING) & (distances.max(axis=1) > 1.03 * distances.min(axis=1))
    return is_steep & has_backing[pixels_from_uv(uv_from_directions(nearest), *has_backing.shape)]


def _triangles(nearness: Image, most: int) -> tuple[Array, Indices]:
    """Return points in the panorama's frame, and about `most` triangles of them wherever the nearness is above 0."""
    steps = int(min(FINEST, max(8, 2 ** np.ceil(np.log2(nearness.shape[1] / 4)))))
    lattice = _lattice(steps)
    # On a flat surface this is linear across each face of the octahedron.
    inverse = _sample(nearness, uv_from_directions(lattice)) * length(lattice)
    levels = _levels(steps)
    misses = _misses(levels, inverse)
    tolerance = TOLERANCE
    while 2 * (misses > tolerance).sum() > most and tolerance < 0.5:
        tolerance *= 1.15

    kept, active = [], np.arange(8)
    for triangles, middles in levels:
        split = misses[middles[active]] > tolerance if len(middles) else np.zeros(len(active), bool)
        kept.append(triangles[active[~split]])
        active = np.concatenate([active[split], active[split] + len(triangles)])
    faces = np.concatenate(kept)
    return lattice / np.maximum(inverse, 1e-12)[:, None], faces[(inverse[faces] > 0).all(axis=1)]


def _without_noise(nearness: Image) -> Image:
    """Blur away a scanner's noise, which would tilt every triangle its own way. Edges are left as they are."""
    for _ in range(12):
        soft = binomial_blur(nearness)
        change = np.abs(soft - nearness) / np.maximum(nearness, 1e-12)
        noise = float(np.median(change[nearness > 0])) if nearness.any() else 0.0
        if noise < TOLERANCE / 20:
            break
        nearness = np.where((nearness > 0) & (change < 6 * noise), soft, nearness)
    return nearness


def _sample(nearness: Image, uv: Vectors) -> Array:
    """Interpolate the nearness on slopes, and take the nearest pixel's at a jump."""
    blended = sample(nearness[..., None], uv)[..., 0]
    nearest = nearness[pixels_from_uv(uv, *nearness.shape)]
    is_slope = np.abs(blended - nearest) <= JUMP / 4 * max(1, 256 / nearness.shape[1]) * nearest
    return np.asarray(np.where(is_slope, blended, nearest), np.float64)


def _index(points: Array, steps: int) -> Indices:
    side = 2 * steps + 1
    return ((points[..., 0] + steps) * side + points[..., 1] + steps) * 2 + (points[..., 2] < 0)


def _lattice(steps: int) -> Vectors:
    """Return the integer points with |x| + |y| + |z| = steps, by `_index`. Other indices hold unused points."""
    x, y, sign = np.meshgrid(*[np.arange(-steps, steps + 1)] * 2, [1, -1], indexing="ij")
    z = sign * np.maximum(steps - np.abs(x) - np.abs(y), 0)
    return np.asarray(np.stack([x, y, z], axis=-1).reshape(-1, 3), np.float64)


def _levels(steps: int) -> list[tuple[Indices, Indices]]:
    """Return each level's triangles, as (apex, left, right), and the middles of their bases, by `_index`."""
    ring = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]], np.int32)
    upper = np.stack([np.tile(np.array([0, 0, 1], np.int32), (4, 1)), np.roll(ring, -1, axis=0), ring], axis=1)
    points = np.concatenate([upper, upper[:, [0, 2, 1]] * np.array([1, 1, -1], np.int32)]) * steps
    levels = []
    for _ in range(2 * int(np.log2(steps))):
        apex, left, right = points.swapaxes(0, 1)
        middle = (left + right) // 2
        levels.append((_index(points, steps), _index(middle, steps)))
        points = np.concatenate([np.stack([middle, apex, left], axis=1), np.stack([middle, right, apex], axis=1)])
    return [*levels, (_index(points, steps), np.empty(0, np.intp))]


def _misses(levels: list[tuple[Indices, Indices]], inverse: Array) -> Array:
    """Return the worst miss that not splitting at each middle would cause. Neighbours share it, so no crack opens."""
    misses, below = np.zeros(len(inverse)), None
    for triangles, middles in reversed(levels[:-1]):
        left, right, middle = inverse[triangles[:, 1]], inverse[triangles[:, 2]], inverse[middles]
        miss = np.abs((left + right) / 2 - middle) / np.maximum(np.maximum(left, right), np.maximum(middle, 1e-30))
        # The rim of an opening is followed to the finest step.
        is_there = np.column_stack([inverse[triangles], middle]) > 0
        miss[is_there.any(axis=1) & ~is_there.all(axis=1)] = 1.0
        if below is not None:
            miss = np.maximum(miss, misses[below].reshape(2, -1).max(axis=0))
        np.maximum.at(misses, middles, miss)
        below = middles
    return misses


def scale_to_floor(distance: Image, pose: Pose) -> float | None:
    """Return the factor that puts what the map shows below the camera on the floor; None if it shows nothing there."""
    down = -(pixel_directions(*distance.shape) @ unit(pose.world_from_panorama[2]))
    below = (down > 0.6) & (down < 0.95) & (distance < DISTANT / 10)
    # Furniture is nearer than the floor, so the farther side counts.
    return pose.camera_height / float(np.percentile((distance * down)[below], 70)) if below.any() else None
