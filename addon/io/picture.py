"""A picture as a format's reader hands it over."""

from dataclasses import dataclass, field

from ..core.arrays import Array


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

    rgb: Array
    to_rec709: Array | None = None
    projection: str | None = None
    crop: Crop | None = None
    is_low_range: bool = False
    is_half: bool = False
    is_plain: bool = False
    warnings: list[str] = field(default_factory=list)
