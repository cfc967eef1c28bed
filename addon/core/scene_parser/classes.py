"""What the scene parser tells apart. The order of each list is that of the trained head's outputs."""

from enum import IntEnum
from typing import Literal, get_args


class SceneClass(IntEnum):
    FLOOR = 0  # Or ground.
    WALL = 1  # Or a building's front.
    CEILING = 2
    SKY = 3
    SCENERY = 4  # Trees, hedges and the far landscape.
    OPENING = 5  # A window, a skylight or an open door.
    THING = 6
    TOP = 7  # The level top of a thing.


class LayoutClass(IntEnum):
    """What a direction would show if there were no things."""

    BELOW = 0  # The floor.
    AROUND = 1  # Walls and scenery.
    ABOVE = 2  # The ceiling or the sky.


ThingKind = Literal["seat", "bed", "table", "cabinet", "pillar", "car", "plant", "lamp", "other"]
THING_KINDS: tuple[ThingKind, ...] = get_args(ThingKind)
