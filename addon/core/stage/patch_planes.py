"""The plane that each pixel of a panorama lies on, and a straight-on view of one."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, tangents, unit
from ..sphere.coords import pixel_directions, uv_from_directions
from .depth_scan import DepthScan

# Planes whose vectors differ by less than this share are one.
SAME_PLANE = 0.06
# With no shape there, what is this far below the horizon (a sine) lies on the floor.
STEEP = 0.1
LARGEST_SIDE = 384


def pixel_planes(survey: DepthScan) -> Array:
    """Per pixel, the p for which p · direction = 1 / distance, in the panorama's frame; zeros where it is distant."""
    shell, pose, depth = survey.shell, survey.pose, survey.depth
    up = pose.world_from_panorama[2]
    planes = np.zeros((*depth.distance.shape, 3), np.float32)
    planes[pixel_directions(*depth.distance.shape) @ up < -STEEP] = -up / pose.camera_height
    offsets = dot(shell.normals, shell.positions[:, 0] - pose.capture_point)
    triangles = shell.normals @ pose.world_from_panorama / np.where(offsets == 0, 1, offsets)[:, None]
    planes[depth.local] = triangles[depth.triangle[depth.local]]
    return planes


def lies_on(planes: Array, plane: Array) -> Array:
    apart = planes - plane
    return np.asarray(dot(apart, apart) <= SAME_PLANE**2 * (plane @ plane))


def commonest(planes: Array) -> Array:
    """Of (n, 3) planes, the one that most others lie on."""
    some = planes[:: max(1, len(planes) // 200)]
    return np.asarray(max(some, key=lambda plane: int(lies_on(some, plane).sum())), np.float64)


@dataclass(frozen=True, eq=False)
class Chart:
    """A grid of square pixels on a plane. The rows of `frame` are two axes in it, and its normal away from us."""

    frame: Array
    distance: float
    corner: Array
    step: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, plane: Array, rays: Array, up: Array, pixel_angle: float) -> "Chart":
        """For the directions `rays` and their surroundings. `up` holds the rows of the world's axes, to align with."""
        distance = 1 / float(np.sqrt(plane @ plane))
        frame = tangents(up @ unit(plane)) @ up
        flat = cls(frame, distance, np.zeros(2), 1.0, (0, 0)).place(rays)
        low, high = flat.min(axis=0), flat.max(axis=0)
        nearest = float(np.sqrt(distance**2 + dot(flat, flat).min()))
        margin = 1.2 * float(np.sqrt(np.prod(high - low))) + 24 * nearest * pixel_angle
        extent = high - low + 2 * margin
        step = max(nearest * pixel_angle, float(extent.max()) / LARGEST_SIDE)
        columns, rows = np.ceil(extent / step).astype(int).tolist()
        return cls(frame, distance, low - margin, step, (rows, columns))

    def place(self, rays: Array) -> Array:
        """Where directions meet the plane, as (column, row); pixel centres are whole numbers."""
        local = rays @ self.frame.T
        return np.asarray((local[..., :2] * self.distance / np.maximum(local[..., 2:], 0.02) - self.corner) / self.step)

    def uv(self, places: Array) -> Array:
        """The inverse of `place`, as panorama coordinates."""
        return uv_from_directions((places * self.step + self.corner) @ self.frame[:2] + self.distance * self.frame[2])

    @property
    def places(self) -> Array:
        return np.stack(np.meshgrid(np.arange(self.shape[1]), np.arange(self.shape[0])), axis=-1)
