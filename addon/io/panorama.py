"""The one loader of panoramas. The content decides the format, not the suffix."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, blame
from ..core.picture.tone import linear_from_srgb
from .exr import is_exr, read_exr
from .files import PathLike, absolute, read_bytes
from .lowrange import check_complete, is_low_range
from .radiance import is_radiance, read_radiance

# Turns a JPEG or PNG file into float32 (height, width, 3) of its stored values, from 0 to 1, top row first.
Decoder = Callable[[Path], Array]


@dataclass(frozen=True, eq=False)
class Panorama:
    """A full lat-long map: linear float32 (height, width, 3), top row first, finite and not negative."""

    rgb: Array
    warnings: tuple[str, ...] = ()


def read_panorama(path: PathLike, decode: Decoder) -> Panorama:
    head = read_bytes(path, 64)
    name, warnings = Path(path).name, []
    with blame(file=path):
        if is_exr(head):
            rgb = read_exr(path)
        elif is_radiance(head):
            rgb = read_radiance(read_bytes(path))
        elif is_low_range(head):
            check_complete(read_bytes(path))
            rgb = linear_from_srgb(decode(absolute(path)))
            warnings.append(f"{name} is a low-range picture: its lamps are clipped and have lost most of their energy.")
        else:
            raise InputError("is not an OpenEXR, Radiance, JPEG or PNG picture")
        height, width = rgb.shape[:2]
        if abs(width - 2 * height) > 1:
            raise InputError(f"is {width}×{height} pixels, but a lat-long panorama is twice as wide as high")
    bad = ~(np.isfinite(rgb) & (rgb >= 0))
    if count := int(bad.any(axis=-1).sum()):
        rgb[bad] = 0
        warnings.append(f"{name}: repaired {count:,} pixels that were NaN, infinite or negative.")
    return Panorama(rgb, tuple(warnings))
