"""What a drag in the 3D viewport holds of a shape: a corner, a wall, or all of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Array, Vectors, dot, length, unit
from ..geometry.calibration import Pose
from ..geometry.mesh import cross2
from ..geometry.shape_edits import (
    keys_moved,
    keys_with_corner,
    keys_with_wall_moved,
    nearest_wall,
    outward_normal,
)
from ..geometry.shapes import base_corners, shape_height
from ..job.schema import SHAPE_POINTS, Shape

# Chosen. A thing stays on its outline in the picture until it is dragged this far aside.
STICKY = np.radians(3)


@dataclass(frozen=True, eq=False)
class Grip:
    """A `part` of a shape, with the `index` of its corner or of its wall's first one, held at the [x, y] `place`."""

    shape: Shape
    part: Literal["corner", "wall", "whole"]
    index: int
    place: Vectors

    def on_wall(self, pose: Pose) -> tuple[int, Vectors]:
        """Return the shape's wall that is nearest to the grip, and the nearest [x, y] on it."""
        return nearest_wall(base_corners(self.shape, pose), self.place)

    def keys_at(self, place: Vectors, pose: Pose) -> dict[str, Any]:
        """Return the shape's keys once the grip has been dragged to another [x, y]."""
        if self.part == "corner":
            return keys_with_corner(self.shape, pose, self.index, place)
        corners = base_corners(self.shape, pose)
        if self.part == "wall":
            metres = float((place - self.place) @ outward_normal(corners, self.index))
            return keys_with_wall_moved(self.shape, pose, self.index, metres)
        if self.shape.type != "thing":
            return keys_moved(self.shape, pose, place - self.place)
        foot = pose.moved_by(self.shape.seen_from).foot
        before, after = self.place - foot, place - foot
        turn = np.arctan2(cross2(before, after), before @ after)
        middle = complex(*(corners.mean(axis=0) - foot))
        moved = middle * length(after) / length(before) * np.exp(1j * turn * (abs(turn) > STICKY)) - middle
        return keys_moved(self.shape, pose, np.array([moved.real, moved.imag]))


@dataclass(frozen=True, eq=False)
class PickRay:
    """The mouse's ray in the stage's frame. It picks within `reach` + `spread` × the distance along it."""

    origin: Vectors
    direction: Vectors
    reach: float
    spread: float

    def misses(self, starts: Vectors, ends: Vectors) -> tuple[Array, Vectors]:
        """Return how far the ray passes from each segment, where 1 is its reach, and their nearest points."""
        offsets, sides = starts - self.origin, ends - starts
        across, aside = (each - np.outer(each @ self.direction, self.direction) for each in (offsets, sides))
        along = np.clip(-dot(across, aside) / np.maximum(dot(aside, aside), 1e-18), 0, 1)[:, None]
        depth = (offsets + along * sides) @ self.direction
        misses = length(across + along * aside) / (self.reach + self.spread * np.maximum(depth, 1e-6))
        return np.where(depth > 0, misses, np.inf), starts + along * sides


def grip_under(ray: PickRay, shapes: Sequence[Shape], pose: Pose, hit: tuple[str, Vectors] | None) -> Grip | None:
    """Return what a ray takes hold of. `hit` is the name of the first shape that it meets, and where.

    Corners and the room's lines are drawn over all else, so they come first.
    """
    lines: list[tuple[float, Grip]] = []
    for shape in (shape for shape in shapes if shape.type in SHAPE_POINTS and shape.type != "thing"):
        corners = base_corners(shape, pose)
        low = np.column_stack([corners, np.full(len(corners), shape.z)])
        high = low + np.array([0, 0, shape_height(shape, pose)])
        misses, _ = ray.misses(low, high)
        lines.append((misses.min(), Grip(shape, "corner", int(misses.argmin()), corners[misses.argmin()])))
        for ring in (low, high) if shape.type == "room" else ():
            misses, places = ray.misses(ring, np.roll(ring, -1, axis=0))
            index = int(misses.argmin())
            lines.append((misses[index], Grip(shape, "wall", index, places[index, :2])))
    if near := [(grip.part != "corner", miss, grip) for miss, grip in lines if miss < 1]:
        return min(near, key=lambda each: each[:2])[2]
    met = next((shape for shape in shapes if hit and shape.name == hit[0] and shape.type in SHAPE_POINTS), None)
    if hit is None or met is None:
        return None
    if met.type != "room":
        return Grip(met, "whole", 0, hit[1][:2])
    index, foot = nearest_wall(base_corners(met, pose), hit[1][:2])
    return Grip(met, "wall", index, foot) if length(foot - hit[1][:2]) < 0.01 * pose.camera_height else None


def on_level(origin: Vectors, direction: Vectors, z: float) -> Vectors | None:
    """Return the [x, y] at which a ray meets a level plane, unless it misses that or grazes it."""
    direction = unit(direction)
    if abs(direction[2]) < 0.02 or (z - origin[2]) / direction[2] <= 0:
        return None
    return np.array((origin + direction * (z - origin[2]) / direction[2])[:2])
