"""Whether a panorama shows its tripod, or a black cap or a logo in its place."""

import numpy as np

from ..arrays import Image, Mask, length
from ..geometry.calibration import Pose
from ..sphere.coords import directions_at, fibonacci_spiral, pixel_directions, uv_from_directions
from ..sphere.resample import sample

# All chosen, in radians from the nadir: how far a tripod's head reaches, its legs, and the floor that is compared.
_HEAD, _LEGS, _AROUND = np.radians([6, 24, 42])
# A colour is foreign if its logarithm is this far from nearly all of that floor's.
_FOREIGN = 0.3
# There is a tripod if this fraction of its head's place is foreign, or of its legs'.
_OF_HEAD, _OF_LEGS = 0.3, 0.05


def tripod_pixels(rgb: Image, pose: Pose) -> Mask:
    """Return the cone under the camera if it holds colours that the floor around it has not, and else nothing."""

    def colours(inner: float, outer: float, count: int) -> Image:
        fraction, azimuth = fibonacci_spiral(count)
        rays = directions_at(np.sqrt(inner**2 + fraction * (outer**2 - inner**2)) - np.pi / 2, azimuth)
        return sample(rgb, uv_from_directions(rays @ pose.world_from_panorama))

    around = colours(_LEGS, _AROUND, 800)
    black = 0.05 * float(np.median(around)) + 1e-12

    def foreign(outer: float) -> float:
        apart = length(np.log(colours(0, outer, 400)[:, None] + black) - np.log(around + black))
        return float(np.mean(np.partition(apart, 8, axis=1)[:, 8] > _FOREIGN))

    is_below = pixel_directions(*rgb.shape[:2]) @ pose.world_from_panorama[2].astype(np.float32) < -np.cos(_LEGS)
    return is_below & (foreign(_HEAD) > _OF_HEAD or foreign(_LEGS) > _OF_LEGS)
