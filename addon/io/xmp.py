"""The XMP tags that matter here: Google's photo sphere (GPano) and Adobe's gain map (hdrgm)."""

import math
import re

from ..core.errors import InputError
from .picture import Crop

GPANO = b"http://ns.google.com/photos/1.0/panorama/", b"GPano"
GAIN_MAP = b"http://ns.adobe.com/hdr-gain-map/1.0/", b"hdrgm"
_CROP_TAGS = (
    "CroppedAreaLeftPixels",
    "CroppedAreaTopPixels",
    "CroppedAreaImageWidthPixels",
    "CroppedAreaImageHeightPixels",
    "FullPanoWidthPixels",
    "FullPanoHeightPixels",
)


def text_of(xmp: bytes, namespace: tuple[bytes, bytes], tag: str) -> str | None:
    """Return a tag's value, written as an attribute or as an element. A list's items are joined by spaces."""
    declared = re.search(rb"xmlns:([\w.-]{1,64})\s*=\s*[\"']" + re.escape(namespace[0]), xmp)
    name = re.escape(declared[1] if declared else namespace[1]) + b":" + tag.encode()
    pattern = rb"%s\s*=\s*[\"']([^\"']{0,200})[\"']|<%s(?:\s[^<>]{0,200})?>(.{0,2000}?)</%s\s*>" % (name, name, name)
    match = re.search(pattern, xmp, re.DOTALL)
    return None if match is None else re.sub(rb"<[^<>]*>", b" ", match[1] or match[2] or b"").decode("latin-1").strip()


def numbers_of(xmp: bytes, namespace: tuple[bytes, bytes], tag: str) -> list[float]:
    """Return a tag's numbers, or none if the tag is not there."""
    text = text_of(xmp, namespace, tag) or ""
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 1e9 for number in numbers):
        raise InputError(f"{text[:40]!r} is not a number", field=f"{namespace[1].decode()}:{tag}")
    return numbers


def read_crop(xmp: bytes) -> Crop | None:
    values = [numbers_of(xmp, GPANO, tag) for tag in _CROP_TAGS]
    if not any(values):
        return None
    kind = text_of(xmp, GPANO, "ProjectionType") or "equirectangular"
    if kind.lower() != "equirectangular":
        raise InputError(f"{kind[:40]!r} is not supported, only equirectangular", field="GPano:ProjectionType")
    # The full height may be left out.
    if values[4] and not values[5]:
        values[5] = [values[4][0] / 2]
    for tag, value in zip(_CROP_TAGS, values, strict=True):
        if not value:
            raise InputError("this tag is missing, so the picture's place is unknown", field=f"GPano:{tag}")
    crop = Crop(*(round(value[0]) for value in values))
    fits = 0 < crop.width <= crop.full_width + 1 and 0 < crop.height <= crop.full_height + 1 - crop.top
    if not fits or crop.top < 0 or min(crop.full_width, crop.full_height) <= 0:
        raise InputError("the cropped area does not lie within the full panorama", field="GPano")
    return crop
