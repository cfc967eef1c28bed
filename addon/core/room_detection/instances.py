"""Dividing a parse's things from each other, by average-linkage clustering of their pixels' identities."""

import numpy as np

from ..arrays import Array, Indices, Mask, length, ranks_of, sum_by
from ..image.graph import connected_components, neighbour_links
from ..scene_parser.classes import SceneClass
from ..scene_parser.parse import SceneParse

# Pixels along a block's side, and the differences of identity below which blocks merge into pieces, round by round.
_BLOCK, _THRESHOLDS = 4, (0.15, 0.15, 0.25, 0.25, 0.3, 0.3)
_MOST_PIECES = 600
# The head is taught on near pairs, so two pieces are compared at pixels that are these rows and columns apart.
_OFFSETS = ((0, 7), (7, 0), (5, 5), (5, -5))
# What the log of the reach adds to the identity.
_REACH_WEIGHT = 1.5
# Two pieces merge from this mean chance of being one thing. One above the other needs less, as a seat and its back do.
_SAME, _SAME_ABOVE = 0.72, 0.5
# A piece with fewer pixels joins a neighbour, however unlike. A larger one is allowed less in proportion.
_FRAGMENT = 35


def label_instances(parse: SceneParse, mask: Mask) -> Indices:
    """Label each thing in a mask with 0, 1, …, and everything else with -1."""
    labels = np.full(mask.shape, -1)
    if not mask.any():
        return labels
    labels[mask] = pieces = _pieces(mask, np.dstack([parse.identity, _REACH_WEIGHT * np.log(parse.reach)])[mask])
    labels[mask] = _clusters(*_affinities(labels, parse), np.bincount(pieces))[pieces]
    return labels


def _pieces(mask: Mask, features: Array) -> Indices:
    """Number small, connected sets of the mask's pixels whose features are alike."""
    rows, columns = np.nonzero(mask)
    first, second = neighbour_links(mask)
    blocks = rows // _BLOCK * mask.shape[1] + columns // _BLOCK
    is_inside = blocks[first] == blocks[second]
    own = connected_components(len(rows), first[is_inside], second[is_inside])
    for threshold in _THRESHOLDS:
        sizes = np.bincount(own)
        means = sum_by(own, features, len(sizes)) / sizes[:, None]
        is_border = own[first] != own[second]
        first, second = first[is_border], second[is_border]
        a, b = np.concatenate([own[first], own[second]]), np.concatenate([own[second], own[first]])
        costs = length(means[a] - means[b])
        cheapest = np.full(len(sizes), np.inf)
        np.minimum.at(cheapest, a, costs)
        # Only the smaller of two joins the other, which keeps a chain of small steps from fusing two things.
        joins = (costs == cheapest[a]) & (sizes[a] <= sizes[b]) & ((costs < threshold) | (sizes[a] < _BLOCK**2))
        own = connected_components(len(sizes), a[joins], b[joins])[own]
    # In a picture of clutter, the smallest pieces share one number.
    return np.minimum(ranks_of(-np.bincount(own)), _MOST_PIECES)[own]


def _affinities(labels: Indices, parse: SceneParse) -> tuple[Array, Array]:
    """Return for each two pieces how far their near pixels are above the chance needed to merge, and their number."""
    count, (height, width) = labels.max() + 1, labels.shape
    sums, pairs = np.zeros((2, count * count))
    here = rows, columns = np.nonzero(labels >= 0)
    log_reach, upright = np.log(parse.reach), 1 - parse.chance_of(SceneClass.TOP)
    for down, across in _OFFSETS:
        there, between = (
            (np.minimum(rows + down // part, height - 1), (columns + across // part) % width) for part in (1, 2)
        )
        is_pair = (labels[there] >= 0) & (labels[between] >= 0)
        # Along a level top the reach grows fast, with no edge.
        steps = _REACH_WEIGHT * (log_reach[here] - log_reach[there]) * np.maximum(upright[here], upright[there])
        chances = np.exp(-np.square(parse.identity[here] - parse.identity[there]).sum(axis=1) - steps**2)[is_pair]
        keys = (labels[here] * count + labels[there])[is_pair]
        sums += np.bincount(keys, chances - (_SAME if across else _SAME_ABOVE), count * count)
        pairs += np.bincount(keys, minlength=count * count)
    sums, pairs = sums.reshape(count, count), pairs.reshape(count, count)
    return sums + sums.T, pairs + pairs.T


def _clusters(sums: Array, pairs: Array, sizes: Indices) -> Indices:
    """Merge the two clusters with the best mean affinity until none is above 0. Return each piece's cluster."""
    cluster = np.arange(len(sizes))
    np.fill_diagonal(pairs, 0)

    def scores_of(index: Indices | int) -> Array:
        means = sums[index] / np.maximum(pairs[index], 1)
        allowance = _FRAGMENT / np.minimum(sizes[index, None], sizes)
        # Fragments come last, each to the neighbour that it is most like.
        scores = np.where((means < 0) & (means + allowance > 0), 1e-6 * (1 + means), means)
        return np.where(pairs[index] > 0, scores, -1)

    scores = scores_of(cluster)
    while scores.max() > 0:
        kept, gone = divmod(int(scores.argmax()), len(sizes))
        cluster[cluster == gone] = kept
        sizes[kept] += sizes[gone]
        for table in (sums, pairs):
            table[kept] = table[:, kept] = table[kept] + table[gone]
            table[gone] = table[:, gone] = table[kept, kept] = 0
        scores[kept] = scores[:, kept] = scores_of(kept)
        scores[gone] = scores[:, gone] = -1
    return np.unique(cluster, return_inverse=True)[1]
