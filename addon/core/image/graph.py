"""Connected components of a graph, and the graph of a lat-long grid."""

import numpy as np

from ..arrays import Indices, Mask


def connected_components(count: int, a: Indices, b: Indices) -> Indices:
    """Label `count` nodes joined by the links a[i]–b[i] with 0, 1, …, in order of each component's first node."""
    parent = np.arange(count)
    while len(a):
        # Among links that fraction their higher root any one may win; the others get their turn in the next round.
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
