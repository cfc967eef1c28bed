"""Building a stage from its detected room, in the open scene or as a folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy

from ...core.errors import blame
from ...core.geometry.calibration import Pose
from ...core.geometry.depth_mesh import in_metres
from ...core.job.changes import with_calibration, with_reading
from ...core.job.reading import LoadOptions
from ...core.job.schema import Job
from ...core.room_detection.detect import DetectionOptions, detect_room, level_of
from ...core.steps import Step, Steps, within
from ...core.tour.joining import Newcomer
from ...core.validate import Fields, number
from ...io.depth_map import read_depth_map
from ...io.files import PathLike
from ...io.jobfile import write_detected_job
from ...io.outputs import writing
from ...io.results import Report
from ..common.data import temporary_data
from ..common.images import decode, load_panorama
from ..output.build_files import build_folder, name_outputs
from ..stage.build import build_stage
from ..stage.create import PanoramaSource, open_stage
from ..stage.geometry.depth_mesh import depth_in_metres
from ..stage.model import Stage
from ..stage.panorama_image import read_panorama_image
from ..stage.sync import change_job, sync_from_scene
from .arrivals import with_further_geometry
from .finding_notes import store_notes


def detect_and_build(stage: Stage, scene: bpy.types.Scene, options: DetectionOptions) -> Steps[Report]:
    """Replace a stage's calibration, rooms and grounds by those detected, and build it. A failure restores its job."""
    yield Step(0.0, "Reading the panorama")
    panorama = read_panorama_image(stage)
    options = replace(options, start=panorama.tagged_frame)
    if stage.job.depth:
        options = replace(options, depth=depth_in_metres(stage))
    finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, options))
    sync_from_scene(stage, scene)  # So that going back keeps the user's edits.
    earlier, job, joined = stage.job, finding.applied_to(stage.job), 0.3
    if job.further_panoramas and not job.depth:
        first, joined = Newcomer.of("", panorama.rgb, finding), 0.6
        job, warnings = yield from within(0.3, joined, with_further_geometry(stage, job, first, options))
        finding = replace(finding, warnings=[*warnings, *finding.warnings])
    change_job(stage, lambda _: job)
    try:
        built = yield from within(joined, 1.0, build_stage(stage, scene, panorama))
    except BaseException:
        change_job(stage, lambda _: earlier)
        raise
    store_notes(stage, finding)
    return built.report.with_finding(finding)


def open_detect_and_build(
    source: PanoramaSource,
    scene: bpy.types.Scene,
    options: DetectionOptions,
    load: LoadOptions,
    location: Sequence[float],
    heading: float,
) -> Steps[Report]:
    """Do `detect_and_build` on a new stage, which a failure removes."""
    with temporary_data(keep_on_success=True):
        stage = yield from within(0.0, 0.1, open_stage(source, scene, load, location, heading))
        return (yield from within(0.1, 1.0, detect_and_build(stage, scene, options)))


def with_depth_map(
    options: DetectionOptions, path: Path, scale: float | None, inverse: bool | None
) -> DetectionOptions:
    """Return the options for finding the room in a depth map's file. One with no unit takes the camera's height."""
    metres = Fields({"depth_scale": scale}).get("depth_scale", number(1e-9, 1e9), None)
    depth = read_depth_map(path, decode, inverse)
    if not metres and depth.scale == "floor":
        options = replace(options, has_depth_unit=False)
    distance = in_metres(depth.distance, metres or depth.scale, Pose())
    return replace(options, depth=distance, warnings=(*options.warnings, *depth.warnings))


def build_panorama_steps(
    path: str,
    folder: Path,
    options: DetectionOptions,
    load: LoadOptions,
    *,
    into: PathLike | None = None,
    level: bool = False,
) -> Steps[Report]:
    """Detect a panorama's room, and write it to `folder` as `job.json`, beside the files of its built stage."""
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(path, load)
    with blame(file=path), writing() as outputs:
        name_outputs(outputs, folder)
        finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, replace(options, start=panorama.tagged_frame)))
        job = finding.applied_to(with_reading(Job(path, reading=load), panorama.reading))
        digest = write_detected_job(outputs, folder, job)

        def annotate(stage: Stage, report: Report) -> Report:
            store_notes(stage, finding)
            return report.with_finding(finding, digest)

        return (yield from within(0.3, 1.0, build_folder(job, panorama, outputs, folder, into, level, annotate)))


def keep_level(stage: Stage, keep: bool = True) -> None:
    """Level the panorama by its own upright edges, so that the calibration's points cannot tilt it; or stop that.

    A picture with no clear edges is as level as its tags say. One with nearly upright edges is level as it is.
    """
    up = None
    if keep:
        panorama = read_panorama_image(stage)
        up = level_of(panorama.rgb, panorama.tagged_frame) or (0, 0, 1)
    change_job(stage, lambda job: with_calibration(job, up=up))
