"""A stage in the open file, from nothing but its panorama."""

from collections.abc import Sequence
from typing import Any

import bpy

from ..addon.blender.data import temporary_data
from ..addon.blender.found import finding_notes as finding_notes
from ..addon.blender.found import remember_finding
from ..addon.blender.stage.backdrop import read_backdrop
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.rebuild import rebuild
from ..addon.blender.stage.shapes import change_job
from ..addon.core.automatic.finding import Request, survey_panorama
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.results import Report
from .opening import ORIGIN, Source, open_panorama_steps

__all__ = ["auto_stage", "auto_stage_steps", "finding_notes"]


def auto_stage(
    source: Stage | Source,
    scene: bpy.types.Scene | None = None,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> Report:
    """Find the level and the room or ground, and light the stage. See `analyse_panorama` and `open_panorama`.

    A panorama gets a new stage. An existing stage keeps its camera height, layers and other shapes; its calibration,
    rooms and grounds are replaced.
    """
    opening = {"location": location, "heading": heading, "projection": projection, "boost": boost, "layer": layer}
    return run(auto_stage_steps(source, scene, camera_height=camera_height, setting=setting, **opening), progress)


def auto_stage_steps(
    source: Stage | Source,
    scene: bpy.types.Scene | None = None,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    **opening: Any,
) -> Steps[Report]:
    """`auto_stage` in steps. Closing it cancels the work, and leaves the stage as it was."""
    scene = scene or bpy.context.scene
    if isinstance(source, Stage):
        request = Request.checked(source.fit.pose.camera_height if camera_height is None else camera_height, setting)
        return (yield from _find_and_light(source, scene, request))
    request = Request.checked(camera_height, setting)
    with temporary_data(keep_on_success=True):
        stage = yield from within(0.0, 0.1, open_panorama_steps(source, scene, **opening))
        return (yield from within(0.1, 1.0, _find_and_light(stage, scene, request)))


def _find_and_light(stage: Stage, scene: bpy.types.Scene, request: Request) -> Steps[Report]:
    yield Step(0.0, "Reading the panorama")
    panorama = read_backdrop(stage)
    finding = yield from within(0.05, 0.3, survey_panorama(panorama.rgb, request))
    # This first takes the user's edits into the job, so that going back keeps them.
    change_job(stage, lambda job: job)
    earlier = stage.job
    change_job(stage, finding.applied_to)
    try:
        built = yield from within(0.3, 1.0, rebuild(stage, scene, panorama))
    except BaseException:
        change_job(stage, lambda _: earlier)
        raise
    remember_finding(stage, finding)
    return built.report.with_finding(finding)
