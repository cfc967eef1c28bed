"""Dividing a parse's things from each other, by merging blocks of pixels whose identities are alike."""

import numpy as np

from ..arrays import Indices, Mask, length, sum_by
from ..image.graph import connected_components, neighbour_links
from ..scene_parser.parse import SceneParse

# Pixels along a block's side, and the differences of identity below which neighbours merge, round by round.
_BLOCK, _THRESHOLDS = 4, np.repeat([0.15, 0.3, 0.45, 0.6, 0.7], 3)
# What the log of the reach adds to the identity.
_REACH_WEIGHT = 1.5
# A piece with fewer pixels joins a neighbour, however unlike.
_FRAGMENT = 40


def label_instances(parse: SceneParse, mask: Mask) -> Indices:
    """Label each thing in a mask with 0, 1, …, and everything else with -1."""
    labels = np.full(mask.shape, -1)
    if not mask.any():
        return labels
    rows, columns = np.nonzero(mask)
    first, second = neighbour_links(mask)
    blocks = rows // _BLOCK * mask.shape[1] + columns // _BLOCK
    is_inside = blocks[first] == blocks[second]
    own = connected_components(len(rows), first[is_inside], second[is_inside])
    features = np.column_stack([parse.identity[mask], _REACH_WEIGHT * np.log(parse.reach[mask])])
    for round_, threshold in enumerate(_THRESHOLDS):
        sizes = np.bincount(own)
        means = sum_by(own, features, len(sizes)) / sizes[:, None]
        is_border = own[first] != own[second]
        first, second = first[is_border], second[is_border]
        a, b = np.concatenate([own[first], own[second]]), np.concatenate([own[second], own[first]])
        costs = length(means[a] - means[b])
        cheapest = np.full(len(sizes), np.inf)
        np.minimum.at(cheapest, a, costs)
        is_late = round_ >= len(_THRESHOLDS) - 3
        # Only the smaller of two joins the other, which keeps a chain of small steps from fusing two things.
        joins = (
            (costs == cheapest[a]) & (sizes[a] <= sizes[b]) & ((costs < threshold) | is_late & (sizes[a] < _FRAGMENT))
        )
        own = connected_components(len(sizes), a[joins], b[joins])[own]
    labels[mask] = own
    return labels
