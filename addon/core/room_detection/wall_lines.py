"""Where a parsed panorama's walls meet its floor and its ceiling, in each column. Lengths are camera heights."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Mask, smoothstep
from ..geometry.columns import FARTHEST, HEIGHT, ROW
from ..scene_parser.classes import LayoutClass, SceneClass
from ..scene_parser.parse import SceneParse

# The least doubt about a line, in radians, and how many rows beside a foot must be free of things for it to be seen.
_LEAST_DOUBT, _CLEAR_ROWS = np.radians(0.4), 3


@dataclass(frozen=True, eq=False)
class WallLines:
    """For the floor and then the ceiling: each column's `angles` from the horizon, and `doubts`, in radians."""

    angles: Array
    doubts: Array
    is_foot_seen: Mask

    @property
    def reach(self) -> Array:
        """The distance along the floor to each column's wall."""
        return 1 / np.tan(np.clip(self.angles[0], np.arctan(1 / FARTHEST), 1.4))


def find_wall_lines(parse: SceneParse) -> WallLines:
    """Follow the classes where the walls are seen, and the guessed layout behind things."""
    hidden = parse.chance_of(SceneClass.THING, SceneClass.TOP)
    below = parse.chance_of(SceneClass.FLOOR) + hidden * parse.layout[..., LayoutClass.BELOW]
    covers = parse.chance_of(SceneClass.THING, SceneClass.TOP, SceneClass.OPENING, SceneClass.SKY)
    above = parse.chance_of(SceneClass.CEILING) + covers * parse.layout[..., LayoutClass.ABOVE]
    angles, doubts = np.transpose([_edge_of(below[::-1]), _edge_of(above)], (1, 0, 2))
    rows = (HEIGHT / 2 + angles[0] / ROW).astype(np.intp) + np.arange(-_CLEAR_ROWS, _CLEAR_ROWS + 1)[:, None]
    is_hidden = np.take_along_axis(parse.is_thing, rows.clip(0, HEIGHT - 1), axis=0).any(axis=0)
    return WallLines(angles, doubts, ~is_hidden)


def _edge_of(chance: Image) -> tuple[Array, Array]:
    """Return the angle from the horizon at which a surface that starts in the first row ends, and the doubt."""
    gains = np.cumsum(2 * chance - 1, axis=0)
    offsets = np.arange(HEIGHT)[:, None] - gains.argmax(axis=0)
    # Counting the rows around the best one gives fractions of a row.
    count = np.where(np.abs(offsets) <= 3, smoothstep(0.1, 0.9, chance), offsets < 0).sum(axis=0)
    spread = (2 * chance * (1 - chance) * (np.abs(offsets) < HEIGHT // 12)).sum(axis=0)
    return np.pi / 2 - np.maximum(count, 1) * ROW, _LEAST_DOUBT + spread * ROW / 2
