"""A picture as a format's reader hands it over, and the limits of its size."""

from dataclasses import dataclass, field

from ..core.arrays import Array, Image
from ..core.errors import InputError
from ..core.image.repair import repair
from ..core.sphere.projections import Projection

MAX_SIDE = 65_536
MAX_PIXELS = 32_768 * 32_768


@dataclass(frozen=True)
class Crop:
    """Where a picture lies in a full lat-long map, in the pixels that it had when it was tagged."""

    left: int
    top: int
    width: int
    height: int
    full_width: int
    full_height: int


@dataclass(eq=False)
class Picture:
    """Linear float32 (height, width, 3), top row first, in the file's own primaries and projection.

    `is_plain` says that Blender's own loader reads just these values from the file.
    """

    rgb: Image
    to_rec709: Array | None = None
    projection: Projection | None = None
    crop: Crop | None = None
    is_low_range: bool = False
    is_half: bool = False
    is_plain: bool = False
    exposure: float | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.rgb.shape[1], self.rgb.shape[0]

    def repair(self) -> bool:
        """Mend pixels that hold no usable value, with a warning. Returns whether there were any."""
        count = repair(self.rgb, self.is_half)
        if count:
            pixels = "pixel" if count == 1 else "pixels"
            self.warnings.append(f"repaired {count:,} {pixels} with NaN, infinite or negative values.")
        return bool(count)


def check_size(width: int, height: int) -> None:
    """Refuse a picture by the size in its header, before any memory is spent on it."""
    if min(width, height) < 1:
        raise InputError(f"its header gives a size of {width}×{height} pixels")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"at {width}×{height} pixels it is over the limit of {MAX_SIDE:,} a side and {MAX_PIXELS:,} in all"
        )
