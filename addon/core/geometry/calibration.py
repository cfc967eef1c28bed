"""Where the panorama was taken and how it was turned, from a rectangle or from parallel lines.

After Felinto, Zang and Velho, "Production framework for full panoramic scenes", section 5, with a least-squares
step in place of their one-sided correction of the axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal, cast

import numpy as np
import numpy.typing as npt

from ..arrays import Array, Indices, Vectors, dot, length, unit
from ..errors import InputError, blame
from ..job.calibration import KnownLength, Line, ScaleSource
from ..job.schema import DEFAULT_CAMERA_HEIGHT, Calibration
from ..sphere.coords import angle_between, directions_from_uv, frame_about, rotation_about, uv_from_directions
from ..validate import MAX_LENGTH

# What was marked: a rectangle on the floor, a wall or the ceiling; lines; or nothing, since the rotation was given.
Basis = Literal["floor", "wall", "ceiling", "lines", ""]

SAME_POINT = np.radians(0.02)
# Rays that meet a plane at less than this sine land too far away to mean anything.
GRAZING_SINE = 1e-3
SUSPECT_SKEW_DEGREES = 5.0
SUSPECT_TILT_DEGREES = 30.0
SUSPECT_LINE_DEGREES = 1.5
# How far a point may be to the side of the one that it is said to be straight above.
TOP_TOLERANCE_DEGREES = 20.0
# The sine below which two points make no line, and two lines have no one crossing.
_APART = 2e-3


@dataclass(frozen=True, eq=False)
class Pose:
    """A panorama in the stage's frame: metres, Z up, the origin on the floor under the first capture point.

    `foot` is the [x, y] under this one's.
    """

    world_from_panorama: Array = field(default_factory=lambda: np.eye(3))
    camera_height: float = DEFAULT_CAMERA_HEIGHT
    foot: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def at(cls, position: Vectors, world_from_panorama: Array) -> "Pose":
        x, y, z = position.tolist()
        return cls(world_from_panorama, z, (x, y))

    @property
    def capture_point(self) -> Vectors:
        return np.array([*self.foot, self.camera_height])

    def moved_by(self, offset: Sequence[float]) -> "Pose":
        """Return the pose at an `offset`, which is in this panorama's frame and camera heights, or empty."""
        if not offset:
            return self
        shift = self.world_from_panorama @ np.multiply(offset, self.camera_height)
        return self.at(self.capture_point + shift, self.world_from_panorama)

    def offset_of(self, position: Vectors) -> tuple[float, ...]:
        """Return the offset for `moved_by` that leads to a position."""
        return tuple((self.to_panorama(position) / self.camera_height).round(6).tolist())

    @property
    def tilt_degrees(self) -> float:
        return float(np.degrees(np.arccos(np.clip(self.world_from_panorama[2, 2], -1, 1))))

    def rays(self, uv: npt.ArrayLike) -> Vectors:
        """Return the unit directions through `uv`, in the stage's frame."""
        return directions_from_uv(uv) @ self.world_from_panorama.T

    def to_panorama(self, positions: Vectors) -> Vectors:
        """Return the vectors from the capture point to `positions`, in the panorama's frame."""
        return (positions - self.capture_point) @ self.world_from_panorama

    def uv(self, positions: Vectors) -> Vectors:
        """Return where positions of the stage appear in the panorama."""
        return uv_from_directions(self.to_panorama(positions))

    def on_plane(self, uv: npt.ArrayLike, z: float = 0.0) -> Vectors:
        """Return the (n, 3) positions where the rays through `uv` meet the level plane at height `z`."""
        rays, rise = self.rays(uv), z - self.camera_height
        if abs(rise) < 1e-6:
            raise InputError(f"the plane at z = {z:g} m passes through the camera, which sees it edge-on")
        missing = np.flatnonzero(rays[:, 2] * np.sign(rise) < GRAZING_SINE)
        if len(missing):
            side = "above" if rise < 0 else "below"
            plane = "the floor" if z == 0 else f"the plane at z = {z:g} m"
            raise InputError(f"point {missing[0] + 1} is on or {side} the horizon, so it cannot lie on {plane}")
        return self.capture_point + rays * (rise / rays[:, 2:])

    def level_above(self, foot: Vectors, uv: npt.ArrayLike) -> tuple[float, float]:
        """Return the z at which the ray through `uv` is as far out as the [x, y] `foot`, and its degrees aside."""
        ray = self.rays(uv)
        aside = np.degrees(np.arccos(np.clip(unit(foot) @ unit(ray[:2]), -1, 1)))
        return float(self.camera_height + length(foot) * ray[2] / max(float(length(ray[:2])), 1e-9)), float(aside)


@dataclass(frozen=True, eq=False)
class CalibrationFit:
    """A pose, and how well the points describe a rectangle, or the lines their axes."""

    pose: Pose
    # How far the corners of the parallelogram through the four points are from 90°.
    skew_degrees: float = 0.0
    # How far the points must move, root mean square, to show a true rectangle.
    residual_degrees: float = 0.0
    sides: tuple[float, float] | None = None
    basis: Basis = "floor"
    scale_from: ScaleSource = "camera_height"

    @property
    def warnings(self) -> list[str]:
        warnings = []
        on = "one wall" if self.basis == "wall" else f"the {self.basis}"
        if self.basis == "lines" and self.residual_degrees > SUSPECT_LINE_DEGREES:
            warnings.append(
                f"The lines miss their axes by {self.residual_degrees:.1f}°. Check that those of each axis are "
                "parallel in the room, and that the axes are at right angles."
            )
        if self.skew_degrees > SUSPECT_SKEW_DEGREES:
            warnings.append(
                f"The {self.basis} points are far from a rectangle: its corners are {self.skew_degrees:.1f}° off a "
                f"right angle. Check that they are the corners of one rectangle on {on}."
            )
        if self.pose.tilt_degrees > SUSPECT_TILT_DEGREES and self.basis == "lines":
            warnings.append(f'The lines tilt the panorama by {self.pose.tilt_degrees:.0f}°. Check that "z" is upright.')
        elif self.pose.tilt_degrees > SUSPECT_TILT_DEGREES and self.basis:
            warnings.append(
                f"The {self.basis} points tilt the panorama by {self.pose.tilt_degrees:.0f}°. "
                f"Check that they all lie on {on}."
            )
        return warnings


def calibrate(calibration: Calibration) -> CalibrationFit:
    source = calibration.scale_from
    if known := calibration.length:
        unscaled = _solve(replace(calibration, camera_height=1.0)).pose
        with blame(field=f"calibration.{source}"):
            height = known.metres / measure(known, unscaled)
            if not 1e-3 <= height <= MAX_LENGTH:
                raise InputError(f"would put the camera {height:.3g} m above the floor")
        calibration = replace(calibration, camera_height=height)
    return replace(_solve(calibration), scale_from=source)


def measure(known: KnownLength, pose: Pose) -> float:
    """Return the metres between a length's ends under a pose. With no feet they lie on the floor."""
    feet = known.feet or known.points
    ends = pose.on_plane(feet)
    for index, point in enumerate(known.points):
        if point != feet[index]:
            ends[index, 2], aside = pose.level_above(ends[index, :2], point)
            if aside > TOP_TOLERANCE_DEGREES:
                raise InputError(f"point {index + 1} must be straight above its foot, but is {aside:.0f}° to its side")
    if angle_between(*directions_from_uv(known.points)) < SAME_POINT:
        raise InputError("its two points are the same point (repeated)")
    return max(float(length(ends[1] - ends[0])), 1e-12)


def _solve(calibration: Calibration) -> CalibrationFit:
    height = calibration.camera_height or DEFAULT_CAMERA_HEIGHT
    key, up = calibration.orientation, unit(np.array(calibration.up)) if calibration.up else None
    if not key:
        return CalibrationFit(Pose(np.eye(3) if up is None else frame_about(up), height))
    if key == "world_from_panorama":
        rows = np.array(calibration.world_from_panorama)
        return CalibrationFit(Pose(_frame(rows[0], unit(rows[2]) if up is None else up), height), basis="")
    with blame(field=f"calibration.{key}"):
        if key == "lines":
            frame, residual = _frame_from_lines(calibration.lines)
            frame = frame if up is None else _frame(frame[0], up)
            return CalibrationFit(Pose(frame, height), residual_degrees=residual, basis=key)
        basis = cast(Basis, key.removesuffix("_points"))
        return _from_rectangle(directions_from_uv(getattr(calibration, key)), basis, calibration, up)


def _from_rectangle(rays: Vectors, basis: Basis, calibration: Calibration, known_up: Vectors | None) -> CalibrationFit:
    corners = _parallelogram(rays)
    first, second = corners[1] - corners[0], corners[3] - corners[0]
    skew = abs(float(np.degrees(angle_between(first, second))) - 90.0)
    normal = unit(np.cross(first, second))
    normal = -normal * np.sign(normal @ corners[0])
    if known_up is None and basis == "floor" and normal[2] < 0 and (rays[:, 2] > 0).all():
        raise InputError("all four points are above the horizon; v runs from 0 at the bottom to 1 at the top")
    if known_up is None and basis == "ceiling" and normal[2] > 0 and (rays[:, 2] < 0).all():
        raise InputError("all four points are below the horizon; v runs from 0 at the bottom to 1 at the top")
    refined, residual = _nearest_rectangle(rays, normal)
    # Points that are no rectangle at all still show their plane best as a parallelogram.
    if skew <= SUSPECT_SKEW_DEGREES and (rays @ refined < -GRAZING_SINE).all():
        normal = refined
    if known_up is not None:
        upright = unit(normal - known_up * (normal @ known_up))
        normal = {"floor": known_up, "ceiling": -known_up}.get(basis, upright)
        if len(missing := np.flatnonzero(rays @ normal > -GRAZING_SINE)):
            raise InputError(f"with the level kept, point {missing[0] + 1} cannot lie on the {basis}")
    # The corners, if their plane were a metre away.
    flat = rays / -(rays @ normal)[:, None]
    sides = length(flat[1:3] - flat[:2])
    along = flat[1] - flat[0]
    up = normal if basis == "floor" else -normal
    if basis == "wall":
        both_ways = along + flat[2] - flat[3], flat[2] - flat[1] + flat[3] - flat[0]
        roughly_up = np.eye(3)[2] if known_up is None else known_up
        along = min(both_ways, key=lambda side: abs(float(unit(side) @ roughly_up)))
        up = unit(np.cross(normal, along)) if known_up is None else known_up.copy()
        up *= np.sign(up @ roughly_up) or 1
    drop = 1.0 if basis == "floor" else -float(np.sort(flat @ up)[:2].mean())
    height = calibration.camera_height or DEFAULT_CAMERA_HEIGHT
    if calibration.side is not None:
        if drop < GRAZING_SINE:
            raise InputError('"side" needs a rectangle that stands on the floor, such as a door; give "camera_height"')
        height = calibration.side / float(sides[0]) * drop
    metres = height / drop if basis == "floor" or calibration.side else None
    size = (float(sides[0] * metres), float(sides[1] * metres)) if metres else None
    return CalibrationFit(Pose(_frame(along, up), height), skew, residual, size, basis)


def _frame(x: Array, up: Array) -> Array:
    x = unit(x - up * dot(x, up))
    return np.stack([x, np.cross(up, x), up])


def _parallelogram(rays: Vectors) -> Vectors:
    """Return the one parallelogram, up to scale, with a corner on each ray: its diagonals share their midpoint."""
    for i, j in combinations(range(4), 2):
        if angle_between(rays[i], rays[j]) < SAME_POINT:
            raise InputError(f"points {i + 1} and {j + 1} are the same point (repeated); four corners are needed")
    distances = np.array([np.linalg.det(np.delete(rays, i, axis=0)) for i in range(4)])
    if np.abs(distances).min() < max(1e-4 * np.abs(distances).max(), 1e-12):
        raise InputError("three of the points lie on one straight line, so they are not a rectangle's corners")
    if len(set(np.sign(distances))) > 1:
        raise InputError("the outline crosses itself or bends inward; give the corners in order around the rectangle")
    return rays * np.abs(distances)[:, None]


def _nearest_rectangle(rays: Vectors, up: Array) -> tuple[Array, float]:
    """Fit the rectangle whose corners are nearest the rays. Return its normal, and the RMS miss in degrees."""
    floor = rays / -(rays @ up)[:, None]
    start = _frame(floor[1] - floor[0], up)
    flat = floor @ start.T

    def misses(guess: Array) -> Array:
        x0, y0, x1, y1 = guess[3:]
        corners = np.array([[x0, y0, -1], [x1, y0, -1], [x1, y1, -1], [x0, y1, -1]])
        return (unit(corners) @ rotation_about(guess[:3]) @ start - rays).ravel()

    # Gauss-Newton, not `least_squares`: near the horizon the minimum is so flat that another solver ends at another
    # pose, and a stored job must keep its own.
    guess = np.array([0, 0, 0, flat[0, 0], flat[0, 1], flat[1, 0], flat[2, 1]])
    for _ in range(12):
        miss = misses(guess)
        slopes = np.stack([(misses(guess + nudge) - miss) / 1e-7 for nudge in np.eye(7) * 1e-7], axis=1)
        step = np.linalg.lstsq(slopes, -miss, rcond=1e-9)[0]
        trials = (guess + step * fraction for fraction in (1.0, 0.3, 0.1, 0.01))
        better = next((trial for trial in trials if length(misses(trial)) < length(miss) - 1e-12), None)
        if better is None:
            break
        guess = better
    return (rotation_about(guess[:3]) @ start)[2], float(np.degrees(length(misses(guess)) / 2))


def _frame_from_lines(lines: Sequence[Line]) -> tuple[Array, float]:
    """Return the rotation from the panorama to the world, and the degrees by which the lines miss their axes.

    X runs the way of the first line along it. Upright lines alone level the panorama and keep its heading.
    """
    axes = np.array(["xyz".index(line[0]) for line in lines])
    ends = directions_from_uv([line[1:] for line in lines])
    normals = np.cross(ends[:, 0], ends[:, 1])
    short = np.flatnonzero(length(normals) < _APART)
    if len(short):
        index = int((axes[: short[0]] == axes[short[0]]).sum())
        raise InputError("its two points are too close to make a line", field=f"{lines[short[0]][0]}[{index}]")
    normals = unit(normals)

    first, direction = _vanishing_direction(normals, axes)
    others = np.flatnonzero(axes != first)
    frame = np.empty((3, 3))
    frame[first] = direction
    if len(others):
        crossings = np.cross(normals[others], direction)
        best = int(length(crossings).argmax())
        if length(crossings[best]) < 10 * _APART:
            raise InputError(
                f'the other lines leave the turn about "{"xyz"[first]}" open; '
                "mark one that is farther from the middle of the view"
            )
        second = int(axes[others[best]])
        frame[second] = unit(crossings[best])
    elif first == 2:
        second = 0
        frame[0] = unit(np.eye(3)[0] - direction * direction[0])
    else:
        raise InputError("level lines of one direction leave the tilt open; add a line along another axis")
    third = 3 - first - second
    frame[third] = np.cross(frame[(third + 1) % 3], frame[(third + 2) % 3])

    # Gauss-Newton on all the lines together.
    for _ in range(8):
        misses, slopes = dot(normals, frame[axes]), np.cross(frame[axes], normals)
        frame = frame @ rotation_about(np.linalg.lstsq(slopes, -misses, rcond=1e-6)[0]).T
    if frame[2, 2] < 0:
        frame[1:] *= -1
    along_x = ends[axes == 0] @ frame[0]
    if len(along_x) and along_x[0, 1] < along_x[0, 0]:
        frame[:2] *= -1
    return frame, float(np.degrees(np.sqrt(np.mean(dot(normals, frame[axes]) ** 2))))


def _vanishing_direction(normals: Vectors, axes: Indices) -> tuple[int, Array]:
    """Return the axis whose lines cross most clearly, and the direction of their vanishing point."""
    svds = {axis: np.linalg.svd(normals[axes == axis])[1:] for axis in range(3) if (axes == axis).sum() > 1}
    if not svds:
        raise InputError('needs at least two parallel lines under one of "x", "y" and "z"')
    axis = max(svds, key=lambda key: svds[key][0][1])
    if svds[axis][0][1] < _APART:
        raise InputError("these are all one line; mark parallel lines that lie apart", field="xyz"[axis])
    return axis, svds[axis][1][2]
