"""A thing's measures in each column, and the shape of a job that they make. Lengths are camera heights."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Vectors, unit, unit_circle
from ..errors import InputError
from ..job.schema import DEFAULT_CAMERA_HEIGHT, Shape
from ..sphere.coords import simplify
from ..validate import Point
from .calibration import Pose
from .columns import HEIGHT
from .shapes import place_shapes

# How closely the corners follow the columns: in the picture, in radians, and on the floor, as a fraction of the reach.
_SILHOUETTE_TOLERANCE, _FOOTPRINT_TOLERANCE = np.radians(0.5), 0.035
# A thing spans at most this many columns; a wider one is divided.
WIDEST = HEIGHT * 7 // 8


@dataclass(frozen=True, eq=False)
class Sections:
    """For consecutive columns of a parse: the silhouette's `low` and `high` slopes, and the footprint's reaches.

    `top` is the height of a level top. Whatever is higher stands at the reach `back`.
    """

    columns: Array
    low: Array
    high: Array
    near: Array
    far: Array
    top: float | None = None
    back: Array | None = None

    def as_shape(self, name: str, frame: Array) -> Shape:
        """Return the thing as points of the panorama, which `frame` turns into the parse's frame."""
        pose = Pose(frame, 1.0)
        # The first and the last column reach to their outer edges.
        places = np.linspace(self.columns[0], self.columns[-1] + 1, len(self.columns))
        outward = unit_circle(np.pi - places * np.pi / HEIGHT)

        def at(reach: Array, z: Array | float = 0.0) -> Vectors:
            return np.column_stack([outward * reach[:, None], np.broadcast_to(z, len(reach))])

        def corners_of(reach: Array) -> Array:
            return simplify(unit(at(reach, -float(np.median(reach)))), _FOOTPRINT_TOLERANCE / 2)

        def outline_of(slope: Array) -> Vectors:
            rays = at(np.ones(len(slope)), slope)
            return rays[simplify(unit(rays), _SILHOUETTE_TOLERANCE)] + pose.capture_point

        # With corners in the same columns, the near side and the far side cannot cross.
        kept = np.union1d(corners_of(self.near), corners_of(self.far))
        footprint = np.vstack([at(self.near)[kept], at(self.far)[kept[::-1]]])
        return Shape(
            "thing",
            name,
            picture_points(pose, footprint),
            top=picture_points(pose, footprint[:1] + np.array([0, 0, self.top]))[0] if self.top else None,
            silhouette=picture_points(pose, np.vstack([outline_of(self.low), outline_of(self.high)[::-1]])),
            back=() if self.back is None else picture_points(pose, at(self.back)[corners_of(self.back)]),
        )


def is_buildable(shape: Shape, frame: Array) -> bool:
    """Tell whether a job may hold a found shape. A sliver, or an outline as ragged as a tree's, is refused there."""
    try:
        place_shapes([Shape.from_json(shape.to_json())], Pose(frame, DEFAULT_CAMERA_HEIGHT))
    except InputError:
        return False
    return True


def picture_points(pose: Pose, positions: Vectors) -> tuple[Point, ...]:
    return tuple((u, v) for u, v in pose.uv(positions).round(6).tolist())


def slopes_at(rows: Array) -> Array:
    """Return the slopes of the lines of sight along the upper edges of a parse's rows."""
    return np.tan(np.pi / 2 - rows * np.pi / HEIGHT)


def divided(columns: Array) -> list[Array]:
    """Divide a run of columns into equal parts that are not too wide."""
    return np.array_split(columns, -(-len(columns) // WIDEST))
