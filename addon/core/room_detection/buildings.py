"""The near building fronts of a parsed outdoor panorama. Lengths are camera heights."""

import numpy as np

from ..arrays import Array, unit, unit_circle
from ..geometry.columns import HEIGHT, ROW, median_around, runs_of
from ..geometry.sections import Sections, divided, slopes_at
from ..geometry.things import reaches_to
from ..scene_parser.classes import SceneClass
from ..scene_parser.parse import SceneParse
from ..sphere.coords import simplify
from .thing_measures import FoundThing
from .wall_lines import WallLines

# A front stands up if a quarter of it is this near, and as far as this. The rest stays in the sky, as it hardly moves.
_NEAR, _FARTHEST = 14.0, 20.0
# A front is at least this many columns wide and this high, and it is this deep.
_NARROWEST, _LOWEST, _DEPTH = 14, 0.5, 1.5
# One that is lower than this is a wall, and this thick.
_HIGHEST_WALL, _WALL_DEPTH = 1.3, 0.25
# Two fronts part where the log of the reach jumps by this from one column to the next.
_JUMP = 0.35
# A front's foot is straight within this angle.
_STRAIGHT = np.radians(0.7)
_HIGHEST_ROW = HEIGHT // 15


def find_buildings(parse: SceneParse, lines: WallLines) -> list[FoundThing]:
    """Return each run of columns in which a wall stands on the ground, up to where the wall ends."""
    reach = median_around(lines.reach, 7)
    foot = HEIGHT / 2 + np.arctan(1 / reach) / ROW
    rows = np.arange(HEIGHT)[:, None]
    wall = parse.chance_of(SceneClass.WALL, SceneClass.OPENING, SceneClass.CEILING)
    # A thing in front says nothing, and a tree in front little.
    votes = wall - parse.chance_of(SceneClass.SKY) - 0.6 * parse.chance_of(SceneClass.SCENERY)
    gains = np.cumsum(((votes - 0.05) * (rows < foot))[::-1], axis=0)[::-1]
    high = slopes_at(median_around(np.maximum(gains.argmax(axis=0), _HIGHEST_ROW), 2))
    is_front = (reach < _FARTHEST) & (1 + high * reach > _LOWEST) & (gains.max(axis=0) > 3)
    is_front = median_around(is_front, 4) > 0.5
    is_front &= np.abs(np.log(np.roll(reach, 1) / reach)) < _JUMP
    near_runs = (run for run in runs_of(is_front) if np.quantile(reach.take(run, mode="wrap"), 0.25) < _NEAR)
    runs = [part for run in near_runs if len(run) >= _NARROWEST for part in divided(run)]
    return [
        _building(run, *(each.take(run, mode="wrap") for each in (reach, high, lines.is_foot_seen))) for run in runs
    ]


def _building(columns: Array, reach: Array, high: Array, is_foot_seen: Array) -> FoundThing:
    feet = unit_circle(columns * ROW) * reach[:, None]
    corners = simplify(unit(np.column_stack([feet, -np.ones(len(reach))])), _STRAIGHT)
    near = np.fmin.reduce(reaches_to(columns * ROW, feet[corners], closed=False), axis=1)
    near[corners] = reach[corners]
    name, depth = ("Wall", _WALL_DEPTH) if np.median(1 + high * near) < _HIGHEST_WALL else ("Building", _DEPTH)
    sections = Sections(columns, -1 / near, np.maximum(high, (_LOWEST / 2 - 1) / near), near, near + depth)
    pixels = int(((np.arctan(high) + np.arctan(1 / near)) / ROW).sum())
    return FoundThing(name, sections, bool(is_foot_seen.mean() > 0.3), pixels)
