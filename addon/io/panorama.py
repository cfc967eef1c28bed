"""Reading any picture as a lat-long panorama. The content decides the format, not the suffix."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from ..core.arrays import Array, Image
from ..core.errors import InputError, blame
from ..core.image.colour_tags import ColourSpace
from ..core.image.repair import boost_highlights
from ..core.job.reading import READING, LoadOptions
from ..core.sphere.coords import frame_of_tilt
from ..core.sphere.projections import Projection, SphereLayout
from .containers import format_of, read_container
from .cube_folder import face_files, read_cube_folder
from .exr import exr_size, is_exr, read_exr, tilt_attributes
from .files import PathLike, absolute, read_bytes
from .ldr import Decoder, read_low_range
from .picture import PICTURE_SUFFIXES, Picture
from .radiance import is_radiance, radiance_size, read_radiance
from .unwrap import choose_layout, unwrap


class LoadKeywords(TypedDict, total=False):
    """How to read a panorama, as the keyword arguments that `convert` explains."""

    projection: Projection | None
    boost: float | None
    layer: str | None
    fov: float | None


@dataclass(frozen=True, eq=False)
class Panorama:
    """A full 2:1 lat-long map: linear Rec. 709 float32 (height, width, 3), top row first, finite and not negative.

    `plain_file` is its file, if Blender's own loader reads just these values from that. `tilt` is the camera's pitch
    and roll in degrees, by its tags. `reading` says which was taken, if its file's readings differ.
    """

    rgb: Image
    warnings: tuple[str, ...] = ()
    plain_file: Path | None = None
    # In proportion to the light that the camera let in, by its Exif data.
    exposure: float | None = None
    tilt: tuple[float, float] | None = None
    reading: int | None = None

    @property
    def tagged_frame(self) -> Array | None:
        """The rotation that levels it by its `tilt`."""
        return None if self.tilt is None else frame_of_tilt(*self.tilt)

    @property
    def exr_attributes(self) -> dict[str, float]:
        """What an EXR of it needs in its header, to be read as this panorama."""
        return tilt_attributes(self.tilt)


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
        raise InputError("is not an OpenEXR, Radiance, JPEG, PNG, TIFF, WebP or AVIF picture")


def read_panorama(path: PathLike, decode: Decoder, options: LoadOptions | None = None) -> Panorama:
    """Read a panorama's file, or the folder of a cube's faces."""
    options = options or LoadOptions()
    with blame(file=path):
        if not os.path.isdir(path):
            picture = read_picture(path, decode, options.layer)
            if options.projection in (None, "cube") and _is_face(absolute(path), picture):
                raise InputError("it is one face of a cube; choose its folder instead")
        elif options.projection in (None, "cube") and not options.fov:
            picture = read_cube_folder(path, lambda face: read_picture(face, decode, options.layer))
        else:
            raise InputError("a folder can hold only a cube's faces", field="fov" if options.fov else "projection")
        return as_panorama(picture, options, absolute(path))


def _is_face(path: Path, picture: Picture) -> bool:
    with suppress(InputError):
        is_square = picture.size[0] == picture.size[1] and not (picture.projection or picture.crop)
        return is_square and path in face_files(path.parent)
    return False


def as_panorama(picture: Picture, options: LoadOptions, path: Path) -> Panorama:
    """Repair, convert and unwrap a picture, in its own array where possible. Warnings name `path`."""
    if picture.missing is not None:
        picture.rgb[picture.missing], picture.is_plain = 0, False
    picture.repair()
    if picture.is_low_range and options.boost:
        boost_highlights(picture.rgb, options.boost)
    elif picture.is_low_range:
        picture.warnings.append(
            "it is a low-range picture, so its lamps are clipped. A stage estimates their light from the shading; "
            'merged brackets are more exact. To set it yourself, give --boost, or "boost" in a job, in stops.'
        )
    elif options.boost:
        picture.warnings.append("it has a high range already, so its highlights were not boosted.")
    picture.to_rec709()
    layout, readings_differ = choose_layout(picture, options)
    return _unwrapped(picture, layout, path, (options.reading or READING) if readings_differ else None)


def read_stored(path: PathLike, decode: Decoder) -> Panorama:
    """Read the lat-long map that a stage stored, as Blender shows it: whatever its tags say, and whatever it seems."""
    picture = read_picture(path, decode)
    picture.repair()
    picture.missing, picture.space = None, ColourSpace()
    return _unwrapped(picture, SphereLayout(), absolute(path), None)


def _unwrapped(picture: Picture, layout: SphereLayout, path: Path, reading: int | None) -> Panorama:
    rgb = unwrap(picture, layout)
    warnings = tuple(f"{path.name}: {warning}" for warning in picture.warnings)
    plain_file = path if picture.is_plain and rgb is picture.rgb else None
    return Panorama(rgb, warnings, plain_file, picture.exposure, picture.tilt, reading)


def is_picture(path: PathLike) -> bool:
    """Tell a picture by its content or, so that a damaged one is not called broken JSON, by its suffix.

    A folder can only be a cube's.
    """
    with suppress(InputError):
        head = read_bytes(path, 64)
        if is_exr(head) or is_radiance(head) or format_of(head):
            return True
    return Path(path).suffix.lower() in PICTURE_SUFFIXES or os.path.isdir(path)


def is_cube_folder(path: PathLike, projection: Projection | None = None) -> bool:
    """Tell a folder that holds a cube's six square faces from one of panoramas, which may have such names too."""
    with suppress(InputError):
        if projection in (None, "cube") and (faces := face_files(path)):
            data = read_bytes(faces[0])
            if is_exr(data) or is_radiance(data):
                return len(set(exr_size(faces[0]) if is_exr(data) else radiance_size(data))) == 1
            return (container := read_container(data)).width == container.height
    return False
