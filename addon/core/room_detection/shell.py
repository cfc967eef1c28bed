"""The shell of any enclosed place: the fitted polygon where the scene parser agrees, and the parser's line elsewhere.

Lengths are camera heights, in the parse's frame.
"""

import numpy as np

from ..arrays import Array, Mask, Vectors, unit, unit_circle
from ..geometry.columns import AZIMUTHS, median_around, runs_of
from ..geometry.mesh import signed_area
from ..geometry.things import reaches_to
from ..job.schema import MAX_ROOFED_CORNERS
from ..sphere.coords import simplify
from .wall_lines import WallLines

# A column contradicts a wall if its foot is seen this far off: in the log of the reach, and in doubts.
_OFF, _OFF_DOUBTS = 0.16, 1.5
# The columns that must contradict it in a row, and as many if the ceiling line does not: that is a doorway.
_NARROWEST, _WIDEST_DOORWAY = 8, 30
# With more than this fraction of the columns against it, the polygon is dropped.
_MOST_AGAINST = 0.4
# A free outline keeps within this angle of the parser's line.
_TOLERANCE = np.radians(0.6)


def reach_of(outline: Vectors, azimuths: Array = AZIMUTHS) -> Array:
    """Return the distance to the nearest wall of an (n, 2) outline at each azimuth, or infinity."""
    return np.fmin.reduce(reaches_to(azimuths, outline), axis=1, initial=np.inf)


def floor_outline(lines: WallLines, polygon: Vectors | None, rise: float) -> Vectors:
    """Return the floor's anticlockwise corners. `rise` is that of the `polygon`'s ceiling above the camera."""
    seen = median_around(lines.reach, 4)
    if polygon is None:
        return _traced(seen)
    fitted = reach_of(polygon)
    is_against = contradictions(lines, fitted)
    is_replaced = np.zeros_like(is_against)
    by_ceiling = rise / np.tan(np.maximum(lines.angles[1], 0.01))
    ceiling_agrees = np.abs(np.log(by_ceiling / seen)) < np.abs(np.log(by_ceiling / fitted))
    # A thing that stands in a run does not end it.
    is_off = np.abs(np.log(seen / fitted)) > _OFF / 2
    for run in runs_of(is_off):
        columns = run % len(seen)
        is_doorway = np.median(seen[columns] / fitted[columns]) > 1 and ceiling_agrees[columns].mean() < 0.5
        is_replaced[columns] = is_against[columns].sum() >= (_WIDEST_DOORWAY if is_doorway else _NARROWEST)
    if not is_replaced.any():
        return polygon
    return _traced(np.where(is_replaced | (is_against.mean() > _MOST_AGAINST), seen, fitted))


def contradictions(lines: WallLines, reach: Array) -> Mask:
    """Return the columns whose foot is seen, and not where a wall at that reach has it."""
    is_far_off = np.abs(np.log(lines.reach / reach)) > _OFF
    return (
        lines.is_foot_seen
        & is_far_off
        & (np.abs(np.arctan(1 / reach) - lines.angles[0]) > _OFF_DOUBTS * lines.doubts[0])
    )


def _traced(reach: Array) -> Vectors:
    """Return a few corners that follow each column's reach. The capture point sees all of them."""
    places = np.roll(unit_circle(AZIMUTHS) * reach[:, None], -int(reach.argmax()), axis=0)
    loop = np.vstack([places, places[:1]])
    # From a higher eye, far corners count as much as near ones.
    directions = unit(np.column_stack([loop, np.full(len(loop), -max(float(np.median(reach)) / 2, 1))]))
    tolerances = _TOLERANCE * 1.5 ** np.arange(12)
    kept = next(kept for each in tolerances if len(kept := simplify(directions, each)) <= MAX_ROOFED_CORNERS // 2)
    corners = loop[kept[:-1]]
    return corners if signed_area(corners) > 0 else corners[::-1]
