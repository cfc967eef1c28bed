"""Building a stage from its detected room, in the open scene or as a folder, and keeping notes for the sidebar."""

import json
from collections.abc import Sequence
from contextlib import suppress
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
from ...core.stage.finding import Doubt, Finding
from ...core.steps import Step, Steps, within
from ...core.validate import Fields, Point, number
from ...io.depth_map import read_depth_map
from ...io.files import PathLike
from ...io.jobfile import write_detected_job
from ...io.model_source import TITLE
from ...io.outputs import writing
from ...io.results import Report
from ..common.data import temporary_data
from ..common.images import decode, load_panorama
from ..common.keys import DETECTION
from ..output.build_files import build_folder, name_outputs
from ..stage.build import build_stage
from ..stage.create import PanoramaSource, open_stage
from ..stage.geometry.depth_mesh import depth_in_metres
from ..stage.model import Stage
from ..stage.panorama_image import read_panorama_image
from ..stage.sync import change_job, sync_from_scene
from ..stage.warning_list import Cause, StageWarning

_NOTES_VERSION = 1  # Of the notes on the stage's empty.
# By a phrase of a finding's warning, since only its text is stored.
_CAUSES: dict[str, Cause] = {
    TITLE: "model",
    "indoors or outdoors": "setting",
    "the ground alone": "setting",
    "skyline": "calibration",
    "depth map": "depth",
}


def detect_and_build(stage: Stage, scene: bpy.types.Scene, options: DetectionOptions) -> Steps[Report]:
    """Replace a stage's calibration, rooms and grounds by those detected, and build it. A failure restores its job."""
    yield Step(0.0, "Reading the panorama")
    panorama = read_panorama_image(stage)
    options = replace(options, start=panorama.tagged_frame)
    if stage.job.depth:
        options = replace(options, depth=depth_in_metres(stage))
    finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, options))
    sync_from_scene(stage, scene)  # So that going back keeps the user's edits.
    earlier = stage.job
    change_job(stage, finding.applied_to)
    try:
        built = yield from within(0.3, 1.0, build_stage(stage, scene, panorama))
    except BaseException:
        change_job(stage, lambda _: earlier)
        raise
    _store_notes(stage, finding)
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
            _store_notes(stage, finding)
            return report.with_finding(finding, digest)

        return (yield from within(0.3, 1.0, build_folder(job, panorama, outputs, folder, into, level, annotate)))


def _points(job: Job) -> str:
    rooms = [shape.points for shape in job.shapes if shape.type in ("room", "floor")]
    return json.dumps([job.calibration.floor_points, rooms])


def _store_notes(stage: Stage, finding: Finding) -> None:
    notes = {"summary": finding.summary, "warnings": finding.warnings, "points": _points(stage.job)}
    things = _things(stage.job)
    doubts = [
        {"warning": doubt.warning, "line": doubt.points, "thing": things.get(doubt.points[:-1], "")}
        for doubt in finding.doubts
    ]
    stage.root[DETECTION] = json.dumps({"version": _NOTES_VERSION, **notes, "doubts": doubts})


def _things(job: Job) -> dict[tuple[Point, ...], str]:
    return {shape.points: shape.name for shape in job.shapes if shape.type == "thing"}


def _read_notes(stage: Stage) -> tuple[str, list[str], dict[int, Doubt]] | None:
    """Return the stored notes, without the doubts about things that were moved or removed since."""
    with suppress(ValueError, LookupError, TypeError):
        stored, job = json.loads(stage.root[DETECTION]), stage.job
        if stored["version"] == _NOTES_VERSION and stored["points"] == _points(job):
            doubts, settled, things = {}, [], _things(job)
            for index, each in enumerate(stored.get("doubts", ())):
                doubt = Doubt(each["warning"], tuple((float(u), float(v)) for u, v in each["line"]))
                if each["thing"] and doubt.points[:-1] not in things:
                    settled.append(doubt.warning)
                else:
                    doubts[index] = doubt
            return str(stored["summary"]), [str(line) for line in stored["warnings"] if line not in settled], doubts
    return None


def open_doubts(stage: Stage) -> dict[int, Doubt]:
    """Return the doubts that `finding_notes` warns of, by their indices in the finding."""
    notes = _read_notes(stage)
    return notes[2] if notes else {}


def finding_warnings(stage: Stage) -> list[StageWarning]:
    """Return the warnings of `finding_notes`, with their causes."""
    if (notes := _read_notes(stage)) is None:
        return []
    doubts, room, things = {doubt.warning: doubt for doubt in notes[2].values()}, stage.job.room, _things(stage.job)

    def with_cause(text: str) -> StageWarning:
        if doubt := doubts.get(text):
            return StageWarning(text, "shape", things.get(doubt.points[:-1], room.name if room else ""), doubt.middle)
        cause = next((cause for words, cause in _CAUSES.items() if words in text), None)
        return StageWarning(text, cause or "shape", room.name if room and not cause else "")

    return list(map(with_cause, notes[1]))


def keep_level(stage: Stage, keep: bool = True) -> None:
    """Level the panorama by its own upright edges, so that the calibration's points cannot tilt it; or stop that.

    A picture with no clear edges is as level as its tags say. One with nearly upright edges is level as it is.
    """
    up = None
    if keep:
        panorama = read_panorama_image(stage)
        up = level_of(panorama.rgb, panorama.tagged_frame) or (0, 0, 1)
    change_job(stage, lambda job: with_calibration(job, up=up))


def finding_notes(stage: Stage) -> tuple[str, list[str]] | None:
    """Return the summary and the warnings of `auto_stage`; None if it has not run, or its points were moved since."""
    notes = _read_notes(stage)
    return notes[:2] if notes else None
