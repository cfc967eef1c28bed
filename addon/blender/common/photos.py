"""Reading a photograph, in the colour space that Blender renders in."""

from pathlib import Path

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.colour import convert_in_place
from ...core.image.repair import repair
from ...core.material_recovery.photo import Photo
from ...io.files import PathLike
from ...io.panorama import read_picture
from .data import local_path
from .images import decode, working_from_rec709

SMALLEST_SIDE = 16


def _in_working_space(rgb: Array) -> Array:
    if (matrix := working_from_rec709()) is not None:
        convert_in_place(rgb, matrix)
    return rgb


def load_photo(path: PathLike) -> Photo:
    picture = read_picture(local_path(path), decode)
    warnings = picture.warnings
    if min(picture.rgb.shape[:2]) < SMALLEST_SIDE:
        raise InputError(f"is too small; it needs {SMALLEST_SIDE} pixels on each side", file=path, field="photo")
    if repaired := repair(picture.rgb, picture.is_half):
        warnings.append(f"repaired {repaired:,} pixel{'s' * (repaired > 1)} with NaN, infinite or negative values.")
    if not picture.rgb.any():
        raise InputError("is black all over", file=path, field="photo")
    if picture.to_rec709 is not None:
        convert_in_place(picture.rgb, picture.to_rec709)
    named = tuple(f"{Path(path).name}: {warning}" for warning in warnings)
    return Photo(_in_working_space(picture.rgb), picture.is_low_range, named)
