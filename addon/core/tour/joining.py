"""Joining registered panoramas into one job: their rooms, doorways and things, and their gains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Image, Vectors, length
from ..errors import InputError
from ..geometry.calibration import Pose, calibrate
from ..geometry.doorways import Doorway
from ..geometry.outlines import anticlockwise
from ..geometry.sections import picture_points
from ..geometry.shape_edits import keys_for
from ..geometry.shapes import footprint, place_shapes, shape_height, shell_of_shapes
from ..job.roles import SurfaceRole
from ..job.schema import MAX_ROOFED_CORNERS, MAX_SHAPES, Job, Shape, unique_name
from ..stage.finding import Finding
from ..steps import Step, Steps, within
from .partitions import separated
from .rooms import TourRoom, merged
from .station import PlacedStation, Station
from .things import ThingFitter, thing_in_tour

# Both chosen. Two rooms are one if they share this fraction of a floor, and two doorways within these metres.
_SAME_ROOM, _SAME_DOORWAY = 0.3, 0.7
# Chosen: the job's own things come first, unless a new one is this much surer.
_NEW_DOUBT = 0.3
_CORRECTING = "Correcting the things by their parallax"


@dataclass(frozen=True, eq=False)
class Newcomer:
    """A panorama that is to join a tour, with the `shapes` that were found in it alone, under the pose `alone`."""

    station: Station
    shapes: tuple[Shape, ...]
    alone: Pose

    @classmethod
    def of(cls, name: str, rgb: Image, finding: Finding) -> "Newcomer":
        shapes, has_axes = finding.applied_to(Job(name)).shapes, finding.level_from == "edges"
        shell = shell_of_shapes(shapes, finding.pose)
        station = Station.of(name, rgb, shell, finding.pose, has_axes=has_axes, thing_chance=finding.thing_chance)
        return cls(station, shapes, finding.pose)

    def room(self, placed: PlacedStation) -> TourRoom | None:
        """Return its own room in the stage's frame."""
        if (room := self.shapes[0]).type != "room":
            return None
        turn = placed.pose.world_from_panorama @ self.alone.world_from_panorama.T
        factor = placed.pose.camera_height / self.alone.camera_height
        outline = factor * footprint(room, self.alone).outline @ turn[:2, :2].T + placed.pose.foot
        # A roof's points are the first panorama's, so a further room gets a flat ceiling at its mean height.
        height = factor * shape_height(room, self.alone) * (1 + room.peak) / 2
        return TourRoom(
            "", anticlockwise(outline), max(height, 1.1 * placed.pose.camera_height), (placed,), not room.roof
        )


def join_geometry(
    job: Job, known: Sequence[PlacedStation], arrivals: Sequence[tuple[Newcomer, PlacedStation]]
) -> Steps[tuple[Job, list[str]]]:
    """Return the job with the rooms, doorways and things of all, and warnings. `known` are its own panoramas."""
    first, warnings = calibrate(job.calibration).pose, []
    rooms = _rooms_of(job, known, first)
    doorways: list[Doorway] = []
    for number, (newcomer, placed) in enumerate(arrivals):
        yield Step(0.2 * number / len(arrivals), "Joining the rooms")
        if (room := newcomer.room(placed)) and not _add_room(rooms, doorways, room, job, first):
            warnings.append(
                f'{placed.station.name}: no doorway to its room, "{rooms[-1].name}", was found. '
                "If there is one, add it as a Doorway shape."
            )
    job = _with_rooms(job, rooms, doorways, first)
    if any(placed.station.is_parsed for _, placed in arrivals):
        job = yield from within(0.2, 1.0, _with_things(job, known, arrivals, first))
    return job, warnings


def _with_things(
    job: Job, known: Sequence[PlacedStation], arrivals: Sequence[tuple[Newcomer, PlacedStation]], first: Pose
) -> Steps[Job]:
    """Choose among the job's things and the arrivals', the surest first, so that each has its best outline."""
    own = [shape for shape in job.shapes if shape.type == "thing"]
    offered = [
        thing_in_tour(shape, newcomer.alone, placed.pose, first)
        for newcomer, placed in arrivals
        for shape in newcomer.shapes
        if shape.type == "thing"
    ]
    others = [shape for shape in job.shapes if shape.type != "thing"]
    fitter, candidates = ThingFitter([*known, *(placed for _, placed in arrivals)], others, first), []
    for number, thing in enumerate([*own, *offered]):
        yield Step(0.1 * number / (len(own) + len(offered)), _CORRECTING)
        if _is_buildable(thing, first):
            candidates.append((fitter.candidate(thing), number >= len(own)))
    shapes = {shape.name: shape for shape in job.shapes}
    candidates.sort(key=lambda each: each[0].doubt + _NEW_DOUBT * each[1])
    for number, (candidate, is_new) in enumerate(candidates):
        yield Step(0.1 + 0.9 * number / len(candidates), _CORRECTING)
        name, has_finish = candidate.thing.name, candidate.thing.finish != SurfaceRole()
        fitted = (
            None if is_new and len(shapes) >= MAX_SHAPES else fitter.fitted(candidate, is_new, is_needed=has_finish)
        )
        if fitted:
            name = unique_name(name.rstrip(" 0123456789"), shapes) if is_new else name
            shapes[name] = replace(fitted, name=name)
        elif not is_new:
            del shapes[name]
    return replace(job, shapes=tuple(shapes.values()))


def _is_buildable(shape: Shape, first: Pose) -> bool:
    try:
        place_shapes([Shape.from_json(shape.to_json())], first)
    except InputError:
        return False
    return True


def _rooms_of(job: Job, known: Sequence[PlacedStation], first: Pose) -> list[TourRoom]:
    """Return those of the job's rooms in which a panorama stands."""
    rooms = []
    for shape in (shape for shape in job.shapes if shape.type == "room" and not shape.z):
        outline, is_flat = anticlockwise(footprint(shape, first).outline), shape.ceiling and not shape.roof
        room = TourRoom(shape.name, outline, shape_height(shape, first), (), is_flat)
        rooms.append(replace(room, stations=tuple(filter(room.holds, known))))
    return [room for room in rooms if room.stations]


def _add_room(rooms: list[TourRoom], doorways: list[Doorway], new: TourRoom, job: Job, first: Pose) -> bool:
    """Merge a room into the one that it is, or add it. Return whether it can be reached from the others."""
    is_joined, parted = not rooms, set()
    for index, room in enumerate(rooms):
        if found := separated(room, new):
            rooms[index], new, between = found
            parted.add(index)
            is_joined |= bool(between)
            middles = [each.corners.mean(axis=0) for each in doorways]
            middles += [footprint(shape, first).outline.mean(axis=0) for shape in job.shapes if shape.type == "doorway"]
            doorways += (
                each
                for each in between
                if all(length(each.corners.mean(axis=0) - at) > _SAME_DOORWAY for at in middles)
            )
    shares = {
        index: room.overlap(new) + room.holds(new.stations[0])
        for index, room in enumerate(rooms)
        if index not in parted
    }
    if shares and max(shares.values()) > (_SAME_ROOM if is_joined else 0.02):
        index = max(shares, key=shares.__getitem__)
        rooms[index] = merged(rooms[index], new)
        return True
    rooms.append(
        replace(new, name=unique_name("Room", [shape.name for shape in job.shapes] + [room.name for room in rooms]))
    )
    return is_joined


def _with_rooms(job: Job, rooms: list[TourRoom], doorways: list[Doorway], first: Pose) -> Job:
    """Write rooms and doorways as points of the first panorama, so that they follow its calibration."""
    shapes = {shape.name: shape for shape in job.shapes}

    def drawn(outline: Vectors, height: float) -> dict[str, object]:
        low = np.column_stack([outline, np.zeros(len(outline))])
        return {
            "points": picture_points(first, low),
            "top": picture_points(first, low[:1] + np.array([0, 0, height]))[0],
        }

    for room in rooms:
        # A top point is exact only above a corner that is well away from the first capture point.
        outline = np.roll(room.outline, -int(length(room.outline).argmax()), axis=0)
        if (old := shapes.get(room.name)) is None:
            new = Shape.from_json({"type": "room", "name": room.name, **drawn(outline, room.height)})
        elif (
            np.array_equal(anticlockwise(footprint(old, first).outline), room.outline)
            and shape_height(old, first) == room.height
        ):
            continue
        else:
            is_roofed = old.roof and len(outline) <= MAX_ROOFED_CORNERS
            new = replace(old, roof=old.roof if is_roofed else ()).changed(
                **keys_for(old, first, outline, room.height, old.given_by)
            )
        if _is_buildable(new, first):
            shapes[room.name] = new
    for doorway in doorways:
        name = unique_name("Doorway", shapes)
        corners = np.roll(doorway.corners, -int(length(doorway.corners).argmax()), axis=0)
        shapes[name] = Shape.from_json({"type": "doorway", "name": name, **drawn(corners, doorway.top)})
    return replace(job, shapes=tuple(shapes.values()))
