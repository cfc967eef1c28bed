"""The light that no lamp carries, as an environment: for renderers that cannot take it from the surfaces."""

import numpy as np

from ..arrays import Array, Image, Vectors
from ..geometry.calibration import Pose
from ..job.lights import LightMode
from ..lighting.plan import UPWARD
from ..sphere.coords import pixel_directions, row_solid_angles
from ..sphere.resample import reduce_to_width, resize
from .depth_scan import DepthScan

WIDTH = 512


def ambient_map(scan: DepthScan, residual: Image, mode: LightMode) -> Image:
    """Return the light that reaches the capture point from no lamp, on the panorama's grid."""
    depth = scan.depth
    if mode != "hybrid" and depth.local.any():
        has_lamps = depth.local & (scan.shell.normals[depth.triangle, 2] <= UPWARD)
        residual = residual * ~has_lamps[..., None]
    return reduce_to_width(residual, WIDTH)


def irradiance_from(environment: Image, pose: Pose, normals: Vectors) -> Array:
    """Return irradiance / π for (n, 3) normals of the stage's frame, with nothing in the way."""
    light = (resize(environment, 12, 24) * row_solid_angles(12, 24)[:, None, None] / np.pi).reshape(-1, 3)
    rays = pixel_directions(12, 24).reshape(-1, 3) @ pose.world_from_panorama.T
    return np.asarray(np.maximum(normals.astype(np.float32) @ rays.T.astype(np.float32), 0) @ light, np.float32)
