"""What one panorama shows of the shell's texels."""

import numpy as np

from ..arrays import Image, Mask, dot, length
from ..geometry.atlas import Atlas
from ..geometry.calibration import Pose
from ..geometry.depth import DepthMap
from ..geometry.fringes import fringe_horizon
from ..geometry.mesh import Shell
from ..image.filters import dilate
from ..sphere.coords import pixel_directions, pixels_from_uv

# A point is hidden when it is this much farther away than anything that the panorama shows around it.
HIDDEN_BEYOND = 1.015
# A change of distance, as a fraction, that makes a silhouette.
STEP = 0.08


def _before_silhouettes(distance: Image, horizon: Image) -> Image:
    """Draw the horizon in wherever a pixel may hold some of the colour of a thing that stands in front."""
    nearness = 1 / distance
    # On a plane, nearness is halfway between that of the neighbours.
    is_step = np.abs(dilate(nearness) - dilate(-nearness) - 2 * nearness) > STEP * nearness
    between = 2 / (dilate(nearness, 2) - dilate(-nearness, 2))
    is_behind = dilate(is_step) & (dilate(nearness, 2) > -(1 + STEP) * dilate(-nearness, 2))
    return np.where(is_behind, np.minimum(between, horizon), horizon).astype(np.float32)


class Sight:
    """The horizons and `is_tripod` are maps of the panorama, and the rest are maps of the atlas.

    The panorama shows nothing beyond the `horizon`, and nothing purely beyond the `near_horizon`. Of several panoramas,
    the one with the highest `merit` shows a texel best.
    """

    def __init__(self, atlas: Atlas, shell: Shell, pose: Pose, depth: DepthMap, tripod: Mask | None) -> None:
        size, normal = depth.distance.shape, shell.normals[atlas.triangle]
        self.pixel = pixels_from_uv(pose.uv(atlas.position), *size)
        self.horizon = dilate(depth.distance) * np.float32(HIDDEN_BEYOND)
        self.near_horizon = _before_silhouettes(depth.distance, self.horizon)
        if shell.is_thing.any():
            self.near_horizon = np.minimum(self.near_horizon, fringe_horizon(depth, shell))
        self.is_tripod = np.zeros(size, bool) if tripod is None else tripod
        self.horizon[self.is_tripod] = self.near_horizon[self.is_tripod] = 0
        offset = atlas.position - pose.capture_point
        rays = pixel_directions(*size)[self.pixel] @ pose.world_from_panorama.T
        off_plane = dot(rays * depth.distance[self.pixel][..., None] - offset, normal)
        distance = np.maximum(length(offset), 1e-9)
        self.cosine = -dot(offset, normal) / distance
        self.is_behind = distance > self.near_horizon[self.pixel]
        self.seen = (
            atlas.covered
            & depth.local[self.pixel]
            & (shell.surface_of_triangle[depth.triangle[self.pixel]] == shell.surface_of_triangle[atlas.triangle])
            & (self.cosine > 0)
            & (np.abs(off_plane) < 0.01 * distance)
            & ~self.is_behind
        )
        self.merit = np.where(self.seen, self.cosine / distance**2, -1.0 - self.is_behind)
