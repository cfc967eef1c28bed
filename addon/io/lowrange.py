"""What must be known of a JPEG or PNG file before it is decoded."""

from ..core.errors import InputError

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def is_low_range(data: bytes) -> bool:
    return data.startswith((PNG_SIGNATURE, b"\xff\xd8\xff"))


def check_complete(data: bytes) -> None:
    """Decoders fill the missing part of a cut-off file with grey, and say nothing."""
    if data.startswith(PNG_SIGNATURE):
        if b"IEND" not in data:
            raise InputError("the PNG file is cut off")
    elif data.rfind(b"\xff\xd9") < data.rfind(b"\xff\xda"):
        raise InputError("the JPEG file is cut off")
