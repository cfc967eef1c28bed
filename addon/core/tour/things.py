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
from ..geometry.shapes import base_corners, place_shapes, shape_height, shell_of_shapes
from ..geometry.things import reaches_to
from ..job.schema import Shape
from ..sphere.coords import pixel_solid_angles
from .carving import Onlooker, carved
from .station import GRID, PlacedStation

# All chosen. The steps in the logarithm of a thing's distance, of its ends' distances and of its depth, and in its top
# over the camera's height.
_STEPS = np.array([0.07, 0.07, 0.4, 0.05])
# Over a thing's steradians: what one step must gain, and what it must gain to be added.
_PRIOR, _LEAST_GAIN = 0.03, 0.12
# Against a full mismatch of a pixel's colour: a thing where the parser sees none, none where it sees one, and a point
# that the other panorama does not see.
_FALSE, _MISSED, _UNTOLD = 1.2, 0.8, 0.6
# A thing is known already if this fraction of it lies on others, within this factor of its distance.
_KNOWN, _NEAR = 0.65, 1.35
# It is judged in so many other panoramas, if they see it well enough. What is seen through it adds to its doubt.
_PARTNERS, _LEAST_MERIT, _SEEN_THROUGH = 2, 0.015, 3.0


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
    """A station, its distances to the shell with the things that are kept so far, and where those are things'."""

    placed: PlacedStation
    distance: Image
    on_thing: Mask

    def cost(self, pixels: Mask, distance: Image, is_thing: Array, other: "_Witness", hiding: Image) -> float:
        """Return how badly its `pixels` fit at a distance, for the parser and for another station."""
        placed, target = self.placed, other.placed
        positions = placed.pose.capture_point + placed.rays[pixels] * distance[pixels][:, None]
        sighting = target.sighting(positions)
        is_told = length(positions - target.pose.capture_point) < 1.1 * hiding[sighting.pixels]
        costs = np.where(is_told, target.mismatch(sighting, placed.colours[pixels]), _UNTOLD)
        chance = placed.station.thing_chance[pixels]
        costs = costs + placed.station.trust * np.where(is_thing, _FALSE * (1 - chance), _MISSED * chance)
        return float(pixel_solid_angles(*GRID)[pixels] @ costs)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A thing that some panorama offers. `stations` are the indices of that one, and of those that see it best."""

    thing: Shape
    stations: list[int]
    doubt: float


class ThingFitter:
    """Chooses and corrects things in a shell of `others`, which are shapes. `first` is the first panorama's pose."""

    def __init__(self, placed: Sequence[PlacedStation], others: Sequence[Shape], first: Pose) -> None:
        bare, self._first = shell_of_shapes(others, first), first
        self._onlookers = [Onlooker(each, _distances(bare, each)) for each in placed]
        self._witnesses = [_Witness(each.placed, each.bare, np.zeros(GRID, bool)) for each in self._onlookers]

    def _carved(self, thing: Shape, owner: int) -> tuple[Shape, float]:
        others = [each for index, each in enumerate(self._onlookers) if index != owner]
        with suppress(InputError):
            found, left = carved(thing, self._first, self._onlookers[owner], others)
            place_shapes([found], self._first)
            return found, left
        return thing, 0.5

    def candidate(self, thing: Shape) -> Candidate:
        """Judge a thing before any is kept. Its doubt grows with its distance, and with what is seen through it."""
        eyes = np.array([each.placed.pose.capture_point for each in self._onlookers])
        owner = int(length(eyes - self._first.moved_by(thing.seen_from).capture_point).argmin())
        found, left = self._carved(thing, owner)
        vertices = place_shapes([found], self._first)[found.name].in_stage.vertices
        points = vertices[:: 1 + len(vertices) // 40]
        offsets = points - eyes[:, None]
        parallax = np.minimum(length(unit(offsets) - unit(offsets[owner])), 0.7)
        is_seen = np.array([each.sees(points)[0] for each in self._onlookers])
        merits = (is_seen * parallax / length(offsets).clip(1)).mean(axis=1)
        partners = [index for index in np.argsort(-merits)[:_PARTNERS].tolist() if merits[index] > _LEAST_MERIT]
        return Candidate(thing, [owner, *partners], _SEEN_THROUGH * left + float(np.log(length(offsets[owner]).mean())))

    def _gain(self, thing: Shape, stations: Sequence[int]) -> float:
        """Return by how much the panoramas agree better with a thing than without it."""
        shell, witnesses = shell_of_shapes([thing], self._first), [self._witnesses[index] for index in stations]
        scans = [np.minimum(_distances(shell, each.placed), each.distance) for each in witnesses]
        gain = 0.0
        for index, (own, scan) in enumerate(zip(witnesses, scans, strict=True)):
            pixels, other = scan < own.distance, 0 if index else min(1, len(witnesses) - 1)
            gain += own.cost(pixels, own.distance, own.on_thing[pixels], witnesses[other], witnesses[other].distance)
            gain -= own.cost(pixels, scan, np.ones(1, bool), witnesses[other], scans[other])
        return gain

    def fitted(self, candidate: Candidate, is_new: bool, is_needed: bool = False) -> Shape | None:
        """Return a thing as the parallax corrects it, and keep that. One that adds nothing gives None."""
        thing, (owner, *partners) = candidate.thing, candidate.stations
        own, weights = self._witnesses[owner], pixel_solid_angles(*GRID)
        alone = _distances(shell_of_shapes([thing], self._first), own.placed)
        covered = alone < self._onlookers[owner].bare
        size = float(weights[covered].sum())
        is_known = weights[covered & own.on_thing & (own.distance < _NEAR * alone)].sum() >= _KNOWN * size
        if is_known and not is_needed:
            return None
        if partners and size:
            thing, gain = self._improved(thing, candidate.stations, size)
            if gain < _LEAST_GAIN * size * (1 if is_new else -1) and not is_needed:
                return None
        shell = shell_of_shapes([thing], self._first)
        for index, each in enumerate(self._witnesses):
            scan = _distances(shell, each.placed)
            self._witnesses[index] = _Witness(
                each.placed, np.minimum(scan, each.distance), each.on_thing | (scan < each.distance)
            )
        return thing

    def _improved(self, thing: Shape, stations: Sequence[int], size: float) -> tuple[Shape, float]:
        """Change one measure of a thing after the other, and carve it, while that gains more than it costs."""
        best, steps = self._carved(thing, stations[0])[0], np.zeros(4)
        most, axes = self._gain(best, stations), np.eye(4)[: 4 if shape_height(thing, self._first) else 3]
        for move in axes:
            for way in (move, -move):
                start = steps
                # A change may make an outline cross itself.
                with suppress(InputError):
                    for trial in start + way * np.arange(1, 3)[:, None]:
                        varied = self._carved(_varied(thing, self._first, trial * _STEPS), stations[0])[0]
                        gain = self._gain(varied, stations) - _PRIOR * size * np.abs(trial).sum()
                        if gain <= most:
                            break
                        best, steps, most = varied, trial, gain
                if steps is not start:
                    break
        return best, most
