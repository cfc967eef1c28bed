"""Which parts of a parsed place are likely to be wrong, and how to correct each. Lengths are camera heights."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, unit_circle
from ..geometry.calibration import Pose
from ..geometry.columns import AZIMUTHS, ROW, median_around, runs_of
from ..geometry.sections import picture_points
from ..job.schema import Shape
from ..stage.finding import Doubt
from .ceiling import Ceiling
from .shell import reach_of
from .thing_measures import FoundThing
from .wall_lines import WallLines

# A wall's distance is doubtful if it may be off by this much, in its log, over this many columns.
_OFF, _WIDE = 0.27, 40
# A ceiling is doubtful if its line is missed by this angle in half of the columns.
_CEILING_MISS = np.radians(3.5)
# A thing with a hidden foot is worth a warning from this many pixels.
_LARGE = 2500
_MOST = 3


def wall_doubts(lines: WallLines, outline: Array, ceiling: Ceiling, pose: Pose) -> tuple[list[Doubt], float]:
    """Return the stretches of wall that may be far off, and the fraction of the columns that are in none."""
    reach = reach_of(outline)
    dips = np.arctan(1 / reach)
    # A foot that is nearer the horizon says less about the distance.
    by_floor = np.hypot(lines.angles[0] - dips, lines.doubts[0]) * (reach + 1 / reach)
    # The top of a wall is a second witness. Where that agrees, an unclear foot is mostly right.
    by_ceiling = np.abs(np.log(max(ceiling.height - 1, 0.1) / np.tan(lines.angles[1].clip(0.02, 1.5)) / reach))
    is_doubtful = median_around(np.sqrt(by_floor * (_OFF if len(ceiling.peaks) else by_ceiling)), 15) > _OFF
    doubts = []
    for run in sorted((run for run in runs_of(is_doubtful) if len(run) >= _WIDE), key=len)[::-1][:_MOST]:
        columns = run % len(reach)
        feet = np.column_stack([unit_circle(AZIMUTHS[columns]) * reach[columns, None], np.zeros(len(run))])
        points = picture_points(pose, feet[:: len(run) // 16])
        cause = "is hidden" if lines.is_foot_seen[columns].mean() < 0.5 else "is far away or unclear"
        text = (
            f"Unsure how far the wall from u = {points[0][0]:.2f} to {points[-1][0]:.2f} is, because its foot {cause}. "
            "If the room's line is not on that foot, move its points there."
        )
        doubts.append(Doubt(text, points))
    return doubts, float(1 - is_doubtful.mean())


def ceiling_doubts(lines: WallLines, ceiling: Ceiling, pose: Pose) -> list[Doubt]:
    if ceiling.miss < _CEILING_MISS:
        return []
    columns = np.arange(0, len(AZIMUTHS) + 1, 16) % len(AZIMUTHS)
    rays = np.column_stack([unit_circle(AZIMUTHS[columns]), np.tan(lines.angles[1, columns].clip(0, np.pi / 2 - ROW))])
    text = (
        "Unsure of the ceiling: no flat or pitched one follows the tops of the walls. "
        'Move the room\'s "top" point to where the ceiling matters most, or edit its mesh.'
    )
    return [Doubt(text, picture_points(pose, rays + pose.capture_point))]


def thing_doubts(things: Sequence[FoundThing], shapes: Sequence[Shape]) -> list[Doubt]:
    """Return the large things that should stand on the floor, and are not seen to."""
    unplaced = [
        shape
        for thing, shape in zip(things, shapes, strict=True)
        if not thing.is_placed and thing.pixels > _LARGE and np.median(thing.sections.low) < 0
    ]
    return [
        Doubt(
            f'Unsure how far "{shape.name}" is, because it is not seen to touch the floor. '
            "Move its points to the floor beneath it, or take it out.",
            (*shape.points, shape.points[0]),
        )
        for shape in unplaced[:_MOST]
    ]
