"""The room in a level panorama, and how far to trust it. Lengths are camera heights."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, smoothstep
from ..steps import Step, Steps
from .edges import Edges
from .evidence import FLOOR, gather
from .search import STEP, Ring, WallSearch
from .walls import fit_walls, outline_of


@dataclass(frozen=True, eq=False)
class Room:
    """`outline` holds the floor's (n, 2) corners, anticlockwise. `confidence` runs from 0 to 1."""

    outline: Array
    height: float
    confidence: float


def find_room(picture: Array, edges: Edges, frame: Array) -> Steps[Room | None]:
    """`picture` is a `working_copy`, and `edges` are in the level `frame`."""
    yield Step(0.0, "Looking for the floor and the ceiling")
    search = WallSearch(gather(picture, edges, frame))
    yield Step(0.4, "Looking for walls")
    rings = search.best_rings()
    yield Step(0.9, "Fitting the walls")
    for ring in rings:
        for version in dict.fromkeys((search.looked_over(ring), ring)):
            walls = fit_walls(version, search.facings, edges)
            if walls and (outline := outline_of(walls, edges)) is not None:
                return Room(outline, 1 + walls.rise, _confidence(search, ring, rings))
    return None


def _confidence(search: WallSearch, ring: Ring, rivals: list[Ring]) -> float:
    """How far the likely rooms agree with this one, if enough of it lies on lines at all."""
    scores = np.array([search.score(each) for each in rivals])
    chances = np.exp((scores - scores.max()) / 25)
    agreement = chances @ [_overlap(search, ring, each) for each in rivals] / chances.sum()
    on_lines = np.mean(search.along(ring, search.lines).max(axis=0) > 0.25)
    # The ceiling gives only the shape. The size rests on the floor line, for which furniture can pass.
    floor_signs = search.along(ring, search.scores)[FLOOR].mean()
    return float(min(agreement * smoothstep(0.25, 0.6, on_lines), 0.7 + 0.3 * smoothstep(-0.2, 0.05, floor_signs)))


def _overlap(search: WallSearch, a: Ring, b: Ring) -> float:
    """The floor that two rings share, over the floor of either."""
    areas = np.exp(2 * STEP * np.stack([search.reaches(a), search.reaches(b)]))
    return float(areas.min(axis=0).sum() / areas.max(axis=0).sum())
