"""Adding panoramas to a stage in the open file, placing them by clicks, and taking them out. Nothing here builds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy

from ...core.errors import InputError, blame
from ...core.geometry.calibration import calibrate
from ...core.job.calibration import Calibration
from ...core.job.reading import LoadOptions
from ...core.job.schema import Job
from ...core.job.tour import FurtherPanorama
from ...core.notes import Notes
from ...core.room_detection.detect import DetectionOptions, detect_room
from ...core.steps import Step, Steps, within
from ...core.tour.changes import Arrival, left_out, placed_by_pairs, with_arrivals, without_geometry_of
from ...core.tour.clicks import PointPair
from ...core.tour.joining import Newcomer, join_geometry
from ...core.tour.placement import pose_of
from ...core.tour.registration import register
from ...core.tour.station import PlacedStation, Station
from ...io.jobfile import BUNDLED
from ...io.panorama import Panorama
from ..common.images import load_panorama
from ..stage.build import list_panoramas
from ..stage.create import PanoramaSource, panorama_path
from ..stage.further_images import drop_further_image, read_further, set_further_image, working_copy
from ..stage.geometry.surfaces import evaluate_members, shell_of
from ..stage.model import Stage, is_generated, object_mode
from ..stage.panorama_image import read_panorama_image
from ..stage.shading.update import refresh_shaders
from ..stage.sync import change_job, sync_from_scene


def name_of(path: str) -> str:
    return Path(path.removeprefix(BUNDLED)).name


def find_newcomer(path: str, panorama: Panorama, options: DetectionOptions) -> Steps[Newcomer]:
    """Find the room of a further panorama. What the user said of the scale holds for the first alone."""
    own = DetectionOptions(
        parser=options.parser, setting=options.setting, start=panorama.tagged_frame, scale=Calibration.assuming()
    )
    with blame(file=path):
        finding = yield from within(0.0, 1.0, detect_room(panorama.rgb, own), f"{name_of(path)}: ")
    return Newcomer.of(name_of(path), panorama.rgb, finding)


def find_newcomers(
    sources: Sequence[PanoramaSource], load: LoadOptions, options: DetectionOptions
) -> Steps[tuple[list[FurtherPanorama], list[Newcomer]]]:
    """Read further panoramas one at a time, and return their entries for a job and their rooms."""
    entries, newcomers = [], []
    for index, source in enumerate(sources):
        path, start, end = panorama_path(source), index / len(sources), (index + 1) / len(sources)
        yield Step(start, f"Reading {name_of(path)}")
        panorama = load_panorama(source, load)
        entries.append(FurtherPanorama(path, replace(load, reading=panorama.reading)))
        newcomers.append((yield from within(start, end, find_newcomer(path, panorama, options))))
        del panorama
    return entries, newcomers


def register_newcomers(
    known: Sequence[PlacedStation], entries: Sequence[FurtherPanorama], newcomers: Sequence[Newcomer]
) -> Steps[tuple[dict[int, Arrival], list[str]]]:
    """Return those that find their place, by their indices, and a warning for each of the rest."""
    placed = yield from register(known, [each.station for each in newcomers])
    arrivals = {at: Arrival(entries[at], newcomers[at], own) for at, own in enumerate(placed) if own}
    return arrivals, [left_out(each.station.name) for at, each in enumerate(newcomers) if at not in arrivals]


class _Tour:
    """A stage's panoramas as stations in its shell, as the user has edited that."""

    def __init__(self, stage: Stage, scene: bpy.types.Scene, keep_geometry: bool) -> None:
        sync_from_scene(stage, scene)
        with object_mode():
            members = evaluate_members(stage, scene)
        self.stage, self.shell = stage, shell_of(members)
        is_drawn = any(shape.type in ("room", "floor") for shape in stage.job.shapes)
        # Layers, a depth map or a scan may hold what a found shape would repeat.
        has_others = any(not is_generated(each.source, "shape") and not each.surface.is_thing for each in members)
        self.kept_shell = self.shell if keep_geometry or has_others or not is_drawn else None

    def stations(self, without: int = 0) -> Steps[list[PlacedStation | None]]:
        stage, job, placed = self.stage, self.stage.job, list[PlacedStation | None]()
        for index, (pose, entry) in enumerate(
            zip(stage.poses, (FurtherPanorama(job.panorama), *job.further_panoramas), strict=True)
        ):
            yield Step(0.0, "Reading the panoramas")
            rgb = working_copy(stage, index) if index else read_panorama_image(stage).rgb
            station = Station.in_stage(name_of(entry.panorama), rgb, self.shell, pose)
            placed.append(None if index and index == without else PlacedStation(station, pose, entry.gain))
        return placed

    def check_shell(self, pairs: Sequence[PointPair] | None) -> None:
        if not self.shell.surfaces and (pairs is None or any(pair.same for pair in pairs)):
            cause = "it has no geometry yet, so nothing gives another panorama its scale; find or model its room first"
            raise InputError(cause, field=f'stage "{self.stage.root.name}"')

    def arrival(
        self,
        entry: FurtherPanorama,
        newcomer: Newcomer,
        pairs: Sequence[PointPair],
        known: Sequence[PlacedStation | None],
    ) -> tuple[Arrival, list[str]]:
        """Place a panorama by pairs whose positions are in the scene's frame."""
        own = [
            replace(pair, position=tuple(self.stage.from_scene(pair.position))) if pair.position else pair
            for pair in pairs
        ]
        placed, warnings = placed_by_pairs(newcomer, own, known)
        return Arrival(entry, newcomer, placed, on_model=any(pair.position for pair in pairs)), warnings


def add_panoramas(
    stage: Stage,
    scene: bpy.types.Scene,
    sources: Sequence[PanoramaSource],
    options: DetectionOptions,
    load: LoadOptions,
    pairs: Sequence[PointPair] | None,
    keep_geometry: bool,
) -> Steps[Notes]:
    """Register panoramas, or place one by `pairs`, and add them to the job with their rooms and things."""
    if pairs and len(sources) != 1:
        raise InputError(f"are for one panorama, but {len(sources)} are given", field="points")
    tour, notes = _Tour(stage, scene, keep_geometry), Notes(list(options.warnings))
    tour.check_shell(pairs)
    entries, newcomers = yield from within(0.0, 0.55, find_newcomers(sources, load, options))
    known = yield from within(0.55, 0.55, tour.stations())
    others = [each for each in known if each]
    if pairs:
        arrival, warnings = tour.arrival(entries[0], newcomers[0], pairs, known)
        arrivals = {0: arrival}
    else:
        arrivals, warnings = yield from within(0.55, 0.8, register_newcomers(others, entries, newcomers))
    job, added, of_geometry = yield from within(
        0.8, 0.95, with_arrivals(stage.job, others, [*arrivals.values()], tour.kept_shell)
    )
    notes.warnings.extend([*warnings, *of_geometry])
    for index, (at, entry) in enumerate(zip(arrivals, added, strict=True), len(known)):
        yield Step(0.95, f"Packing {name_of(entry.panorama)}")
        set_further_image(stage, index, load_panorama(sources[at], load), entry.panorama)
    change_job(stage, lambda _: replace(job, further_panoramas=(*job.further_panoramas, *added)))
    notes.changes.extend(f"Added {each.summary}." for each in list_panoramas(stage)[len(known) :])
    return notes


def place_further(
    stage: Stage,
    scene: bpy.types.Scene,
    index: int,
    options: DetectionOptions,
    pairs: Sequence[PointPair],
    keep_geometry: bool,
) -> Steps[Notes]:
    """Move a further panorama to where the pairs have it. What it gave to the geometry is found anew."""
    tour = _Tour(stage, scene, keep_geometry)
    tour.check_shell(pairs)
    job, entry = stage.job, stage.job.further_panoramas[index - 1]
    yield Step(0.0, f"Reading {name_of(entry.panorama)}")
    newcomer = yield from within(0.0, 0.7, find_newcomer(entry.panorama, read_further(stage, index), options))
    known = yield from within(0.7, 0.7, tour.stations(without=index))
    arrival, warnings = tour.arrival(entry, newcomer, pairs, known)
    job = without_geometry_of(job, index) if tour.kept_shell is None else job
    others = [each for each in known if each]
    job, (entry,), of_geometry = yield from within(0.7, 1.0, with_arrivals(job, others, [arrival], tour.kept_shell))
    entries = (*job.further_panoramas[: index - 1], entry, *job.further_panoramas[index:])
    change_job(stage, lambda _: replace(job, further_panoramas=entries))
    return Notes([*options.warnings, *warnings, *of_geometry], [f"Placed {list_panoramas(stage)[index].summary}."])


def with_further_geometry(
    stage: Stage, job: Job, first: Newcomer, options: DetectionOptions
) -> Steps[tuple[Job, list[str]]]:
    """Add the rooms and things of the further panoramas, which stay where they are, to a job that has the first's."""
    pose, arrivals, count = calibrate(job.calibration).pose, [], len(job.further_panoramas)
    for index, entry in enumerate(job.further_panoramas):
        yield Step(0.8 * index / count, f"Reading {name_of(entry.panorama)}")
        steps = find_newcomer(entry.panorama, read_further(stage, index + 1), options)
        newcomer = yield from within(0.8 * index / count, 0.8 * (index + 1) / count, steps)
        arrivals.append((newcomer, PlacedStation(newcomer.station, pose_of(entry, pose), entry.gain)))
    return (yield from within(0.8, 1.0, join_geometry(job, [PlacedStation(first.station, pose)], arrivals)))


def remove_further(stage: Stage, index: int, keep_geometry: bool) -> None:
    """Take a further panorama out of the job and of the file."""

    def without(job: Job) -> Job:
        job = job if keep_geometry else without_geometry_of(job, index)
        return replace(job, further_panoramas=job.further_panoramas[: index - 1] + job.further_panoramas[index:])

    images = drop_further_image(stage, index)
    change_job(stage, without)
    refresh_shaders(stage)
    bpy.data.batch_remove([image for image in images if not image.users])
