"""What room detection found in a panorama, as reports and libraries record it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal, get_args

import numpy as np

from ..arrays import Array, Image, Vectors, length
from ..geometry.calibration import Pose
from ..geometry.sections import picture_points
from ..job.schema import DEFAULT_FLOOR_RADIUS, MAX_SHAPES, Calibration, Job, RoofPoint, Shape, unique_name
from ..validate import Point

Setting = Literal["indoors", "outdoors"]
DetectedSetting = Literal[Setting, "unsure"]
LevelSource = Literal["edges", "horizon", "depth", "tags", "none"]
SETTINGS: tuple[Setting, ...] = get_args(Setting)
# Below the first a room is not used, and below the second it comes with a warning.
LEAST_CONFIDENCE, SURE = 0.5, 0.8
_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


@dataclass(frozen=True)
class Doubt:
    """A part of an automatic stage that may be wrong: the warning about it, and a line along it in the picture."""

    warning: str
    points: tuple[Point, ...]

    @property
    def middle(self) -> Point:
        return self.points[len(self.points) // 2]


def doubt_mark(index: int) -> str:
    """Return the label that a doubt has on the picture, and in its warning."""
    return f"?{index + 1}"


def marked(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Return the doubts with warnings that name their labels."""
    return tuple(
        replace(doubt, warning=f"{doubt.warning} It is the pink line {doubt_mark(index)}.")
        for index, doubt in enumerate(doubts)
    )


@dataclass(frozen=True, eq=False)
class Finding:
    """What room detection found in a panorama.

    `level_from` says what levelled the `pose`. `confidence`, from 0 to 1, is that in the room if one was looked for,
    and else in the setting. `room` is the (n, 2) outline of the floor and the height, in metres, or None.

    The scene parser also gives the room's `roof`, the `things` as shapes, and the `doubts`, whose texts are among the
    `warnings`. Without it, `things` is None.
    """

    pose: Pose
    level_from: LevelSource
    setting: DetectedSetting
    confidence: float
    room: tuple[Array, float] | None
    warnings: list[str]
    roof: tuple[RoofPoint, ...] = ()
    things: tuple[Shape, ...] | None = None
    doubts: tuple[Doubt, ...] = ()
    ground_radius: float = DEFAULT_FLOOR_RADIUS
    # What gave the pose its camera height, if that was not given itself.
    scale: Calibration | None = None
    # The parser's chance that a direction shows a thing, on a coarse grid in the panorama's frame.
    thing_chance: Image | None = None

    @property
    def summary(self) -> str:
        return summarise(self.setting, self.room is not None, self.confidence, len(self.things or ()))

    def applied_to(self, job: Job) -> Job:
        """Return the job with this calibration, and with what was found instead of its own rooms, grounds and things.

        Its things stay if none were looked for.
        """
        corners = _rectangle_in(self.room[0]) if self.room else _SQUARE * 1.5 * self.pose.camera_height
        floor_points = () if self.level_from == "none" else self._points(corners)
        shell = Shape("floor", "Ground", radius=self.ground_radius)
        if self.room:
            # A top point, unlike a height in metres, stays true when the user corrects the camera's height.
            outline, height = self.room
            top = self._points(outline[:1], height)[0]
            shell = Shape("room", "Room", self._points(outline), top=top, roof=self.roof)
        replaced = ("room", "floor", "doorway", *(() if self.things is None else ("thing",)))
        kept = [other for other in job.shapes if other.type not in replaced]
        found: list[Shape] = []
        for shape in (shell, *(self.things or ()))[: max(MAX_SHAPES - len(kept), 1)]:
            found.append(replace(shape, name=unique_name(shape.name, (other.name for other in (*found, *kept)))))
        scale = self.scale or Calibration(camera_height=self.pose.camera_height)
        # Without `up`, floor points in the picture's upper half are taken for a mistake.
        up = self.pose.world_from_panorama[2]
        calibration = replace(scale, floor_points=floor_points, up=tuple(up.round(6).tolist()) if up[2] < 0 else ())
        return replace(job, calibration=calibration, shapes=(*found, *kept))

    def _points(self, corners: Vectors, z: float = 0.0) -> tuple[Point, ...]:
        return picture_points(self.pose, np.column_stack([corners, np.full(len(corners), z)]))


def summarise(setting: str, has_room: bool, confidence: float, things: int = 0) -> str:
    found = "a room" if has_room else "the ground" if things else "the ground alone"
    if things:
        found += f" and {things} {'thing' if things == 1 else 'things'}"
    return f"{setting}, {found}, confidence {confidence:.2f}"


def _rectangle_in(outline: Vectors) -> Array:
    """Choose floor points that a user can check: the rectangle square to X with most corners on the room's."""
    # A traced outline has many corners, and no rectangle of its own.
    outline = outline if len(outline) <= 16 else _SQUARE * np.median(length(outline)) / 2
    spans = [
        [(low, high) for low, high in combinations(np.unique(values), 2) if high - low > 0.3 * np.ptp(values)]
        for values in outline.T
    ]
    options = np.array([[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for (x0, x1), (y0, y1) in product(*spans)])
    hits = (length(options[:, :, None] - outline).min(axis=2) < 1e-3 * np.ptp(outline)).sum(axis=1)
    areas = (options[:, 2] - options[:, 0]).prod(axis=1)
    is_around = (options[:, 0] * options[:, 2] < 0).all(axis=1)
    return options[(hits + 2 * is_around + areas / areas.max()).argmax()]
