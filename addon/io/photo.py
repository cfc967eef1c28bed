"""The one loader of ordinary photographs."""

from pathlib import Path

from ..core.image.colour import convert_in_place
from .ldr import Decoder
from .panorama import read_picture
from .picture import Picture


def read_photo(path: Path, decode: Decoder) -> Picture:
    """Read a picture as linear Rec. 709, finite and not negative. Its warnings name the file."""
    photo = read_picture(path, decode)
    photo.repair()
    if photo.to_rec709 is not None:
        convert_in_place(photo.rgb, photo.to_rec709)
        photo.to_rec709 = None
    photo.warnings = [f"{path.name}: {warning}" for warning in photo.warnings]
    return photo
