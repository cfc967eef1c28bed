"""Writing 8-bit PNG files."""

import struct
import zlib
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from .files import PathLike

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def write_png(path: PathLike, pixels: Array) -> None:
    Path(path).write_bytes(png_bytes(pixels))


def png_bytes(pixels: Array) -> bytes:
    """Encode uint8 (height, width) grey, or (height, width, 3 or 4) sRGB, top row first."""
    height, width = pixels.shape[:2]
    rows = pixels.reshape(height, -1)
    # Filter 2 stores each row as its difference from the one above.
    filtered = np.column_stack([np.full(height, 2, np.uint8), np.diff(rows, axis=0, prepend=np.uint8(0))])
    colour_type = 0 if pixels.ndim == 2 else {3: 2, 4: 6}[pixels.shape[2]]
    header = struct.pack(">IIBBBBB", width, height, 8, colour_type, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(filtered.tobytes(), 3), b"IEND")
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return PNG_SIGNATURE + b"".join(framed)
