"""How a stroke's colour responds to each part of a painted light: the paper's transfer vectors."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array, channel_sum
from ..sphere.coords import uv_from_directions
from .candidates import candidate_rows
from .footprint import PIECES
from .highlights import Highlight
from .light import GRID, LOBE_COUNTS, BaseMap, Spot, smooth_lobes

# A stroke's pieces, and last its pixels that show the environment itself.
PARTS = PIECES + 1
_KEPT_SPOTS = 2000
_IS_PART = np.eye(PARTS, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Response:
    """Every array of parts holds what each part adds to the stroke's mean colour."""

    # Of each path, sorted by z: its direction in the painting's frame, its RGB share of the mean, and its part.
    direction: Array
    weight: Array
    part: Array
    # Of each part: its share of the stroke, and its RGB from the scene's lamps and from the start's peaks.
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
        """(PARTS, 3, lobes): the smooth lobes, and then the start's gains if there is a start."""
        uv = uv_from_directions(self.direction)
        cell = GRID.index_of(uv) + self.part.astype(np.intp) * GRID.count

        def binned(weight: Array) -> Array:
            sums = [np.bincount(cell, channel, PARTS * GRID.count) for channel in weight.T]
            return np.stack([each.reshape(PARTS, -1) for each in sums], axis=1, dtype=np.float32)

        def under(cells: Array, lobes: Array) -> Array:
            return np.asarray((cells.reshape(-1, GRID.count) @ lobes).reshape(PARTS, 3, -1), np.float64)

        cells = binned(self.weight)
        if self.start is None:
            return under(cells, smooth_lobes())
        lit = binned(self.weight * self.start.body_at(uv))
        if self.start.peak_cells is not None:
            # The render gives the peaks' sum; the paths only say how it divides among them.
            seen = cells.sum(axis=0)
            shares = (seen + 0.01 * seen.mean() + 1e-20) * self.start.peak_cells.T
            lit += self.peaks[..., None] * (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-30))
        return np.dstack([under(cells, smooth_lobes()), under(lit, smooth_lobes()[:, -LOBE_COUNTS[-1] :])])

    @cached_property
    def candidates(self) -> Array:
        """(PARTS, candidates), in grey."""
        return candidate_rows(self.direction, channel_sum(self.weight) / 3, self.part, PARTS)

    @cached_property
    def candidates_whole(self) -> Array:
        return np.asarray(self.candidates.sum(axis=0))

    @cached_property
    def grain(self) -> float:
        """The typical weight of one path, which sets the noise of a sum of them."""
        grey = channel_sum(self.weight).astype(np.float64) / 3
        return float(grey @ grey / max(grey.sum(), 1e-30))

    @cached_property
    def _heights(self) -> Array:
        return np.ascontiguousarray(self.direction[:, 2])

    def to_spot(self, spot: Spot) -> Array:
        """(PARTS, 3)."""
        if spot not in self._spots:
            if len(self._spots) > _KEPT_SPOTS:
                self._spots.clear()
            low, high = self._heights.searchsorted(spot.heights).tolist()
            near, values = spot.radiance(self.direction[low:high])
            near += low
            self._spots[spot] = (_IS_PART[self.part[near]].T * values) @ self.weight[near]
        return self._spots[spot]

    def prepared(self) -> "Response":
        """With the sums that every solve needs."""
        _ = self.lobes, self.candidates_whole, self.grain, self._heights
        return self
