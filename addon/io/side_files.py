"""Pointing a glTF or USD file at the folder that its textures and buffers were moved to."""

import json
import struct
from itertools import product
from pathlib import Path
from urllib.parse import quote

# Where Blender's USD exporter puts files. It has no option for that.
_USD_FOLDERS = ("textures", "volumes")
_CRATE = b"PXR-USDC"


def repoint_gltf(path: Path, folder: str) -> None:
    """Make a .gltf look in `folder` for the files that were beside it."""
    data = json.loads(path.read_bytes())
    for item in (*data.get("buffers", ()), *data.get("images", ())):
        if not item.get("uri", "data:").startswith("data:"):
            item["uri"] = f"{quote(folder, errors='surrogateescape')}/{item['uri']}"
    path.write_text(json.dumps(data, indent="\t"), encoding="utf-8")


def repoint_usd(path: Path, folder: str) -> None:
    """Make a USD layer, text or binary, look in `folder` for the files beside it. The name must hold no "@".

    USD's own library would do this, but the `bpy` wheel of 4.2 does not have it.
    """
    data = path.read_bytes()
    # In text an asset's path follows an "@"; in a crate it is a token, and follows the zero that ends another.
    start = b"\0" if data.startswith(_CRATE) else b"@"

    def repointed(text: bytes) -> bytes:
        for inner, slash in product(_USD_FOLDERS, "/\\"):
            text = text.replace(start + f".{slash}{inner}{slash}".encode(), start + f"./{folder}/{inner}/".encode())
        return text

    if start == b"@":
        path.write_bytes(repointed(data))
        return
    # The header points to a table of sections. TOKENS holds their count, two sizes, a zero, and one LZ4 block.
    (table,) = struct.unpack_from("<q", data, 16)
    row = data.index(b"TOKENS\0", table) + 16
    offset, size = struct.unpack_from("<qq", data, row)
    (count,) = struct.unpack_from("<Q", data, offset)
    tokens = repointed(_from_lz4(data[offset + 25 : offset + size]))
    packed = b"\0" + _as_lz4(tokens)
    section = struct.pack("<QQQ", count, len(tokens), len(packed)) + packed
    # The new section takes the table's place, and the table follows it.
    header = data[:16] + struct.pack("<q", table + len(section))
    rows = data[table:row] + struct.pack("<qq", table, len(section)) + data[row + 16 :]
    path.write_bytes(header + data[24:table] + section + rows)


def _from_lz4(block: bytes) -> bytes:
    """Decompress an LZ4 block: runs of literal bytes, each but the last followed by a copy of earlier output."""
    result, position = bytearray(), 0

    def length(nibble: int) -> int:
        nonlocal position
        goes_on = nibble == 15
        while goes_on:
            nibble, goes_on, position = nibble + block[position], block[position] == 255, position + 1
        return nibble

    while True:
        token, position = block[position], position + 1
        literals = length(token >> 4)
        result += block[position : position + literals]
        position += literals
        if position >= len(block):
            return bytes(result)
        distance, position = int.from_bytes(block[position : position + 2], "little"), position + 2
        copied = length(token & 15) + 4
        # A copy that is longer than its distance repeats itself.
        result += (result[-distance:][:copied] * (copied // distance + 1))[:copied]


def _as_lz4(data: bytes) -> bytes:
    """Return an LZ4 block that is one run of literal bytes."""
    if len(data) < 15:
        return bytes([len(data) << 4]) + data
    full, rest = divmod(len(data) - 15, 255)
    return b"\xf0" + b"\xff" * full + bytes([rest]) + data
