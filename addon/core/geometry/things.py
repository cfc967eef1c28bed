"""The solid of a thing: a prism with an upright back, trimmed to its silhouette in the panorama.

It is lofted through upright sections, called ribs, which fan out from the capture point. In a rib, a place is its
reach, the level distance from the capture point, and its height. A line of sight is a slope.
"""

import numpy as np

from ..arrays import Array, Vectors, length, unit_circle
from ..errors import InputError
from .mesh import Polygons, contains, cross2, welded

# All chosen, in camera heights: the thinnest that any part is, how thick a back or a leg is, and the widest leg.
_THINNEST, _BOARD, _WIDEST_LEG = 0.004, 0.06, 0.15
# An underside this near to the base lies on it.
_STANDING = 0.03
# Corners that are nearer in azimuth than this share a rib.
_SAME_RIB = np.radians(0.06)


def thing_solid(
    footprint: Vectors, silhouette: Vectors, back: Vectors, base: float, top: float, camera_height: float
) -> Polygons:
    """Make a thing's closed mesh, in the stage's frame.

    `footprint` holds its (n, 2) corners, and `silhouette` the rays through the corners of its outline in the picture.
    It is solid from the height `base` up to `top`. What the silhouette shows above that stands on the (m, 2) line
    `back`, or with no such line on the footprint's far side.
    """
    azimuths = _rib_azimuths(footprint, silhouette, back)
    reaches = reaches_to(azimuths, footprint)
    near = np.nanmin(reaches, axis=1)
    thinnest, board = _THINNEST * camera_height, _BOARD * camera_height
    far = np.maximum(np.nanmax(reaches, axis=1), near + 4 * thinnest)
    slopes = np.divide(*crossings(azimuths, silhouette)[::-1])
    low, high = np.nanmin(slopes, axis=1), np.nanmax(slopes, axis=1)

    def seen_at(slope: Array, reach: Array) -> Array:
        return camera_height + slope * reach

    def reach_of(slope: Array, height: Array) -> Array:
        """Return where a line of sight comes down to a height; one that rises never does."""
        return np.where(slope < 0, (height - camera_height) / np.minimum(slope, -1e-9), np.inf)

    foot = seen_at(low, near)
    foot = np.where(foot < base + _STANDING * camera_height, base, foot)
    # A thin top stays level although its outline is a little off.
    foot = np.where(foot < top + board, np.minimum(foot, top - 3 * thinnest), foot)
    front_top = np.maximum(np.minimum(seen_at(high, near), np.where(top > foot, top, np.inf)), foot + 2 * thinnest)
    underside = np.minimum(_above_legs(foot, azimuths * near.mean(), camera_height), front_top - thinnest)
    far = np.clip(reach_of(high, underside + thinnest), near + 4 * thinnest, far)
    board_or_less = np.minimum(board, (far - near) / 2)
    riser = far - board_or_less
    if len(back) > 1:
        given = reaches_to(azimuths, back, closed=False)
        riser = np.fmin(np.fmin.reduce(given, axis=1), riser)
    # Where the silhouette ends at about the top's far edge, the top is level all the way.
    edge = reach_of(high, front_top)
    is_bare = edge < far + board
    riser = np.maximum(np.minimum(np.where(is_bare, far, riser), edge), near)
    has_top = front_top == top
    riser = np.where(has_top, riser, near)
    summit = np.maximum(np.where(has_top & ~is_bare, seen_at(high, riser), front_top), front_top)
    rear_underside = np.maximum(underside, np.minimum(seen_at(low, far), summit - thinnest))
    rear_top = np.clip(seen_at(high, far), rear_underside + thinnest, summit)
    leg = np.where(underside > foot, near + board_or_less, near)
    rib = [
        (near, foot),
        (near, front_top),
        (riser, front_top),
        (riser, summit),
        (far, rear_top),
        (far, rear_underside),
        (leg, underside),
        (leg, foot),
    ]
    return _loft(azimuths, *np.transpose(rib, (1, 2, 0)))


def crossings(azimuths: Array, corners: Vectors, closed: bool = True) -> tuple[Array, Array]:
    """Return the (azimuth, side) reaches and heights at which upright half-planes cut a polygon's sides, or NaN."""
    starts, ends = (corners, np.roll(corners, -1, axis=0)) if closed else (corners[:-1], corners[1:])
    outward = unit_circle(azimuths)[:, None]
    before, after = cross2(outward, starts[:, :2]), cross2(outward, ends[:, :2])
    is_cut = (before * after <= 0) & (before != after)
    cuts = starts + (ends - starts) * (before / np.where(is_cut, before - after, np.nan))[..., None]
    reaches = (cuts[..., :2] * outward).sum(axis=2)
    return np.where(reaches > 0, reaches, np.nan), np.where(reaches > 0, cuts[..., 2], np.nan)


def reaches_to(azimuths: Array, outline: Vectors, closed: bool = True) -> Array:
    """Return the (azimuth, side) reaches of `crossings` for an (n, 2) outline on the floor."""
    return crossings(azimuths, np.column_stack([outline, np.zeros(len(outline))]), closed)[0]


def _rib_azimuths(footprint: Vectors, silhouette: Vectors, back: Vectors) -> Array:
    """Return an azimuth for each corner, where the footprint and the silhouette are both seen."""
    for name, corners in (("points", footprint), ("silhouette", silhouette[:, :2])):
        if contains(corners, np.zeros(2)) or length(corners).min() < 1e-6:
            raise InputError("a thing cannot surround the capture point; divide it in two", field=name)
    middle = np.unwrap(np.arctan2(footprint[:, 1], footprint[:, 0]))
    middle = (middle.min() + middle.max()) / 2
    ahead = unit_circle(middle)
    turns = [np.arctan2(cross2(ahead, each[:, :2]), each[:, :2] @ ahead) for each in (footprint, silhouette, back)]
    first, last = max(turns[0].min(), turns[1].min()) + 1e-7, min(turns[0].max(), turns[1].max()) - 1e-7
    is_behind = np.abs(np.diff(turns[1], append=turns[1][0])).max() > np.pi
    if last - first < _SAME_RIB or is_behind:
        raise InputError('lies to the side of the thing\'s "points", but must lie above them', field="silhouette")
    # An upright edge of the silhouette needs a rib on each side.
    upright = turns[1][np.abs(turns[1] - np.roll(turns[1], 1)) < _SAME_RIB]
    wanted = np.sort(np.concatenate([*turns, upright - 1.1 * _SAME_RIB, upright + 2.2 * _SAME_RIB]))
    inner = wanted[(wanted > first + _SAME_RIB) & (wanted < last - _SAME_RIB)]
    ribs = np.array([first, *inner[np.diff(inner, prepend=-np.inf) > _SAME_RIB], last])
    return middle + ribs


def _above_legs(foot: Array, along: Array, camera_height: float) -> Array:
    """Return each rib's underside behind its front. A narrow dip is a leg, which does not run the whole way back."""
    offsets = along - along[:, None]
    is_near = np.abs(offsets) <= _WIDEST_LEG * camera_height
    before, after = (np.where(is_near & side, foot, -np.inf).max(axis=1) for side in (offsets <= 0, offsets >= 0))
    # Beyond an end there is nothing to stand on.
    before[is_near[:, 0]], after[is_near[:, -1]] = np.inf, np.inf
    closed = np.minimum(before, after)
    return np.where(np.isfinite(closed) & (closed > foot + _WIDEST_LEG * camera_height), closed, foot)


def _loft(azimuths: Array, reaches: Array, heights: Array) -> Polygons:
    """Join ribs of (rib, corner) reaches and heights by quads, and close both ends."""
    vertices = np.dstack([unit_circle(azimuths)[:, None] * reaches[..., None], heights])
    index = np.arange(reaches.size).reshape(reaches.shape)
    following = np.roll(index, -1, axis=1)
    quads = np.stack([index[:-1], following[:-1], following[1:], index[1:]], axis=-1).reshape(-1, 4)
    return welded(vertices.reshape(-1, 3), [index[0, ::-1].tolist(), *quads.tolist(), index[-1].tolist()])
