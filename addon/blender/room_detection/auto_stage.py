"""Detecting the room of a stage in the open scene, and building that stage."""

from collections.abc import Sequence

import bpy

from ...core.job.schema import LoadOptions
from ...core.room_detection.detect import DetectionOptions, detect_room
from ...core.steps import Step, Steps, within
from ...io.results import Report
from ..common.data import temporary_data
from ..stage.build import build_stage
from ..stage.create import PanoramaSource, open_stage
from ..stage.model import Stage
from ..stage.panorama_image import read_panorama_image
from ..stage.sync import change_job, sync_from_scene
from .notes import remember_finding


def detect_and_build(stage: Stage, scene: bpy.types.Scene, options: DetectionOptions) -> Steps[Report]:
    """Replace a stage's calibration, rooms and grounds by those detected, and build it. A failure restores its job."""
    yield Step(0.0, "Reading the panorama")
    panorama = read_panorama_image(stage)
    finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, options))
    sync_from_scene(stage, scene)  # So that going back keeps the user's edits.
    earlier = stage.job
    change_job(stage, finding.applied_to)
    try:
        built = yield from within(0.3, 1.0, build_stage(stage, scene, panorama))
    except BaseException:
        change_job(stage, lambda _: earlier)
        raise
    remember_finding(stage, finding)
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
