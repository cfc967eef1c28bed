"""Connected components of a graph, and the components and outlines of a lat-long mask."""

import numpy as np

from ..arrays import Indices, Mask, Vectors

# Along a pixel's top, right, bottom and left side, clockwise: the step in (row, column).
_STEPS = np.array([[0, 1], [1, 0], [0, -1], [-1, 0]])


def connected_components(count: int, a: Indices, b: Indices) -> Indices:
    """Label `count` nodes joined by the links a[i]–b[i] with 0, 1, …, in order of each component's first node."""
    parent = np.arange(count)
    while len(a):
        # Among links that share their higher root any one may win; the others get their turn in the next round.
        parent[np.maximum(a, b)] = np.minimum(a, b)
        parent = follow_to_roots(parent)
        a, b = parent[a], parent[b]
        apart = a != b
        a, b = a[apart], b[apart]
    return (np.cumsum(parent == np.arange(count)) - 1)[parent]


def follow_to_roots(parent: Indices) -> Indices:
    """Return each node's root in a forest whose roots are their own parents, by pointer jumping."""
    while True:
        grandparent = parent[parent]
        if np.array_equal(grandparent, parent):
            return parent
        parent = grandparent


def neighbour_links(mask: Mask) -> tuple[Indices, Indices]:
    """Return the pairs of adjacent pixels of a lat-long mask, across the seam too, as indices of `image[mask]`."""
    index = np.cumsum(mask).reshape(mask.shape) - 1
    across, down = mask & np.roll(mask, -1, axis=1), mask[:-1] & mask[1:]
    return (
        np.concatenate([index[across], index[:-1][down]]),
        np.concatenate([np.roll(index, -1, axis=1)[across], index[1:][down]]),
    )


def label_mask(mask: Mask) -> Indices:
    """Label the connected components of a lat-long mask with 0, 1, …, and everything else with -1."""
    labels = np.full(mask.shape, -1, np.int32)
    labels[mask] = connected_components(int(mask.sum()), *neighbour_links(mask))
    return labels


def outlines(mask: Mask) -> list[Vectors]:
    """Trace a mask's border as closed loops of [u, v], through the middle of every pixel side on it.

    A loop may cross the seam or circle a pole. The poles themselves are no border.
    """
    height, width = mask.shape
    padded = np.vstack([mask[:1], mask, mask[-1:]])
    beyond = (padded[:-2], np.roll(mask, -1, axis=1), padded[2:], np.roll(mask, 1, axis=1))
    sides = np.flatnonzero(mask & ~np.stack(beyond))
    if not len(sides):
        return []
    side, row, column = np.unravel_index(sides, (4, height, width))
    following = _following(mask, sides, side, row, column)

    loop = connected_components(len(sides), np.arange(len(sides)), following)
    # Cut each loop before its first side; the number of steps to that cut, found by doubling, is the order.
    firsts = np.unique(loop, return_index=True)[1]
    is_last = following == firsts[loop]
    steps, ahead = (~is_last).astype(np.intp), np.where(is_last, np.arange(len(sides)), following)
    while not np.array_equal(ahead[ahead], ahead):
        steps, ahead = steps + steps[ahead], ahead[ahead]
    order = np.lexsort((-steps, loop))
    outward = _STEPS[(side - 1) % 4]
    uv = np.stack([(column + 0.5 + outward[:, 1] / 2) / width, 1 - (row + 0.5 + outward[:, 0] / 2) / height], axis=1)
    return np.split(uv[order], np.cumsum(np.bincount(loop))[:-1])


def _following(mask: Mask, sides: Indices, side: Indices, row: Indices, column: Indices) -> Indices:
    """Return the index in `sides` of the side that comes after each one."""
    height, width = mask.shape
    following = np.full(len(sides), -1)
    forward, outward = _STEPS[side], _STEPS[(side - 1) % 4]
    # Around this pixel's corner if possible, else straight on, else around the other corner.
    for turn, step in ((1, 0 * forward), (0, forward), (-1, forward + outward)):
        new_row = row + step[:, 0]
        wanted = (((side + turn) % 4) * height + new_row) * width + (column + step[:, 1]) % width
        index = np.minimum(np.searchsorted(sides, wanted), len(sides) - 1)
        is_next = (following < 0) & (new_row >= 0) & (new_row < height) & (sides[index] == wanted)
        following[is_next] = index[is_next]
    # A side that runs into a pole comes back down the other end of its run of pixels in that row.
    for pole_row, arriving, leaving in ((0, 3, 1), (height - 1, 1, 3)):
        ends = np.flatnonzero((row == pole_row) & (side == arriving) & (following < 0))
        starts = np.flatnonzero((row == pole_row) & (side == leaving))
        if len(ends):
            at_or_after = np.searchsorted(column[starts], column[ends], "left")
            at_or_before = np.searchsorted(column[starts], column[ends], "right") - 1
            following[ends] = starts[(at_or_after if arriving == 3 else at_or_before) % len(starts)]
    return following
