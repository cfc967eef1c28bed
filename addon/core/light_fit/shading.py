"""What a panorama shows of the shell's shading, on a coarse grid."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Image, Indices, Mask, Vectors, dot
from ..geometry.fringes import things_seen
from ..lighting.plan import UPWARD
from ..sphere.coords import pixel_directions, pixel_solid_angles
from ..sphere.resample import resize
from ..stage.depth_scan import DepthScan

WIDTH = 256
FLOOR, WALL, CEILING, THING = range(4)
# Chosen: the metres from z = 0 within which a level surface is the floor.
FLOOR_LEVEL = 0.05
# Chosen: a surface that would need a higher albedo than this gives light of its own, or is lit by an unknown sun.
GLOWING = 1.5


@dataclass(frozen=True, eq=False)
class Shading:
    """Maps of one size, in the stage's frame. `part` is `FLOOR`, `WALL`, `CEILING` or `THING`, or -1 for the distance.

    `area` is in square metres, and `view` points away from the capture point.
    """

    rgb: Image
    position: Vectors
    normal: Vectors
    view: Vectors
    area: Image
    part: Indices
    triangle: Indices

    @classmethod
    def of(cls, scan: DepthScan, width: int = WIDTH) -> "Shading":
        width = min(width, scan.rgb.shape[1])
        size = max(width // 2, 1), width
        depth = scan.depth if size == scan.rgb.shape[:2] else scan.scan(*size)
        view = pixel_directions(*size) @ scan.pose.world_from_panorama.T.astype(np.float32)
        distance = np.where(depth.local, depth.distance, 0)
        position = scan.pose.capture_point.astype(np.float32) + view * distance[..., None]
        normal = scan.shell.normals.astype(np.float32)[depth.triangle]
        area = pixel_solid_angles(*size) * distance**2 / np.maximum(np.abs(dot(normal, view)), 0.1)
        is_up = normal[..., 2] > UPWARD
        is_thing = things_seen(depth, scan.shell) >= 0
        is_floor = is_up & (np.abs(position[..., 2]) < FLOOR_LEVEL) & ~is_thing
        parts = [~depth.local, is_floor, is_thing | is_up, normal[..., 2] < -0.5]
        part = np.select(parts, [-1, FLOOR, THING, CEILING], WALL)
        return cls(resize(scan.rgb, *size), position, normal, view, area, part, depth.triangle)

    @property
    def size(self) -> tuple[int, int]:
        return self.part.shape[0], self.part.shape[1]

    def touching(self, mask: Mask) -> Mask:
        """Return the pixels that hold any of a finer mask."""
        return resize(mask[..., None].astype(np.float32), *self.size)[..., 0] > 0
