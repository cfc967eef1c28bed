"""XMP tags, and what Google's photo sphere tags (GPano) say of a panorama."""

import math
import re

from ..core.errors import InputError
from ..core.sphere.partial import Crop

# Namespaces and their usual prefixes: Google's photo sphere and Adobe's gain map.
GPANO = b"http://ns.google.com/photos/1.0/panorama/", b"GPano"
GAIN_MAP = b"http://ns.adobe.com/hdr-gain-map/1.0/", b"hdrgm"
TILT_TAGS = ("PosePitchDegrees", "PoseRollDegrees")
_CROP_TAGS = (
    "CroppedAreaLeftPixels",
    "CroppedAreaTopPixels",
    "CroppedAreaImageWidthPixels",
    "CroppedAreaImageHeightPixels",
    "FullPanoWidthPixels",
    "FullPanoHeightPixels",
)


def text_of(xmp: bytes, namespace: tuple[bytes, bytes], tag: str) -> str | None:
    """Return an XMP tag's value, written as an attribute or as an element. A list's items are joined by spaces."""
    declared = re.search(rb"xmlns:([\w.-]{1,64})\s*=\s*[\"']" + re.escape(namespace[0]), xmp)
    name = re.escape(declared[1] if declared else namespace[1]) + b":" + tag.encode()
    pattern = rb"%s\s*=\s*[\"']([^\"']{0,200})[\"']|<%s(?:\s[^<>]{0,200})?>(.{0,2000}?)</%s\s*>" % (name, name, name)
    match = re.search(pattern, xmp, re.DOTALL)
    return None if match is None else re.sub(rb"<[^<>]*>", b" ", match[1] or match[2] or b"").decode("latin-1").strip()


def numbers_of(xmp: bytes, namespace: tuple[bytes, bytes], tag: str) -> list[float]:
    """Return an XMP tag's numbers, or none if the tag is not there."""
    text = text_of(xmp, namespace, tag) or ""
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 1e9 for number in numbers):
        raise InputError(f"{text[:40]!r} is not a number", field=f"{namespace[1].decode()}:{tag}")
    return numbers


def is_cylinder(xmp: bytes) -> bool:
    return (text_of(xmp, GPANO, "ProjectionType") or "").lower() == "cylindrical"


def read_tilt(xmp: bytes) -> tuple[float, float] | None:
    """Return the camera's pitch and roll in degrees, unless both are 0 or missing."""
    pitch, roll = ((numbers_of(xmp, GPANO, tag) or [0.0])[0] for tag in TILT_TAGS)
    return (pitch, roll) if pitch or roll else None


def read_crop(xmp: bytes) -> Crop | None:
    """Return where the tags put the picture, which may be beyond the sphere."""
    values = [numbers_of(xmp, GPANO, tag) for tag in _CROP_TAGS]
    if not any(values):
        return None
    kind = text_of(xmp, GPANO, "ProjectionType") or "equirectangular"
    if kind.lower() not in ("equirectangular", "cylindrical"):
        cause = f"{kind[:40]!r} is not supported, only equirectangular and cylindrical"
        raise InputError(cause, field="GPano:ProjectionType")
    for tag, value in zip(_CROP_TAGS[:5], values, strict=False):
        if not value:
            raise InputError("this tag is missing, so the picture's place is unknown", field=f"GPano:{tag}")
    left, top, width, height, full_width, given_height = (round((value or [0])[0]) for value in values)
    if min(width, height, full_width) <= 0:
        raise InputError("the cropped area or the full panorama has no size", field="GPano")
    full_height = given_height if given_height > 0 else max(round(full_width / 2), 1)
    # A cylinder's top counts from the horizon. Phones that count it from the full map's top give that map's height.
    is_from_horizon = is_cylinder(xmp) and not 0 <= top < given_height / 2 < top + height
    return Crop(left, top + is_from_horizon * full_height / 2, width, height, full_width, full_height, is_cylinder(xmp))
