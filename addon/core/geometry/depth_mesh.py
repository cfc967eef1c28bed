"""A mesh from a lat-long depth map: a right-triangulated irregular network (RTIN) on an octahedron.

Triangles are split wherever they miss the map. Nearness is 1 / distance.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot, length, unit
from ..errors import InputError
from ..image.filters import binomial_blur, box_sum, dilate
from ..sphere.coords import pixel_directions, pixels_from_uv, uv_from_directions
from ..sphere.resample import nearest_resize, sample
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
# Planes are fitted on a grid this wide, within this radius in pixels, and go on this far behind a thing.
PLANES_WIDTH, FIT_RADIUS, REACH_DEGREES = 384, 3, 25
# As fractions of the distance: how far a pixel may be off its plane, and how far in front of it a thing begins.
ON_PLANE, IN_FRONT = 0.03, 0.1


def mesh_from_depth(distance: Image, pose: Pose, covered: Mask | None = None) -> Polygons:
    """Make triangles that face the capture point, in the stage's frame, from metres on the panorama's grid.

    Distant pixels and those that are `covered`, a mask of any size, stay open. A thing is cut free of a plane that goes
    on behind it. Any other near edge is joined to what lies behind, so that a room stays closed to light.
    """
    wanted = distance < DISTANT / 10
    if covered is not None:
        wanted &= dilate(~nearest_resize(covered, *distance.shape))
    nearness = without_noise(np.where(wanted, 1 / distance, 0).astype(np.float32))
    points, faces = _triangles(nearness, MOST_TRIANGLES)
    behind = _nearness_behind(nearness)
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
    inverse = sample_nearness(nearness, uv_from_directions(lattice)) * length(lattice)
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


def without_noise(nearness: Image) -> Image:
    """Blur away a scanner's noise, which would tilt every triangle its own way. Edges are left as they are."""
    for _ in range(12):
        soft = binomial_blur(nearness)
        change = np.abs(soft - nearness) / np.maximum(nearness, 1e-12)
        noise = float(np.median(change[nearness > 0])) if nearness.any() else 0.0
        if noise < TOLERANCE / 20:
            break
        nearness = np.where((nearness > 0) & (change < 6 * noise), soft, nearness)
    return nearness


def sample_nearness(nearness: Image, uv: Vectors) -> Array:
    """Interpolate the nearness on slopes, and take the nearest pixel's at a jump."""
    blended = sample(nearness[..., None], uv)[..., 0]
    nearest = nearness[pixels_from_uv(uv, *nearness.shape)]
    is_slope = np.abs(blended - nearest) <= JUMP / 4 * max(1, 256 / nearness.shape[1]) * nearest
    return np.where(is_slope, blended, nearest).astype(np.float64)


def _index(points: Array, steps: int) -> Indices:
    side = 2 * steps + 1
    return ((points[..., 0] + steps) * side + points[..., 1] + steps) * 2 + (points[..., 2] < 0)


def _lattice(steps: int) -> Vectors:
    """Return the integer points with |x| + |y| + |z| = steps, by `_index`. Other indices hold unused points."""
    x, y, sign = np.meshgrid(*[np.arange(-steps, steps + 1)] * 2, [1, -1], indexing="ij")
    z = sign * np.maximum(steps - np.abs(x) - np.abs(y), 0)
    return np.stack([x, y, z], axis=-1).reshape(-1, 3).astype(np.float64)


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


def in_metres(distance: Image, scale: float | str | None, pose: Pose) -> Image:
    """Return a depth map times its metres per unit, or with "floor" at the scale that puts its floor under the pose."""
    factor = scale_to_floor(distance, pose) if scale == "floor" else scale or 1.0
    if factor is None:
        raise InputError("the depth map shows no floor below the camera", field="depth_scale")
    return np.where(distance < DISTANT / 10, distance * float(factor), distance)


def _nearness_behind(nearness: Image) -> Image:
    """Return, for each pixel of a thing in front of a plane, the nearness of that plane; 0 for the others."""
    width = min(PLANES_WIDTH, nearness.shape[1])
    small = nearest_resize(nearness, width // 2, width).astype(np.float64)
    rays = pixel_directions(*small.shape).astype(np.float64)
    own = _fit_planes(small, rays)
    hidden = np.zeros_like(own)
    least = 0.7 * small[small > 0].min(initial=np.inf)
    for _ in range(round(REACH_DEGREES * width / 360)):
        going = hidden * (dot(hidden, rays) * (1 + ON_PLANE) < small)[..., None]
        for edge, inner, neighbour in zip(_beside(own), _beside(going), _beside(small), strict=True):
            # A plane goes in behind a thing at its outline, and ends where it comes into view again.
            enters = np.maximum(dot(edge, rays), neighbour) * (1 + IN_FRONT * PLANES_WIDTH / width) < small
            stays = neighbour < small * (1 + IN_FRONT)
            for planes, allowed in ((edge, enters), (inner, stays)):
                # In a room, the nearest plane is the one that is met first.
                taken = allowed & (dot(planes, rays) > np.maximum(dot(hidden, rays), least))
                hidden[taken] = planes[taken]
    hidden[dot(hidden, rays) * (1 + ON_PLANE) >= small] = 0
    hidden = nearest_resize(hidden, *nearness.shape)
    # The small grid's pixels fall short of a thing's rim, where the thing is well in front.
    is_inner = hidden.any(axis=-1)
    step = math.ceil(nearness.shape[1] / width)
    for _ in range(2):
        for beside in _beside(hidden, step):
            hidden = np.where(hidden.any(axis=-1, keepdims=True), hidden, beside)
    behind = dot(hidden, pixel_directions(*nearness.shape))
    is_behind = behind * (1 + np.where(is_inner, ON_PLANE, IN_FRONT) / 2) < nearness
    return np.where((behind > least) & is_behind, behind, 0).astype(np.float32)


def _beside(values: Array, step: int = 1) -> Iterator[Array]:
    """Yield the map shifted by `step` pixels in each of the four directions."""
    for way in (step, -step):
        yield np.roll(values, way, axis=1)
        yield values.take(np.arange(len(values)) + way, axis=0, mode="clip")


def _fit_planes(nearness: Image, rays: Vectors) -> Image:
    """Fit each pixel's plane, as the vector whose product with a ray is its nearness; zeros where there is none."""
    height, width = nearness.shape
    squares = box_sum((rays[..., None] * rays[..., None, :]).reshape(height, width, 9), FIT_RADIUS)
    sums = box_sum(rays * nearness[..., None], FIT_RADIUS)
    planes = np.linalg.solve(squares.reshape(height, width, 3, 3) + 1e-10 * np.eye(3), sums[..., None])[..., 0]
    energy = box_sum(nearness**2, FIT_RADIUS)
    misfit = 1 - dot(planes, sums) / np.maximum(energy, 1e-30)
    noise = np.median(misfit[energy > 0]) if energy.any() else 0
    planes[misfit > np.clip(9 * noise, 1e-6, (ON_PLANE / 2) ** 2)] = 0
    for _ in range(2 * FIT_RADIUS):
        for beside in _beside(planes):
            taken = ~planes.any(axis=-1) & (np.abs(dot(beside, rays) - nearness) < ON_PLANE * nearness)
            planes[taken] = beside[taken]
    return planes
