"""Changes to a tour's job: panoramas join it, move, or leave it. The first panorama has the index 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import length
from ..geometry.calibration import calibrate
from ..geometry.doorways import REACH
from ..geometry.mesh import Shell, contains
from ..geometry.outlines import distances_to
from ..geometry.shapes import footprint, shell_of_shapes
from ..job.schema import Job
from ..job.tour import FurtherPanorama
from ..steps import Step, Steps, within
from .clicks import PointPair, miss_warnings, place_by_pairs
from .exposure import with_gains
from .joining import Newcomer, join_geometry
from .placement import poses_of, with_pose
from .station import PlacedStation
from .verdict import refine

# Both chosen, in camera heights. Tie points may move a clicked pose this far. A thing is a panorama's within this.
_MOST_CORRECTION, _SAME_PLACE = 0.25, 0.02


@dataclass(frozen=True, eq=False)
class Arrival:
    """A panorama that has found its place. One that is `on_model` keeps its metres when the calibration changes."""

    entry: FurtherPanorama
    newcomer: Newcomer
    placed: PlacedStation
    on_model: bool = False


def left_out(name: str) -> str:
    return (
        f"{name} was left out: it shows nothing that the other panoramas show. "
        "If it is of the same place, pair points in it for `edit-tour --add --points`."
    )


def placed_by_pairs(
    newcomer: Newcomer, pairs: Sequence[PointPair], known: Sequence[PlacedStation | None]
) -> tuple[PlacedStation, list[str]]:
    """Place a panorama by clicks, and return warnings. Between panoramas, tie points then make that exact."""
    station = newcomer.station
    pose, misses = place_by_pairs(station, pairs, known)
    others = [each for each in known if each]
    other = known[pairs[0].panorama - 1] if pairs[0].same else None
    other = other or min(others, key=lambda each: length(each.pose.capture_point - pose.capture_point))
    gain = np.exp(np.median(other.colours, axis=(0, 1)) - np.median(station.colours, axis=(0, 1)))
    placed = PlacedStation(station, pose, tuple(gain.tolist()))
    verdict = refine(other, placed)
    if (
        verdict.is_convincing
        and length(verdict.placed.pose.capture_point - pose.capture_point) < _MOST_CORRECTION * pose.camera_height
    ):
        placed = verdict.placed if all(pair.same for pair in pairs) else replace(verdict.placed, pose=pose)
    return placed, miss_warnings(station.name, misses)


def with_arrivals(
    job: Job, known: Sequence[PlacedStation], arrivals: Sequence[Arrival], kept_shell: Shell | None = None
) -> Steps[tuple[Job, list[FurtherPanorama], list[str]]]:
    """Return the job with the arrivals' geometry, their entries for it, and warnings.

    With a `kept_shell`, which is the stage's whole geometry, the job's shapes stay as they are.
    """
    warnings: list[str] = []
    first = calibrate(job.calibration).pose
    if kept_shell is None and arrivals:
        pairs = [(each.newcomer, each.placed) for each in arrivals]
        job, warnings = yield from within(0.0, 0.9, join_geometry(job, known, pairs))
    yield Step(0.9, "Matching the exposures")
    shell = shell_of_shapes(job.shapes, first) if kept_shell is None else kept_shell
    everyone = [*known, *(each.placed for each in arrivals)]
    everyone = [replace(each, station=each.station.in_shell(shell, each.pose)) for each in everyone]
    matched = with_gains(everyone, range(len(known), len(everyone)))[len(known) :]
    entries = [
        with_pose(
            replace(each.entry, gain=tuple(float(f"{value:.5g}") for value in own.gain)),
            own.pose,
            None if each.on_model else first,
        )
        for each, own in zip(arrivals, matched, strict=True)
    ]
    return job, entries, warnings


def without_geometry_of(job: Job, index: int) -> Job:
    """Drop the things that a further panorama gave, and a room in which it alone stands, with its doorways."""
    first = calibrate(job.calibration).pose
    poses = poses_of(job, first)
    outlines = {
        shape.name: footprint(shape, first).outline for shape in job.shapes if shape.type in ("room", "doorway")
    }
    rooms = [
        shape.name
        for shape in job.shapes
        if shape.type == "room"
        and [at for at, pose in enumerate(poses) if contains(outlines[shape.name], np.array(pose.foot))] == [index]
    ]

    def goes(name: str, kind: str, seen_from: tuple[float, ...]) -> bool:
        if kind == "doorway":
            return any(distances_to(outlines[room], outlines[name]).min() < REACH for room in rooms)
        apart = length(first.moved_by(seen_from).capture_point - poses[index].capture_point)
        return name in rooms or bool(seen_from and apart < _SAME_PLACE * first.camera_height)

    return replace(
        job, shapes=tuple(shape for shape in job.shapes if not goes(shape.name, shape.type, shape.seen_from))
    )
