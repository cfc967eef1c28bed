"""Recognising by its pixels how a picture with no tags holds the sphere. All thresholds are chosen."""

import numpy as np

from ..arrays import Array, Image, channel_sum
from .cube import find_cube, grid_of
from .projections import Projection, Stereo, first_eye
from .resample import resize_flat
from .seams import contrast, is_seam

# Two eyes correlate by at least this.
_ALIKE = 0.6
# Outside a lens's circle, a picture is darker than this fraction of what is inside.
_DARK = 0.1
_SIDE = 64


def _small(image: Image, height: int, width: int) -> Array:
    steps = (max(1, have // (4 * want)) for have, want in zip(image.shape, (height, width), strict=False))
    return channel_sum(resize_flat(image[:: next(steps), :: next(steps)], height, width))


def _has_seam(image: Image, axis: int, at: int) -> bool:
    """Tell whether two pictures meet before that row or column. At 0, the last one is the neighbour."""
    return is_seam(*image.swapaxes(0, axis)[np.arange(at - 2, at + 2) % image.shape[axis]])


def goes_all_round(image: Image) -> bool:
    """Tell whether a picture's right edge joins its left."""
    return not _has_seam(image, 1, 0)


def _has_poles(image: Image) -> bool:
    """Tell whether the first and the last row vary as little as rows that are nearly one point."""
    rows = channel_sum(image[np.linspace(0, len(image) - 1, 9).astype(np.intp)])
    variation = contrast(rows, np.roll(rows, max(rows.shape[1] // 128, 1), axis=1)).mean(axis=1)
    return bool(variation[[0, -1]].mean() <= 0.3 * variation[2:-2].mean())


def _has_alike_halves(image: Image, stereo: Stereo) -> bool:
    if min(image.shape[:2]) < 8:
        return False
    halves = np.array_split(image, 2, axis=int(stereo == "side-by-side"))
    levels = np.array([_small(half, _SIDE // 2, _SIDE) for half in halves])
    logs = np.log(levels + 0.01 * levels.mean() + 1e-20)
    # Sky above ground, or upright stripes, are alike in any two pictures.
    logs -= logs.mean(axis=2, keepdims=True)
    first, second = logs - logs.mean(axis=1, keepdims=True)
    return bool((first * second).mean() > _ALIKE * first.std() * second.std() + 1e-6)


def stereo_of(image: Image) -> Stereo | None:
    """Return the layout of a picture that is clearly two whole 2:1 maps of one place."""
    height, width = image.shape[:2]
    pairs: dict[Stereo, int] = {"over-under": 1, "side-by-side": 4}
    stereo = next((name for name, aspect in pairs.items() if abs(width - aspect * height) <= 2 * aspect), None)
    # A cube's face can have alike halves too, but has no poles.
    return stereo if stereo and _has_alike_halves(image, stereo) and _has_poles(first_eye(image, stereo)) else None


def squeezed_stereo_of(image: Image) -> Stereo | None:
    """Return the layout of a 2:1 picture whose halves are alike, and meet in a seam."""
    height, width = image.shape[:2]
    if _has_seam(image, 0, height // 2) and _has_poles(image) and _has_alike_halves(image, "over-under"):
        return "over-under"
    is_cut = _has_seam(image, 1, width // 2) and not goes_all_round(image)
    return "side-by-side" if is_cut and _has_alike_halves(image, "side-by-side") else None


def _dark_corners(square: Image) -> int:
    """Count the ends, top and bottom, at which a square picture is dark outside its circle and not inside."""
    levels = _small(square, _SIDE, _SIDE)
    y, x = (np.indices(levels.shape) + 0.5) * 2 / _SIDE - 1
    radius, ends = np.hypot(x, y), (np.abs(y - level) < 0.1 for level in (-0.75, 0.75))
    return sum(
        bool(np.percentile(levels[end & (radius > 1.12)], 80) < _DARK * np.median(levels[end & (radius < 0.9)]))
        for end in ends
    )


def is_dual_fisheye(image: Image) -> bool:
    """Tell whether a picture is two circles on black, side by side or one above the other."""
    image = image if image.shape[1] > len(image) else image.swapaxes(0, 1)
    # Some cameras leave a bar under the circles.
    side = image.shape[1] // 2
    if side < 16 or not 0.98 < len(image) / side < 1.15:
        return False
    return _dark_corners(image[:side, :side]) + _dark_corners(image[:side, side:]) >= 3


def likeliest_projection(image: Image) -> Projection:
    """Guess the projection of a picture that is not 2:1."""
    height, width = image.shape[:2]
    if grid := grid_of(image):
        # A plain strip around the horizon joins up as well, but has no seams.
        has_seams = grid != (1, 6) or any(_has_seam(image, 1, at) for at in range(height, width, height))
        if grid == (6, 1) or (has_seams and find_cube(image).joins_up(image)):
            return "cube"
    if abs(width - height) <= 0.03 * width:
        if _dark_corners(image) == 2:
            return "ball"
        if _has_seam(image, 0, height // 2) and goes_all_round(image):
            return "over-under"
    return "latlong" if width < 2 * height and goes_all_round(image) else "strip"
