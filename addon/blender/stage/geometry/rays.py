"""Casting single rays at a stage's shell, for tools that follow the mouse."""

from collections.abc import Sequence
from typing import NamedTuple

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from ....core import validate as read
from ....core.arrays import Array, Vectors, unit
from ...common.keys import GENERATED_ID, KIND
from ..model import Stage
from .surfaces import evaluate_objects, member_objects, shell_of

NO_SURFACE = "no surface of the stage lies there"
_MOST_PASSED = 16


def ray_through(stage: Stage, point: Sequence[float]) -> tuple[Vectors, Vectors]:
    """Return the origin and the direction of a [u, v] of the panorama, in the stage's frame."""
    pose = stage.fit.pose
    return pose.capture_point, pose.rays(read.Fields({"point": tuple(point)}).need("point", read.point))


class ShellHit(NamedTuple):
    """A `position` on the shell, the `normal` on the ray's side, and the name of the `shape` there, if it is one."""

    position: Vectors
    normal: Vectors
    shape: str


class ShellCaster:
    """A stage's shell as it is now, in the stage's frame."""

    def __init__(self, stage: Stage, scene: bpy.types.Scene) -> None:
        members = evaluate_objects(stage, member_objects(stage), scene)
        self.shell = shell = shell_of(members)
        self.tree = BVHTree.FromPolygons(
            shell.polygons.vertices.tolist(), shell.polygons.corners[shell.triangles].tolist(), all_triangles=True
        )
        self._shapes = [str(member.source.get(GENERATED_ID, "")).partition("shape:")[2] for member in members]
        # A user's mesh may face either way.
        self._is_one_sided = [KIND in member.source for member in members]

    def cast(self, origin: Vectors, direction: Vectors) -> ShellHit | None:
        """Return the first hit. A ray passes through the backs of faces, so it gets into a room from outside."""
        direction = unit(direction)
        for _ in range(_MOST_PASSED):
            position, normal, triangle, _ = self.tree.ray_cast(origin.tolist(), direction.tolist())
            if position is None or triangle is None:
                break
            position, normal, member = np.array(position), np.array(normal), self.shell.surface_of_triangle[triangle]
            if (is_front := normal @ direction < 0) or not self._is_one_sided[member]:
                return ShellHit(position, normal if is_front else -normal, self._shapes[member])
            origin = position + direction * 1e-4
        return None

    def below(self, position: Vectors) -> ShellHit | None:
        return self.cast(position, np.array([0.0, 0.0, -1.0]))


class FreeSpace:
    """The space inside a stage's shell as it is now, in the scene's frame."""

    def __init__(self, stage: Stage, scene: bpy.types.Scene) -> None:
        self._stage, self._tree = stage, ShellCaster(stage, scene).tree

    def distances(self, origin: Vectors, directions: Vectors) -> Array:
        """Return how far the shell is from a point in each of (n, 3) directions; infinity where it is open."""
        start, scale = self._stage.from_scene(origin).tolist(), self._stage.scale
        rays = unit(directions @ np.linalg.inv(self._stage.matrix[:3, :3]).T)
        found = (self._tree.ray_cast(start, ray)[3] for ray in rays.tolist())
        return np.array([np.inf if distance is None else distance * scale for distance in found])
