"""Virtual point lights: one small one-sided Lambertian emitter for each local pixel (EnvyDepth, section 4.2)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Vectors, dot
from ..sphere.coords import pixel_directions, row_solid_angles
from .calibration import Pose
from .depth import DepthMap
from .mesh import Shell

# Bounds the area of a pixel that meets its surface edge-on.
LEAST_COSINE = 0.01


@dataclass(frozen=True, eq=False)
class Vpls:
    """Emitters in the stage's frame: metres, square metres, and the panorama's units of radiance."""

    position: Vectors
    normal: Vectors
    area: Array
    radiance: Array

    def __len__(self) -> int:
        return len(self.area)

    def __getitem__(self, chosen: Array) -> "Vpls":
        return Vpls(self.position[chosen], self.normal[chosen], self.area[chosen], self.radiance[chosen])

    @classmethod
    def joined(cls, parts: Iterable["Vpls"]) -> "Vpls":
        return cls(
            *map(
                np.concatenate,
                zip(*((each.position, each.normal, each.area, each.radiance) for each in parts), strict=True),
            )
        )


def make_vpls(rgb: Image, depth: DepthMap, shell: Shell, pose: Pose) -> Vpls:
    """Make one VPL for each pixel of `rgb[depth.local]`, in that order.

    Its area is the patch of surface that the pixel covers, Ω·r² / |cos|. The paper's equation 12 leaves out the cosine,
    which keeps the light at the capture point alone.
    """
    height, width = depth.distance.shape
    pixels = np.flatnonzero(depth.local)
    rays = pixel_directions(height, width).reshape(-1, 3)[pixels] @ pose.world_from_panorama.T.astype(np.float32)
    distance = depth.distance.ravel()[pixels]
    normal = shell.normals.astype(np.float32)[depth.triangle.ravel()[pixels]]
    cosine = dot(normal, rays)
    normal[cosine > 0] *= -1
    solid_angle = row_solid_angles(height, width).astype(np.float32)[pixels // width]
    return Vpls(
        pose.capture_point.astype(np.float32) + rays * distance[:, None],
        normal,
        solid_angle * distance**2 / np.maximum(np.abs(cosine), np.float32(LEAST_COSINE)),
        rgb.reshape(-1, 3)[pixels],
    )
