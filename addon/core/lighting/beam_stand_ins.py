"""What stands for a hidden sun where no lamp can project a mask: spots in the window, or a card before a sun.

Maps are seen from the sun, with their first row at v = 0. `matrix` leads from a position to its u, its v and its metres
toward the sun.
"""

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, tangents
from ..geometry.mesh import Polygons
from .emitters import Emitter

# A spot's radius where it lands, over the side of its shaft; its soft part; and the share of a hard spot's light that
# it then sends. Blender's curve is known, so its spots can be wholly soft. Other programs' curves differ, and agree
# within 10% on this share only for a narrower soft part.
_SOFT, _FIRM = (1.5, 1.0, 0.5), (1.3, 0.37, 0.64)
# Metres between the card and the stage, and by which it overhangs that.
_CARD_GAP = 0.1


def beam_spots(name: str, shafts: Array, to_sun: Vectors, irradiance: Array, portable: bool = False) -> list[Emitter]:
    """Make narrow, overlapping spots in the window for the `Beam.shafts` of a hidden sun."""
    spread, blend, share = _FIRM if portable else _SOFT
    spots = []
    for *start, reach, area in shafts.tolist():
        half = float(np.clip(np.arctan2(spread * np.sqrt(area), reach), np.radians(0.5), np.pi / 3))
        intensity = irradiance * area / (share * 2 * np.pi * (1 - np.cos(half)))
        position = np.array(start) - to_sun * min(0.15, reach / 4)
        spots.append(Emitter(name, "spot", position, tangents(-to_sun), intensity, angle=2 * half, blend=blend))
    return spots


def spots_mask(shafts: Array, matrix: Array, shape: tuple[int, ...], portable: bool) -> Image:
    """Return the fraction of the sun's irradiance that `beam_spots` bring to each cell of the beam's map."""
    spread, blend, share = _FIRM if portable else _SOFT
    size = 1 / np.linalg.norm(matrix[:2, :3], axis=1)
    x, y = ((np.arange(count) + 0.5) / count * side for count, side in zip(shape[::-1], size, strict=True))
    centres, soft = (shafts[:, :3] @ matrix[:2, :3].T + matrix[:2, 3]) * size, 1 - (1 - blend) ** 2
    mask = np.zeros(shape, np.float32)
    for (across, up), (reach, area) in zip(centres, shafts[:, 3:], strict=True):
        squared = (spread * (1 - min(0.15 / max(reach, 1e-6), 0.25))) ** 2 * area
        inside = np.clip((1 - ((x - across) ** 2 + (y[:, None] - up) ** 2) / squared) / soft, 0, 1)
        # glTF squares the ramp.
        mask += inside ** (1 + portable) * (area / (np.pi * squared * share))
    return mask


def holes_of(mask: Image) -> tuple[Mask, float]:
    """Return where a card is open, and the factor on the sun that then lets the mask's light through."""
    is_open = mask > 0.5 * np.percentile(mask[mask > 0.05], 90)
    return is_open, float(mask.sum() / is_open.sum())


def card_of(is_open: Mask, matrix: Array, vertices: Vectors) -> Polygons:
    """Make a card with holes that shades all the `vertices` from the sun. Each row's closed runs are its faces."""
    seen = vertices @ matrix[:, :3].T + matrix[:, 3]
    gap = _CARD_GAP * np.linalg.norm(matrix[:, :3], axis=1)
    low, high = np.minimum(seen.min(axis=0), 0) - gap, np.maximum(seen.max(axis=0), 1) + gap
    u, v = (
        np.r_[low[axis], np.linspace(0, 1, count + 1), high[axis]] for axis, count in enumerate(is_open.shape[::-1])
    )
    steps = np.diff(np.pad(~is_open, 1, constant_values=True).astype(np.int8), axis=1, prepend=0, append=0)
    (rows, starts), (_, ends) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    across, up = u[np.column_stack([starts, ends, ends, starts])], v[rows[:, None] + [0, 0, 1, 1]]
    corners = np.column_stack([across.ravel(), up.ravel(), np.full(across.size, seen[:, 2].max() + _CARD_GAP)])
    positions = np.linalg.solve(matrix[:, :3], (corners - matrix[:, 3]).T).T
    return Polygons(positions, np.arange(len(positions)), np.full(len(rows), 4))
