"""Depth maps from scanners, depth models and `light_depth.exr`."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Image, Mask
from ..core.errors import InputError, blame
from ..core.geometry.depth import DISTANT
from ..core.image.filters import fill_unknown
from ..core.image.graph import label_mask
from ..core.image.repair import LARGEST_HALF
from ..core.job.calibration import Calibration
from ..core.sphere.coords import row_elevations, row_solid_angles
from ..core.sphere.resample import nearest_resize
from .exr import is_exr, read_exr_depth
from .files import PathLike, absolute, read_bytes

WIDEST = 2048
# A hole above the horizon that covers more steradians than this is the sky. Chosen, not fitted.
LARGEST_HOLE = 0.1


@dataclass(frozen=True, eq=False)
class DepthFile:
    """A depth map: float32 (height, width) `distance`, above 0 everywhere, and its header's `calibration`."""

    distance: Image
    calibration: Calibration
    warnings: tuple[str, ...] = ()


def read_depth_map(path: PathLike) -> DepthFile:
    head = read_bytes(path, 4)
    with blame(file=path):
        if not is_exr(head):
            raise InputError("is not an OpenEXR file; a depth map needs float values")
        distance, header = read_exr_depth(path)
        height, width = distance.shape
        if abs(width - 2 * height) > 2 or height < 2:
            raise InputError(f"at {width}×{height} pixels it is not a 2:1 lat-long map")
        with blame(field="header"):
            pose = {key: header.get(key) for key in ("world_from_panorama", "camera_height")}
            calibration = Calibration.from_json(pose)
        distance = nearest_resize(distance, min(height, WIDEST // 2), min(width, WIDEST))
        missing = ~(distance > 0)
        # In a file of half floats, "distant" becomes the largest half.
        distance[missing | (distance == LARGEST_HALF) | (distance > DISTANT / 10)] = DISTANT
        if (distance == DISTANT).all():
            raise InputError("it holds no distance: every pixel is 0, negative, NaN or distant")
    if not missing.any():
        return DepthFile(distance, calibration)
    warning = f"{absolute(path).name}: {missing.mean():.1%} of it has no depth; small holes were filled."
    return DepthFile(_with_holes_filled(distance, missing), calibration, (warning,))


def _with_holes_filled(distance: Image, missing: Mask) -> Image:
    """Interpolate inverse distance over the missing pixels, except in holes that are large enough to be the sky."""
    height, width = distance.shape
    labels = label_mask(missing)[missing]
    rows = np.nonzero(missing)[0]
    above = np.bincount(labels, (row_solid_angles(height, width) * (row_elevations(height) > 0))[rows])
    holes = missing.copy()
    holes[missing] = above[labels] < LARGEST_HOLE
    nearness = fill_unknown((1 / distance)[..., None], distance < DISTANT)[..., 0]
    return np.where(holes, 1 / np.maximum(nearness, 1 / DISTANT), distance).astype(np.float32)
