"""The rows of the least-squares problem: each stroke's mean, and then pieces that keep long strokes even."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from .footprint import PIECES
from .responses import PARTS, Response

# Of a stroke whose pieces all differ from its colour by that colour, in squared relative errors of one stroke.
_UNEVEN_COST = 3e-3
_MOST_PIECES = 32


class Rows:
    """Of each row: its `owner` among the strokes, and the square root of its `importance`."""

    def __init__(self, responses: Sequence[Response]) -> None:
        self._responses, self._count = responses, len(responses)
        rows = [(index, np.ones(PARTS), 1.0) for index in range(self._count)]
        # A stroke that spills over an outline must not be met by the background alone, so those come first.
        for index, response in sorted(enumerate(responses), key=lambda each: (not each[1].cover[-1], -each[1].length)):
            count = 1 if response.highlight.spots or response.length < 3 else 2 if response.length < 8 else PIECES
            if (count > 1 or response.cover[-1] > 0) and len(rows) + count <= self._count + _MOST_PIECES:
                for mix in np.hstack([np.eye(count).repeat(PIECES // count, axis=1), np.zeros((count, 1))]):
                    if (cover := float(mix @ response.cover)) > 0.02:
                        rows.append((index, mix / cover, np.sqrt(_UNEVEN_COST * cover)))
        self.owner, self._mix, self.importance = map(np.array, zip(*rows, strict=True))

    def of(self, parts: Sequence[Array]) -> Array:
        """From each stroke's array of parts."""
        stacked = np.array(parts, float)
        pieces = np.einsum("rp,rp...->r...", self._mix[self._count :], stacked[self.owner[self._count :]])
        return np.concatenate([stacked.sum(axis=1), pieces])

    @cached_property
    def candidates(self) -> Array:
        pieces = zip(self.owner[self._count :], self._mix[self._count :].astype(np.float32), strict=True)
        means = [each.candidates_whole for each in self._responses]
        return np.array(means + [mix @ self._responses[owner].candidates for owner, mix in pieces])

    @cached_property
    def grain(self) -> Array:
        """The typical weight of one path."""
        return np.asarray(np.array([each.grain for each in self._responses])[self.owner] * self._mix.max(axis=1))
