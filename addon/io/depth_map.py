"""Depth maps from scanners, depth models and `light_depth.exr`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Image, Mask
from ..core.errors import InputError, blame
from ..core.geometry.calibration import Pose
from ..core.geometry.depth import DISTANT
from ..core.geometry.depth_mesh import scale_to_floor
from ..core.geometry.inverse_depth import distance_from_inverse, is_inverse
from ..core.image.filters import fill_unknown
from ..core.image.graph import label_mask
from ..core.image.repair import LARGEST_HALF
from ..core.job.calibration import Calibration
from ..core.sphere.coords import row_elevations, row_solid_angles
from ..core.sphere.resample import nearest_resize
from .containers import format_of
from .exr import is_exr, read_exr_depth
from .files import PathLike, absolute, read_bytes
from .ldr import Decoder, read_values, upright

WIDEST = 2048
# A hole above the horizon that covers more steradians than this is the sky. Chosen, not fitted.
LARGEST_HOLE = 0.1
MILLIMETRE = 0.001
TRIPOD_HEIGHTS = 0.3, 3.0  # Metres; chosen.


@dataclass(frozen=True, eq=False)
class DepthFile:
    """A depth map: float32 (height, width) `distance`, above 0 everywhere, and its header's `calibration`.

    `scale` stands for a job's `depth_scale`, if the map is not in metres.
    """

    distance: Image
    calibration: Calibration
    warnings: tuple[str, ...] = ()
    scale: float | str | None = None


def read_depth_map(path: PathLike, decode: Decoder, inverse: bool | None = None) -> DepthFile:
    """Read a map of distances or, if `inverse`, of their inverses at any scale and offset. None recognises which."""
    with blame(file=path):
        values, bits, header = _read_values(path, decode)
        height, width = values.shape
        if abs(width - 2 * height) > 2 or height < 2:
            raise InputError(f"at {width}×{height} pixels it is not a 2:1 lat-long map")
        with blame(field="header"):
            pose = {key: header.get(key) for key in ("world_from_panorama", "camera_height")}
            calibration = Calibration.from_json(pose)
        distance, warnings = nearest_resize(values, min(height, WIDEST // 2), min(width, WIDEST)), []
        # "Distant" becomes the largest value that a file's type holds.
        is_distant = (distance == (2**bits - 1 if bits else LARGEST_HALF)) | (distance > DISTANT / 10)
        if inverse is None and not calibration.orientation and is_inverse(np.where(is_distant, 0, distance)):
            inverse = True
            warnings.append("it is read as inverse depth, since it is greatest on what is near.")
        if inverse:
            missing, distance = np.isnan(distance), distance_from_inverse(distance)
        else:
            missing = ~(distance > 0)
            distance[missing | is_distant] = DISTANT
        if (distance == DISTANT).all():
            raise InputError("it holds no distance: every pixel is 0, negative, NaN or distant")
    if 0 < bits <= 8:
        warnings.append("with only 8 bits its surfaces have steps; 16 bits or floats are more exact.")
    if missing.any():
        warnings.append(f"{missing.mean():.1%} of it has no depth; small holes were filled.")
        distance = _with_holes_filled(distance, missing)
    scale = "floor" if inverse else _scale_of_counts(distance) if bits else None
    return DepthFile(distance, calibration, tuple(f"{absolute(path).name}: {line}" for line in warnings), scale)


def _read_values(path: PathLike, decode: Decoder) -> tuple[Image, int, dict[str, Any]]:
    """Return a file's (height, width) numbers as they are stored, their bits if they are whole, and its header."""
    head = read_bytes(path, 64)
    if is_exr(head):
        distance, header = read_exr_depth(path)
        return distance, 0, header
    if format_of(head) not in ("PNG", "TIFF"):
        raise InputError("is not an OpenEXR, PNG or TIFF file, which a depth map must be")
    values, container = read_values(absolute(path), decode)
    if container.bits > 16 and not container.is_float:
        raise InputError(f"it has whole numbers of {container.bits} bits; save it with 16 bits, or as floats")
    if not all(np.array_equal(values[..., 0], values[..., channel], True) for channel in (1, 2)):
        raise InputError("it is in colour, as a depth model's preview is; save the model's grey or raw output")
    grey, bits = upright(values[..., 0], container.orientation), 0 if container.is_float else container.bits
    return np.rint(grey * (2**bits - 1)) if bits else grey, bits, {}


def _scale_of_counts(distance: Image) -> float | str:
    """Take whole numbers for millimetres if that puts the camera at a tripod's height. Else the floor must tell."""
    pose = Pose()
    scale = scale_to_floor(distance, pose)
    is_plausible = scale and TRIPOD_HEIGHTS[0] < pose.camera_height / scale * MILLIMETRE < TRIPOD_HEIGHTS[1]
    return MILLIMETRE if is_plausible else "floor"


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
