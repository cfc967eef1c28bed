"""Correcting a shape in metres. Corners count from 0, and wall n runs from corner n to the next."""

from collections.abc import Sequence

import bpy
import numpy as np

from ..addon.blender.stage.edits import reshape
from ..addon.blender.stage.geometry.rays import ShellCaster
from ..addon.blender.stage.model import Stage
from ..addon.core import validate as read
from ..addon.core.geometry import shape_edits

_INDEX = read.whole_number(0, 1 << 20)


def move_wall(stage: Stage, shape: str, wall: int, metres: float) -> None:
    """Move a wall of a room or a polygon outward, or inward by negative `metres`. Its neighbours keep their lines."""
    fields = read.Fields({"wall": wall, "metres": metres})
    given = fields.need("wall", _INDEX), fields.need("metres", read.level)
    reshape(stage, shape, lambda old, pose: shape_edits.keys_with_wall_moved(old, pose, *given))


def move_shape(stage: Stage, shape: str, offset: Sequence[float]) -> None:
    """Move a shape by an [x, y] of the stage's frame. A thing keeps its size in the picture, so farther is larger."""
    metres = np.array(read.Fields({"offset": tuple(offset)}).need("offset", read.numbers(2)))
    reshape(stage, shape, lambda old, pose: shape_edits.keys_moved(old, pose, metres))


def insert_corner(stage: Stage, shape: str, after: int, at: Sequence[float] | None = None) -> None:
    """Add a corner to a room, a polygon or a thing: `at` an [x, y], or in the middle of the wall `after` a corner."""
    fields = read.Fields({"after": after, "at": None if at is None else tuple(at)})
    index, place = fields.need("after", _INDEX), fields.get("at", read.numbers(2), None)
    given = index, None if place is None else np.array(place)
    reshape(stage, shape, lambda old, pose: shape_edits.keys_with_corner_added(old, pose, *given))


def delete_corner(stage: Stage, shape: str, corner: int) -> None:
    """Take a corner out of a room, a polygon or a thing."""
    index = read.Fields({"corner": corner}).need("corner", _INDEX)
    reshape(stage, shape, lambda old, pose: shape_edits.keys_without_corner(old, pose, index))


def shell_caster(stage: Stage, scene: bpy.types.Scene | None = None) -> ShellCaster:
    """Return the stage's shell as it is now, to cast rays at in the stage's frame."""
    return ShellCaster(stage, scene or bpy.context.scene)
