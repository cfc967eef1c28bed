"""Reading any picture as a lat-long panorama. The content decides the format, not the suffix."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

from ..core.arrays import Image
from ..core.errors import InputError, blame
from ..core.image.colour import convert_in_place
from ..core.image.repair import boost_highlights, fill_missing
from ..core.job.schema import LoadOptions
from ..core.sphere.coords import row_solid_angles
from ..core.sphere.projections import Projection, to_latlong
from ..core.sphere.resample import resize
from .containers import format_of
from .exr import is_exr, read_exr
from .files import PathLike, absolute, read_bytes
from .ldr import Decoder, read_low_range
from .picture import Crop, Picture, check_size
from .radiance import is_radiance, read_radiance

PANORAMA_SUFFIXES = (".hdr", ".pic", ".exr", ".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp")


class LoadKeywords(TypedDict, total=False):
    """How to read a panorama, as the keyword arguments that `convert` explains."""

    projection: Projection | None
    boost: float | None
    layer: str | None


@dataclass(frozen=True, eq=False)
class Panorama:
    """A full 2:1 lat-long map: linear Rec. 709 float32 (height, width, 3), top row first, finite and not negative.

    `plain_file` is its file, if Blender's own loader reads just these values from that.
    """

    rgb: Image
    warnings: tuple[str, ...] = ()
    plain_file: Path | None = None
    # In proportion to the light that the camera let in, by its Exif data.
    exposure: float | None = None


def read_picture(path: PathLike, decode: Decoder, layer: str = "") -> Picture:
    """Read any supported picture, a panorama or not."""
    head = read_bytes(path, 64)
    with blame(file=path):
        if is_exr(head):
            return read_exr(path, layer)
        if is_radiance(head):
            return read_radiance(read_bytes(path))
        if format_of(head):
            return read_low_range(absolute(path), decode)
        raise InputError("is not an OpenEXR, Radiance, JPEG, PNG, TIFF or WebP picture")


def read_panorama(path: PathLike, decode: Decoder, options: LoadOptions | None = None) -> Panorama:
    options = options or LoadOptions()
    picture = read_picture(path, decode, options.layer)
    with blame(file=path):
        return as_panorama(picture, options, absolute(path))


def as_panorama(picture: Picture, options: LoadOptions, path: Path) -> Panorama:
    """Repair, convert and unwrap a picture, in its own array where possible. Warnings name `path`."""
    is_plain = picture.is_plain and picture.to_rec709 is None
    repaired = picture.repair()
    if picture.is_low_range and options.boost:
        boost_highlights(picture.rgb, options.boost)
    elif picture.is_low_range:
        picture.warnings.append(
            "it is a low-range picture, so its lamps are clipped. A stage estimates their light from the shading; "
            'merged brackets are more exact. To set it yourself, give --boost, or "boost" in a job, in stops.'
        )
    elif options.boost:
        picture.warnings.append("it has a high range already, so its highlights were not boosted.")
    if picture.to_rec709 is not None:
        convert_in_place(picture.rgb, picture.to_rec709)
    rgb = _unwrap(picture, options.projection)
    plain_file = path if is_plain and not repaired and rgb is picture.rgb else None
    return Panorama(rgb, tuple(f"{path.name}: {warning}" for warning in picture.warnings), plain_file, picture.exposure)


def _unwrap(picture: Picture, asked: Projection | None) -> Image:
    """Resample a picture to 2:1 lat-long, by the projection that is asked for or else by its own tags."""
    width, height = picture.size
    projection = asked or picture.projection
    crop = picture.crop
    if projection and projection != "latlong":
        return to_latlong(picture.rgb, projection, picture.projection == "cube")
    # The tags hold if the picture has their proportions, within 1% and a pixel.
    if crop and abs(width * crop.height - height * crop.width) <= 0.01 * width * crop.height + crop.width:
        return _complete_sphere(picture, crop)
    if crop and not asked:
        raise InputError(
            f"they describe {crop.width}×{crop.height} pixels, but the picture has been cut to {width}×{height}; "
            "if it is a whole sphere, give --projection latlong",
            field="GPano tags",
        )
    if abs(width - 2 * height) > 2 and not projection:
        raise InputError(
            f"at {width}×{height} pixels it is not 2:1, and no tag says what it is; "
            'give --projection, or "projection" in a job: latlong, cube, ball or angular'
        )
    rows = max(height, width // 2)
    check_size(2 * rows, rows)
    return resize(picture.rgb, rows, 2 * rows)


def _complete_sphere(picture: Picture, crop: Crop) -> Image:
    """Put a cropped picture into a full map. The tags may be those of a larger copy, so only proportions count."""
    rows = max(1, round(crop.full_width * picture.rgb.shape[1] / crop.width / 2))
    check_size(2 * rows, rows)
    across, down = 2 * rows / crop.full_width, rows / crop.full_height
    top = min(round(crop.top * down), rows - 1)
    height = min(max(round(crop.height * down), 1), rows - top)
    width = min(picture.rgb.shape[1], 2 * rows)
    columns = (round(crop.left * across) + np.arange(width)) % (2 * rows)
    full = np.zeros((rows, 2 * rows, 3), np.float32)
    full[top : top + height, columns] = resize(picture.rgb, height, width)
    missing = 1 - row_solid_angles(rows, 2 * rows)[top : top + height].sum() * width / (4 * np.pi)
    if missing > 1e-9:
        fill_missing(full, slice(top, top + height), columns)
        picture.warnings.append(f"it is a partial sphere: {missing:.0%} is missing, and was filled from its edges.")
    return full


def is_picture(path: PathLike) -> bool:
    """Tell a picture by its content or, so that a damaged one is not called broken JSON, by its suffix."""
    with suppress(InputError):
        head = read_bytes(path, 64)
        if is_exr(head) or is_radiance(head) or format_of(head):
            return True
    return Path(path).suffix.lower() in PANORAMA_SUFFIXES
