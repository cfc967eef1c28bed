"""Telling a panorama from a job."""

from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError
from .containers import format_of
from .exr_reader import is_exr
from .files import PathLike, read_bytes
from .radiance import is_radiance

PANORAMA_SUFFIXES = (".hdr", ".pic", ".exr", ".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp")


def is_picture(path: PathLike) -> bool:
    """By its content or, so that a damaged picture is not called broken JSON, by its suffix."""
    with suppress(InputError):
        head = read_bytes(path, 64)
        if is_exr(head) or is_radiance(head) or format_of(head):
            return True
    return Path(path).suffix.lower() in PANORAMA_SUFFIXES
