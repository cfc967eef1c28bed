"""Bundle adjustment: the poses under which tie points meet. Each point's distance is eliminated, with its prior."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Vectors, dot, length, tangents, unit
from ..geometry.calibration import Pose
from ..solvers import least_squares
from ..sphere.coords import rotation_about
from .station import PlacedStation
from .ties import Ties

# Chosen: the scales of the Cauchy loss in turn, in standard deviations.
SCALES = (8.0, 4.0, 2.0, 1.5)


@dataclass(frozen=True, eq=False)
class Link:
    """The ties from the station with the index `source` to that with the index `target`."""

    source: int
    target: int
    ties: Ties

    def _offsets(self, poses: Sequence[Pose]) -> tuple[Vectors, Vectors]:
        """Return the ways from the target to the source, and from there to the points, in the target's frame."""
        source, target = poses[self.source], poses[self.target]
        turn = source.world_from_panorama.T @ target.world_from_panorama
        ways = self.ties.rays @ turn * (self.ties.distance * source.camera_height)[:, None]
        return target.to_panorama(source.capture_point), ways

    def misses(self, poses: Sequence[Pose], frames: Array) -> Array:
        """Return the radians by which the points miss their directions, along the `frames` of those."""
        base, ways = self._offsets(poses)
        return np.einsum("nij,nj->ni", frames, unit(base + ways))

    def whitening(self, poses: Sequence[Pose]) -> Array:
        """Return the frames along which `misses` come in standard deviations."""
        base, ways = self._offsets(poses)
        frames = tangents(self.ties.found)[:, :2]
        # Another distance moves a point in the plane through both capture points.
        along = unit(np.cross(np.cross(base, self.ties.found), self.ties.found))
        parallax = length(np.cross(base, unit(base + ways))) / length(base + ways)
        slide = np.einsum("nij,nj->ni", frames, along) * (parallax * self.ties.doubt)[:, None]
        covariance = self.ties.spread + slide[:, :, None] * slide[:, None] + 1e-10 * np.eye(2)
        return np.linalg.solve(np.linalg.cholesky(covariance), frames)

    def deviations(self, poses: Sequence[Pose]) -> Array:
        base, ways = self._offsets(poses)
        return np.where(
            dot(base + ways, self.ties.found) > 0, length(self.misses(poses, self.whitening(poses))), np.inf
        )


def _moved(pose: Pose, change: Array) -> Pose:
    position = pose.capture_point + change[3:] * pose.camera_height
    position[2] = max(position[2], 0.05 * pose.camera_height)
    return Pose.at(position, rotation_about(change[:3]) @ pose.world_from_panorama)


def adjust(
    placed: Sequence[PlacedStation], links: Sequence[Link], free: Collection[int], scales: Sequence[float] = SCALES
) -> list[PlacedStation]:
    """Move the `free` stations so that the links hold, by iteratively reweighted least squares."""
    poses = [each.pose for each in placed]

    def moved(changes: Array) -> list[Pose]:
        own = dict(zip(free, changes.reshape(-1, 6), strict=True))
        return [_moved(pose, own[index]) if index in own else pose for index, pose in enumerate(poses)]

    for scale in scales:
        frames = [
            link.whitening(poses) / np.sqrt(1 + (link.deviations(poses) / scale) ** 2)[:, None, None] for link in links
        ]

        def residuals(changes: Array, frames: list[Array] = frames) -> Array:
            trial = moved(changes)
            misses = (link.misses(trial, frame).ravel() for link, frame in zip(links, frames, strict=True))
            stations = ((trial[index], placed[index].station) for index in free)
            tilts = (pose.world_from_panorama[:2] @ each.frame[2] / each.level_doubt for pose, each in stations)
            # The last term holds still what nothing tells.
            return np.concatenate([*misses, *tilts, changes])

        poses = moved(least_squares(residuals, np.zeros(6 * len(free)), steps=2))
    return [
        replace(each, pose=pose) if pose is not each.pose else each for each, pose in zip(placed, poses, strict=True)
    ]
