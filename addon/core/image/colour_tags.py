"""The colour spaces that files name: by the code points of ITU-T H.273, and by Color Interop Forum IDs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from .colour import NAMED, REC709, linear_from_srgb, rec709_from, xyz_from_rgb

# From stored values to linear ones.
Curve = Callable[[Array], Array]
# ITU-R BT.2408 puts diffuse white at these nits of PQ, and at this signal of HLG. It becomes 1.
PQ_WHITE, HLG_WHITE = 203.0, 0.75
_D65 = 0.3127, 0.329
_XYZ = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)


def linear_from_power(power: float, encoded: Array) -> Array:
    return np.maximum(encoded, 0) ** power


def _linear_from_pq(encoded: Array) -> Array:
    """Undo SMPTE ST 2084."""
    root = np.clip(encoded, 0, 1) ** (32 / 2523)
    ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)
    return ratio ** (8192 / 1305) * (10_000 / PQ_WHITE)


def _linear_from_hlg(encoded: Array) -> Array:
    """Undo the camera's curve of ITU-R BT.2100. A display's gamma is left out, since the scene's light is wanted."""

    def light(signal: Array) -> Array:
        return np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)

    return light(np.clip(encoded, 0, 1)) / float(light(np.array(HLG_WHITE)))


def _linear_from_video(encoded: Array) -> Array:
    """Undo the camera's curve of ITU-R BT.709."""
    return np.where(encoded < 0.081, encoded / 4.5, ((np.maximum(encoded, 0) + 0.099) / 1.099) ** (1 / 0.45))


_CURVES: dict[str, Curve | None] = {
    "lin": None,
    "srgb": linear_from_srgb,
    "srgbe": linear_from_srgb,
    "pq": _linear_from_pq,
    "hlg": _linear_from_hlg,
    "video": _linear_from_video,
    **{f"g{tenths}": partial(linear_from_power, tenths / 10) for tenths in (18, 22, 24, 26, 28)},
}
_PRIMARIES: dict[str, Sequence[float]] = {
    **{name.split("_")[1]: chromaticities for name, chromaticities in NAMED.items()},
    "rec709": REC709,
    "adobergb": (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *_D65),
    "pal": (0.64, 0.33, 0.29, 0.6, 0.15, 0.06, *_D65),
    "ntsc": (0.63, 0.34, 0.31, 0.595, 0.155, 0.07, *_D65),
    "p3dci": (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.314, 0.351),
    "ciexyzd65": _XYZ,
    "xyzd65": _XYZ,
}
# Code 2 is "unspecified".
_CURVE_CODES = {2: "srgb", 4: "g22", 5: "g28", 8: "lin", 13: "srgb", 16: "pq", 18: "hlg"}
_CURVE_CODES |= dict.fromkeys((1, 6, 14, 15), "video")
_PRIMARY_CODES = {1: "rec709", 2: "rec709", 5: "pal", 6: "ntsc", 7: "ntsc", 9: "rec2020", 10: "xyzd65"}
_PRIMARY_CODES |= {11: "p3dci", 12: "p3d65"}


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """How stored values become linear Rec. 709. A `curve` or a matrix that is None changes nothing."""

    curve: Curve | None = None
    to_rec709: Array | None = None

    @classmethod
    def of(cls, curve: Curve | None, chromaticities: Sequence[float]) -> "ColourSpace":
        return cls(curve, rec709_from(xyz_from_rgb(chromaticities)))

    @property
    def is_high_range(self) -> bool:
        return self.curve in (_linear_from_pq, _linear_from_hlg)


def _named(curve: str, primaries: str) -> ColourSpace | None:
    return (
        ColourSpace.of(_CURVES[curve], _PRIMARIES[primaries]) if curve in _CURVES and primaries in _PRIMARIES else None
    )


def space_of_codes(primaries: int, transfer: int) -> ColourSpace | None:
    """Return the space of H.273's code points, or None if one of them is not known."""
    return _named(_CURVE_CODES.get(transfer, ""), _PRIMARY_CODES.get(primaries, ""))


def space_of_id(interop_id: str) -> ColourSpace | None:
    """Return the space of an ID such as "lin_ap1_scene", or None if it is not known."""
    curve, _, rest = interop_id.rpartition(":")[2].partition("_")
    return _named(curve, rest.partition("_")[0])
