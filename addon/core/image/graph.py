"""Connected pieces of a graph, and the graph of a lat-long grid."""

import numpy as np

from ..arrays import Array


def connected_components(count: int, a: Array, b: Array) -> Array:
    """Labels 0, 1, … for `count` nodes joined by the links a[i]–b[i], in order of each piece's first node."""
    parent = np.arange(count)
    while len(a):
        # Among links that share their higher root any one may win; the others get their turn in the next round.
        parent[np.maximum(a, b)] = np.minimum(a, b)
        parent = follow_to_roots(parent)
        a, b = parent[a], parent[b]
        apart = a != b
        a, b = a[apart], b[apart]
    return np.asarray((np.cumsum(parent == np.arange(count)) - 1)[parent])


def follow_to_roots(parent: Array) -> Array:
    """Each node's root in a forest whose roots are their own parents."""
    while True:
        grandparent = parent[parent]
        if np.array_equal(grandparent, parent):
            return parent
        parent = grandparent


def neighbour_links(mask: Array) -> tuple[Array, Array]:
    """Pairs of side-by-side pixels of a lat-long mask, across the seam too, as places in `image[mask]`."""
    place = np.cumsum(mask).reshape(mask.shape) - 1
    across, down = mask & np.roll(mask, -1, axis=1), mask[:-1] & mask[1:]
    return (
        np.concatenate([place[across], place[:-1][down]]),
        np.concatenate([np.roll(place, -1, axis=1)[across], place[1:][down]]),
    )


def label_mask(mask: Array) -> Array:
    """Labels 0, 1, … for the connected pieces of a lat-long mask, and -1 outside it."""
    labels = np.full(mask.shape, -1, np.int32)
    labels[mask] = connected_components(int(mask.sum()), *neighbour_links(mask))
    return labels
