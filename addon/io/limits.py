"""The largest picture that is read."""

from ..core.errors import InputError

MAX_SIDE = 65_536
MAX_PIXELS = 32_768 * 32_768


def check_size(width: int, height: int) -> None:
    """Refuse a picture by the size in its header, before any memory is spent on it."""
    if min(width, height) < 1:
        raise InputError(f"its header gives a size of {width}×{height} pixels")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"at {width}×{height} pixels it is over the limit of {MAX_SIDE:,} a side and {MAX_PIXELS:,} in all"
        )
