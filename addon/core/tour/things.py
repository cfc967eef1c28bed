"""The things of a tour: each is moved, turned and deepened until the panoramas agree on it, and none is there twice."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, length, unit
from ..errors import InputError
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.mesh import Shell, cross2
from ..geometry.sections import picture_points
from ..geometry.shape_edits import keys_for
from ..geometry.shapes import base_corners, shape_height, shell_of_shapes
from ..geometry.things import reaches_to
from ..job.schema import Shape
from ..sphere.coords import pixel_solid_angles
from .rooms import UNTOLD
from .station import GRID, PlacedStation

# All chosen. The steps in the logarithm of a thing's distance, of its ends' distances and of its depth, and in its top
# over the camera's height. They are tried at these scales in turn.
_STEPS, _SCALES = np.array([0.1, 0.1, 0.5, 0.08]), (1.0, 0.5)
# Over a thing's steradians: what one step must gain, and what it must gain to be added.
_PRIOR, _LEAST_GAIN = 0.012, 0.12
# What the parser's word on a pixel counts, against a full mismatch of its colour.
_PARSED = 0.8
# A thing is known already if this fraction of it lies on others, within this factor of its distance.
_KNOWN, _NEAR = 0.65, 1.35


def thing_in_tour(thing: Shape, alone: Pose, placed: Pose, first: Pose) -> Shape:
    """Return a thing that was found in a further panorama, under the pose `alone`, as a shape of the tour's job."""
    silhouette = picture_points(first, first.capture_point + placed.rays(thing.silhouette))
    turn = placed.world_from_panorama @ alone.world_from_panorama.T
    factor = placed.camera_height / alone.camera_height

    def moved(places: Vectors, z: float = 0.0) -> tuple[tuple[float, float], ...]:
        flat = factor * places[:, :2] @ turn[:2, :2].T + placed.foot
        return picture_points(first, np.column_stack([flat, np.full(len(flat), z)]))

    corners, height = base_corners(thing, alone), factor * shape_height(thing, alone)
    return replace(
        thing,
        points=moved(corners),
        top=moved(corners[:1], height)[0] if height else None,
        back=moved(alone.on_plane(thing.back)) if thing.back else (),
        silhouette=silhouette,
        seen_from=first.offset_of(placed.capture_point),
    )


def _varied(thing: Shape, first: Pose, change: Array) -> Shape:
    """Return a thing that looks the same from its own capture point. See `_STEPS` for the `change`."""
    eye = first.moved_by(thing.seen_from)
    corners = base_corners(thing, first) - eye.foot
    ahead = unit(unit(corners).mean(axis=0))
    widest = np.abs(np.arctan2(cross2(ahead, corners), corners @ ahead)).max()

    def moved(places: Vectors) -> Vectors:
        reach, aside = length(places), np.arctan2(cross2(ahead, places), places @ ahead) / widest
        front = np.fmin(np.fmin.reduce(reaches_to(np.arctan2(places[:, 1], places[:, 0]), corners), axis=1), reach)
        new = (front + (reach - front) * np.exp(change[2])) * np.exp(change[0] + change[1] * aside)
        return unit(places) * new[:, None] + eye.foot

    height, above = shape_height(thing, first), eye.camera_height - thing.z
    height = height and max(above + np.exp(change[0]) * (height - above) + change[3] * eye.camera_height, 0.05)
    keys = keys_for(thing, first, moved(corners), height, thing.given_by)
    if thing.back:
        back = moved(first.on_plane(thing.back, thing.z)[:, :2] - eye.foot)
        keys["back"] = picture_points(first, np.column_stack([back, np.full(len(back), thing.z)]))
    return thing.changed(**keys)


def _distances(shell: Shell, placed: PlacedStation) -> Image:
    return scan_depth(shell, placed.pose, *GRID).distance


@dataclass(frozen=True, eq=False)
class _Witness:
    """A station, its distances to all but one thing, and where those are other things'."""

    placed: PlacedStation
    distance: Image
    on_thing: Mask

    def cost(self, pixels: Mask, distance: Image, is_thing: Array, other: "_Witness", hiding: Image) -> float:
        """Return how badly its `pixels` fit at a distance, for the parser and for another station with its own distances."""
        placed, target = self.placed, other.placed
        positions = placed.pose.capture_point + placed.rays[pixels] * distance[pixels][:, None]
        sighting = target.sighting(positions)
        is_told = length(positions - target.pose.capture_point) < 1.1 * hiding[sighting.pixels]
        costs = np.where(is_told, target.mismatch(sighting, placed.colours[pixels]), UNTOLD + 0.1)
        costs = costs + _PARSED * np.abs(placed.station.thing_chance[pixels] - is_thing)
        return float(pixel_solid_angles(*GRID)[pixels] @ costs)


class ThingFitter:
    """The things of a tour in its shell of `others`, which are shapes too. `first` is the first panorama's pose."""

    def __init__(
        self, placed: Sequence[PlacedStation], others: Sequence[Shape], things: Sequence[Shape], first: Pose
    ) -> None:
        self._placed, self._first, bare = placed, first, shell_of_shapes(others, first)
        self._bare = [_distances(bare, each) for each in placed]
        self._shells = {thing.name: shell_of_shapes([thing], first) for thing in things}
        self._scans: dict[tuple[str, int], Image] = {}

    def _witness(self, index: int, without: str) -> _Witness:
        distance = self._bare[index]
        for name in (name for name in self._shells if name != without):
            if (name, index) not in self._scans:
                self._scans[name, index] = _distances(self._shells[name], self._placed[index])
            distance = np.minimum(distance, self._scans[name, index])
        return _Witness(self._placed[index], distance, distance < self._bare[index])

    def _keep(self, thing: Shape) -> None:
        self._shells[thing.name] = shell_of_shapes([thing], self._first)
        self._scans = {key: scan for key, scan in self._scans.items() if key[0] != thing.name}

    def _owner(self, thing: Shape) -> int:
        eye = self._first.moved_by(thing.seen_from).capture_point
        return int(np.argmin([length(each.pose.capture_point - eye) for each in self._placed]))

    def _partner(self, shell: Shell, owner: int) -> int | None:
        """Return the other station that sees a thing nearest, and from most aside."""
        points = shell.polygons.vertices[:: 1 + len(shell.polygons.vertices) // 40]
        own, merits = unit(points - self._placed[owner].pose.capture_point), []
        for placed, bare in zip(self._placed, self._bare, strict=True):
            offsets = points - placed.pose.capture_point
            is_seen = length(offsets) < 1.05 * bare[placed.sighting(points).pixels]
            merits.append(np.mean(is_seen * np.minimum(length(unit(offsets) - own), 0.7) / length(offsets).clip(1)))
        return int(np.argmax(merits)) if max(merits) > 0.015 else None

    def _gain(self, shell: Shell, witnesses: Sequence[_Witness]) -> float:
        """Return by how much the panoramas agree better with a thing than without it."""
        scans = [np.minimum(_distances(shell, each.placed), each.distance) for each in witnesses]
        gain = 0.0
        for own, scan, other, hiding in zip(witnesses, scans, witnesses[::-1], scans[::-1], strict=True):
            pixels = scan < own.distance
            gain += own.cost(pixels, own.distance, own.on_thing[pixels], other, other.distance)
            gain -= own.cost(pixels, scan, np.ones(1), other, hiding)
        return gain

    def fitted(self, thing: Shape) -> Shape | None:
        """Return a thing as the parallax corrects it, and keep that. A new one that adds nothing gives None."""
        is_new, shell, owner = thing.name not in self._shells, shell_of_shapes([thing], self._first), self._owner(thing)
        own, alone = self._witness(owner, thing.name), _distances(shell, self._placed[owner])
        covered, weights = alone < self._bare[owner], pixel_solid_angles(*GRID)
        size = float(weights[covered].sum())
        if is_new and weights[covered & own.on_thing & (own.distance < _NEAR * alone)].sum() >= _KNOWN * size:
            return None
        if size and (partner := self._partner(shell, owner)) is not None:
            thing, gain = self._improved(thing, (own, self._witness(partner, thing.name)), size)
            if is_new and gain < _LEAST_GAIN * size:
                return None
        self._keep(thing)
        return thing

    def _improved(self, thing: Shape, witnesses: Sequence[_Witness], size: float) -> tuple[Shape, float]:
        """Change one measure of a thing after the other, while that gains more than it costs."""
        best, steps, most = thing, np.zeros(4), self._gain(shell_of_shapes([thing], self._first), witnesses)
        axes = np.eye(4)[: 4 if shape_height(thing, self._first) else 3]
        for move in (scale * axis for scale in _SCALES for axis in axes):
            for way in (move, -move):
                start = steps
                # A change may make an outline cross itself.
                with suppress(InputError):
                    for trial in start + way * np.arange(1, 4)[:, None]:
                        varied = _varied(thing, self._first, trial * _STEPS)
                        gain = (
                            self._gain(shell_of_shapes([varied], self._first), witnesses)
                            - _PRIOR * size * np.abs(trial).sum()
                        )
                        if gain <= most:
                            break
                        best, steps, most = varied, trial, gain
                if steps is not start:
                    break
        return best, most
