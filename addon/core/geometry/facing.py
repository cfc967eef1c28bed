"""Which side of a surface is its front, and what lies behind the shell."""

import numpy as np

from ..arrays import Mask, Vectors, dot
from ..image.graph import connected_components
from .calibration import Pose
from .depth import DepthMap
from .mesh import Shell


def faces_to_turn(shell: Shell, pose: Pose, depth: DepthMap) -> list[Mask]:
    """Return, for each surface, a mask of the faces to turn over so that the capture point sees only fronts.

    A face that it does not see follows the majority of its own connected component.
    """
    count = len(shell.polygons.sizes)
    pixels = np.bincount(depth.triangle[depth.local], minlength=len(shell.triangles))
    from_behind = np.sign(dot(shell.normals, shell.positions[:, 0] - pose.capture_point))
    votes = np.bincount(shell.face_of_triangle, pixels * from_behind, count)
    pieces = connected_components(count, *shell.polygons.neighbours())
    turn = np.where(votes != 0, votes, np.bincount(pieces, votes)[pieces]) > 0
    return np.split(turn, shell.offsets("sizes")[1:-1])


def is_behind_shell(shell: Shell, pose: Pose, position: Vectors) -> bool:
    """Tell whether the first surface on the way from `position` to the capture point shows its back."""
    ray = pose.capture_point - position
    corners = shell.positions - position
    sides = dot(np.cross(corners, np.roll(corners, -1, axis=1)), ray)
    closing = shell.normals @ ray
    fraction = dot(shell.normals, corners[:, 0]) / np.where(closing == 0, np.nan, closing)
    hits = np.flatnonzero(((sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)) & (fraction > 0) & (fraction < 1))
    return bool(len(hits) and closing[hits[fraction[hits].argmin()]] > 0)
