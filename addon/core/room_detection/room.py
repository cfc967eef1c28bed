"""The room in a level panorama, and how far to trust it. Lengths are camera heights."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, smoothstep
from ..steps import Step, Steps
from .edges import Edges
from .evidence import FLOOR, gather_evidence
from .search import STEP, Ring, WallSearch
from .walls import fit_walls, outline_of

# The softmax temperature that turns the scores of rival rooms into chances.
_TEMPERATURE = 25
# A column is on a line if that is this strong. Confidence grows over this range of the fraction of such columns.
_ON_LINE, _LINED_RANGE = 0.25, (0.25, 0.6)
# Confidence is capped if the floor line is doubtful. The rest is granted over this range of its mean score.
_DOUBTFUL_CAP, _FLOOR_BONUS, _FLOOR_RANGE = 0.7, 0.3, (-0.2, 0.05)


@dataclass(frozen=True, eq=False)
class Room:
    """`outline` holds the floor's (n, 2) corners, anticlockwise. `confidence` runs from 0 to 1."""

    outline: Array
    height: float
    confidence: float


def find_room(picture: Image, edges: Edges, frame: Array) -> Steps[Room | None]:
    """Find the likeliest room in a `working_copy`, whose `edges` are in the level `frame`."""
    yield Step(0.0, "Looking for the floor and the ceiling")
    search = WallSearch(gather_evidence(picture, edges, frame))
    yield Step(0.4, "Looking for walls")
    rings = search.best_rings()
    yield Step(0.9, "Fitting the walls")
    for ring in rings:
        for version in dict.fromkeys((search.with_narrow_walls(ring), ring)):
            walls = fit_walls(version, search.facings, edges)
            if walls and (outline := outline_of(walls, edges)) is not None:
                return Room(outline, 1 + walls.rise, _confidence(search, ring, rings))
    return None


def _confidence(search: WallSearch, ring: Ring, rivals: list[Ring]) -> float:
    """Return how far the likely rooms agree with this one, if enough of it lies on lines at all."""
    scores = np.array([search.score(rival) for rival in rivals])
    chances = np.exp((scores - scores.max()) / _TEMPERATURE)
    agreement = chances @ [_overlap(search, ring, rival) for rival in rivals] / chances.sum()
    on_lines = np.mean(search.along(ring, search.lines).max(axis=0) > _ON_LINE)
    # The ceiling gives only the shape. The size rests on the floor line, for which furniture can pass.
    floor_signs = search.along(ring, search.scores)[FLOOR].mean()
    cap = _DOUBTFUL_CAP + _FLOOR_BONUS * smoothstep(*_FLOOR_RANGE, floor_signs)
    return float(min(agreement * smoothstep(*_LINED_RANGE, on_lines), cap))


def _overlap(search: WallSearch, a: Ring, b: Ring) -> float:
    """Return the intersection over union of two rings' floors."""
    areas = np.exp(2 * STEP * np.stack([search.reaches(a), search.reaches(b)]))
    return float(areas.min(axis=0).sum() / areas.max(axis=0).sum())
