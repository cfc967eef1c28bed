"""What lies behind the things in a depth map: the planes around each, continued. Nearness is 1 / distance."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Image, Vectors, dot
from ..image.filters import box_sum
from ..sphere.coords import pixel_directions
from ..sphere.resample import nearest_resize

WIDTH = 384
FIT_RADIUS = 3
REACH_DEGREES = 25
# As fractions of the distance: how far a pixel may be off its plane, and how far in front of it a thing begins.
ON_PLANE, IN_FRONT = 0.03, 0.1


def nearness_behind(nearness: Image) -> Image:
    """Return, for each pixel of a thing in front of a plane, the nearness of that plane; 0 for the others."""
    width = min(WIDTH, nearness.shape[1])
    small = nearest_resize(nearness, width // 2, width).astype(np.float64)
    rays = pixel_directions(*small.shape).astype(np.float64)
    own = _fit_planes(small, rays)
    hidden = np.zeros_like(own)
    least = 0.7 * small[small > 0].min(initial=np.inf)
    for _ in range(round(REACH_DEGREES * width / 360)):
        going = hidden * (dot(hidden, rays) * (1 + ON_PLANE) < small)[..., None]
        for edge, inner, neighbour in zip(_beside(own), _beside(going), _beside(small), strict=True):
            # A plane goes in behind a thing at its outline, and ends where it comes into view again.
            enters = np.maximum(dot(edge, rays), neighbour) * (1 + IN_FRONT * WIDTH / width) < small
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
