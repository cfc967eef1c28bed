"""How a stroke's colour responds to each part of a painted light (the paper's transfer vectors), and their rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Vectors, channel_sum
from ..sphere.coords import uv_from_directions
from .candidates import candidate_rows
from .footprint import PIECES
from .highlights import Highlight
from .light import GRID, LOBE_COUNTS, BaseMap, Spot, smooth_lobes

# A stroke's pieces, and last its pixels that show the environment itself.
PARTS = PIECES + 1
_KEPT_SPOTS = 2000
_IS_PART = np.eye(PARTS, dtype=np.float32)
# The cost of a stroke whose pieces all differ from its colour by that colour, in squared relative errors (chosen).
_UNEVEN_COST = 3e-3
_MOST_PIECES = 32


@dataclass(frozen=True, eq=False)
class Response:
    """The paths through one stroke. Every array of parts holds what each part adds to the stroke's mean colour."""

    # Of each path, sorted by z: its direction in the painting's frame, its RGB weight in the mean, and its part.
    direction: Vectors
    weight: Array
    part: Indices
    # Of each part: its fraction of the stroke, and its RGB from the scene's lamps and from the start's peaks.
    cover: Array
    constant: Array
    peaks: Array
    start: BaseMap | None = None
    # In radii.
    length: float = 0.0
    highlight: Highlight = Highlight()  # noqa: RUF009 (a tuple)
    _spots: dict[Spot, Array] = field(default_factory=dict)

    @cached_property
    def lobes(self) -> Array:
        """The (PARTS, 3, lobes) response to the smooth lobes, and then to the start's gains if there is a start."""
        uv = uv_from_directions(self.direction)
        cell = GRID.index_of(uv) + self.part.astype(np.intp) * GRID.count

        def binned(weight: Array) -> Array:
            sums = [np.bincount(cell, channel, PARTS * GRID.count) for channel in weight.T]
            return np.stack([channel.reshape(PARTS, -1) for channel in sums], axis=1, dtype=np.float32)

        def under(cells: Array, lobes: Array) -> Array:
            return (cells.reshape(-1, GRID.count) @ lobes).reshape(PARTS, 3, -1).astype(np.float64)

        cells = binned(self.weight)
        if self.start is None:
            return under(cells, smooth_lobes())
        lit = binned(self.weight * self.start.body_at(uv))
        if self.start.peak_cells is not None:
            # The render gives the peaks' sum; the paths only say how it divides among them.
            seen = cells.sum(axis=0)
            fractions = (seen + 0.01 * seen.mean() + 1e-20) * self.start.peak_cells.T
            lit += self.peaks[..., None] * (fractions / np.maximum(fractions.sum(axis=1, keepdims=True), 1e-30))
        return np.dstack([under(cells, smooth_lobes()), under(lit, smooth_lobes()[:, -LOBE_COUNTS[-1] :])])

    @cached_property
    def candidates(self) -> Array:
        """The grey (PARTS, candidates) response to the candidates for spots."""
        return candidate_rows(self.direction, channel_sum(self.weight) / 3, self.part, PARTS)

    @cached_property
    def candidates_whole(self) -> Array:
        return self.candidates.sum(axis=0)

    @cached_property
    def path_weight(self) -> float:
        """The typical weight of one path, which sets the noise of a sum of them."""
        grey = channel_sum(self.weight).astype(np.float64) / 3
        return float(grey @ grey / max(grey.sum(), 1e-30))

    @cached_property
    def _heights(self) -> Array:
        return np.ascontiguousarray(self.direction[:, 2])

    def to_spot(self, spot: Spot) -> Array:
        """Return the (PARTS, 3) response to a spot."""
        if spot not in self._spots:
            if len(self._spots) > _KEPT_SPOTS:
                self._spots.clear()
            # The margin is for rounding.
            low, high = self._heights.searchsorted(np.add(np.sin(spot.elevations), (-1e-6, 1e-6)).astype(np.float32))
            near, values = spot.radiance(self.direction[low:high])
            near += low
            self._spots[spot] = (_IS_PART[self.part[near]].T * values) @ self.weight[near]
        return self._spots[spot]

    def prepared(self) -> "Response":
        """Work out the sums that every solve needs, and return itself."""
        _ = self.lobes, self.candidates_whole, self.path_weight, self._heights
        return self


class FitRows:
    """The rows of the least-squares problem: each stroke's mean, and then pieces that keep long strokes even.

    Each row has its `owner` among the strokes, and the square root of its `importance`.
    """

    def __init__(self, responses: Sequence[Response]) -> None:
        self._responses = responses
        self._count = len(responses)
        rows = [(index, np.ones(PARTS), 1.0) for index in range(self._count)]
        # A stroke that spills over an outline must not be met by the background alone, so those come first.
        for index, response in sorted(enumerate(responses), key=lambda item: (not item[1].cover[-1], -item[1].length)):
            count = 2 if response.length < 8 else PIECES
            if response.highlight.spots or response.length < 3:
                count = 1
            if (count > 1 or response.cover[-1] > 0) and len(rows) + count <= self._count + _MOST_PIECES:
                for mix in np.hstack([np.eye(count).repeat(PIECES // count, axis=1), np.zeros((count, 1))]):
                    if (cover := float(mix @ response.cover)) > 0.02:
                        rows.append((index, mix / cover, np.sqrt(_UNEVEN_COST * cover)))
        self.owner, self._mix, self.importance = map(np.array, zip(*rows, strict=True))

    def of(self, parts: Sequence[Array]) -> Array:
        """Return each row's values, from each stroke's array of parts."""
        stacked = np.array(parts, float)
        pieces = np.einsum("rp,rp...->r...", self._mix[self._count :], stacked[self.owner[self._count :]])
        return np.concatenate([stacked.sum(axis=1), pieces])

    @cached_property
    def candidates(self) -> Array:
        pieces = zip(self.owner[self._count :], self._mix[self._count :].astype(np.float32), strict=True)
        means = [response.candidates_whole for response in self._responses]
        return np.array(means + [mix @ self._responses[owner].candidates for owner, mix in pieces])

    @cached_property
    def path_weight(self) -> Array:
        """The typical weight of one path in each row."""
        return np.array([response.path_weight for response in self._responses])[self.owner] * self._mix.max(axis=1)
