"""A picture as a format's reader hands it over, and the limits of its size."""

from dataclasses import dataclass, field

from ..core.arrays import Array, Image, Mask, bands
from ..core.errors import InputError
from ..core.image.colour import convert_in_place
from ..core.image.colour_tags import ColourSpace
from ..core.image.repair import repair
from ..core.sphere.partial import Crop
from ..core.sphere.projections import Projection

PICTURE_SUFFIXES = (".hdr", ".pic", ".exr", ".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".avif")
MAX_SIDE = 65_536
MAX_PIXELS = 32_768 * 32_768


@dataclass(eq=False)
class Picture:
    """Float32 (height, width, 3), top row first, in the file's own projection and in the colour `space`.

    `crop` is its place in the sphere, and `canvas` that in a larger picture. `tilt` is the camera's pitch and roll in
    degrees. `is_plain` says that Blender's own loader reads just these values from the file.
    """

    rgb: Image
    space: ColourSpace = field(default_factory=ColourSpace)
    projection: Projection | None = None
    crop: Crop | None = None
    canvas: Crop | None = None
    missing: Mask | None = None
    tilt: tuple[float, float] | None = None
    is_low_range: bool = False
    is_half: bool = False
    is_plain: bool = False
    is_folder: bool = False
    exposure: float | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.rgb.shape[1], self.rgb.shape[0]

    def repair(self) -> None:
        """Mend pixels that hold no usable value, with a warning."""
        if count := repair(self.rgb, self.is_half):
            pixels = "pixel" if count == 1 else "pixels"
            self.warnings.append(f"repaired {count:,} {pixels} with NaN, infinite or negative values.")
            self.is_plain = False

    @property
    def is_rec709(self) -> bool:
        return self.space.curve is None and self.space.to_rec709 is None

    def to_rec709(self) -> None:
        """Convert its values to linear Rec. 709, in place."""
        self.is_plain &= self.is_rec709
        for band in bands(self.rgb) if self.space.curve else ():
            self.rgb[band] = self.space.curve(self.rgb[band])  # type: ignore[misc]
        if self.space.to_rec709 is not None:
            convert_in_place(self.rgb, self.space.to_rec709)
        self.space = ColourSpace()


def missing_pixels(alpha: Array, holes: Mask) -> Mask | None:
    """Return the `holes` of a picture and their soft edges, unless there are none, or nothing else."""
    if not holes.any() or not (opaque := float(alpha.max())) > 0:
        return None
    return holes | ((alpha > 0) & (alpha < 0.98 * opaque))


def check_size(width: int, height: int) -> None:
    """Refuse a picture by the size in its header, before any memory is spent on it."""
    if min(width, height) < 1:
        raise InputError(f"its header gives a size of {width}×{height} pixels")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"at {width}×{height} pixels it is over the limit of {MAX_SIDE:,} a side and {MAX_PIXELS:,} in all"
        )
