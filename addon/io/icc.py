"""Matrix colour profiles, such as Display P3, Adobe RGB and ProPhoto."""

import struct
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.image.colour import rec709_from
from ..core.image.tone import linear_from_srgb

LEVELS = np.linspace(0, 1, 65536)
_PRIMARIES = (b"rXYZ", b"gXYZ", b"bXYZ")


@dataclass(frozen=True, eq=False)
class Profile:
    """A profile's `curve`, the linear value of each 16-bit level, and the matrix from its primaries."""

    curve: Array
    to_rec709: Array | None = None


SRGB = Profile(linear_from_srgb(LEVELS).astype(np.float32))


def read_profile(data: bytes) -> Profile | None:
    """Read an ICC profile, or return None for a kind that is not understood."""
    try:
        (count,) = struct.unpack_from(">I", data, 128)
        entries = (struct.unpack_from(">4sII", data, 132 + 12 * index) for index in range(min(count, 200)))
        tags = {name: data[start : start + size] for name, start, size in entries}
        with np.errstate(all="ignore"):
            curve = _curve(tags.get(b"gTRC") or tags[b"kTRC"]).astype(np.float32)
            primaries = [np.frombuffer(tags[name], ">i4", 3, 8) / 65536 for name in _PRIMARIES if name in tags]
            matrix = rec709_from(np.transpose(primaries)) if primaries else None
    except (struct.error, ValueError, LookupError):
        return None
    if not (np.isfinite(curve).all() and (matrix is None or np.isfinite(matrix).all())):
        return None
    return Profile(SRGB.curve if np.abs(curve - SRGB.curve).max() < 1e-3 else curve, matrix)


def _curve(tag: bytes) -> Array:
    """Sample a tone curve at `LEVELS`: a table or a gamma ("curv"), or a parametric one ("para")."""
    if tag.startswith(b"curv"):
        table = np.frombuffer(tag, ">u2", struct.unpack_from(">I", tag, 8)[0], 12)
        if len(table) > 1:
            return np.interp(LEVELS, np.linspace(0, 1, len(table)), table / 65535)
        return LEVELS ** (table[0] / 256 if len(table) else 1)
    count = {0: 1, 3: 5, 4: 7}[struct.unpack_from(">H", tag, 8)[0]]
    given = np.frombuffer(tag, ">i4", count, 12) / 65536
    power, a, b, c, d, e, f = np.append(given, [1, 1, 0, 0, 0, 0, 0][count:])
    return np.where(d <= LEVELS, np.maximum(a * LEVELS + b, 0) ** power + e, c * LEVELS + f)
