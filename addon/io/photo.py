"""The one loader of ordinary photographs."""

from pathlib import Path

from .ldr import Decoder
from .panorama import read_picture
from .picture import Picture


def read_photo(path: Path, decode: Decoder) -> Picture:
    """Read a picture as linear Rec. 709, finite and not negative. Its warnings name the file."""
    photo = read_picture(path, decode)
    photo.repair()
    photo.to_rec709()
    photo.warnings = [f"{path.name}: {warning}" for warning in photo.warnings]
    return photo
