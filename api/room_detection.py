"""Automatic Stage: a stage from nothing but its panorama, or a library of them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import bpy

from ..addon.blender.common.data import local_path
from ..addon.blender.room_detection.auto_stage import detect_and_build, open_detect_and_build
from ..addon.blender.room_detection.auto_stage import keep_level as keep_level
from ..addon.blender.room_detection.corrections import (
    ToggledThing,
    segment_file,
    segment_stage,
    toggle_in_file,
    toggle_in_stage,
)
from ..addon.blender.room_detection.finding_notes import finding_notes as finding_notes
from ..addon.blender.room_detection.library import AfterEach, build_stage_library
from ..addon.blender.stage.create import ORIGIN, PanoramaSource, panorama_path
from ..addon.blender.stage.model import Stage
from ..addon.core import validate as read
from ..addon.core.errors import InputError, blame
from ..addon.core.job.calibration import LengthKeys
from ..addon.core.job.reading import LoadOptions
from ..addon.core.sphere.projections import Projection
from ..addon.core.stage.finding import Setting
from ..addon.core.steps import Progress, Steps, run, within
from ..addon.core.validate import without_none
from ..addon.io.files import PathLike, check_suffix
from ..addon.io.inputs import tracks_inputs
from ..addon.io.library import Library
from ..addon.io.model_source import ModelChoice
from ..addon.io.panorama import LoadKeywords
from ..addon.io.results import Report
from ._models import LOADED, detection_options, model_source


def auto_stage(
    source: Stage | PanoramaSource,
    scene: bpy.types.Scene | None = None,
    *,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    progress: Progress | None = None,
) -> Report:
    """Find the level and the room or ground, and light the stage. See `analyse_panorama` and `open_panorama`.

    A panorama gets a new stage. An existing stage keeps its scale, layers and other shapes; its orientation,
    rooms and grounds are replaced, and with the model its things. If it has a depth map, all is found in that.
    """
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    steps = auto_stage_steps(
        source,
        scene,
        camera_height=camera_height,
        ceiling_height=ceiling_height,
        length=length,
        setting=setting,
        model=model,
        location=location,
        heading=heading,
        **load,
    )
    return run(steps, progress)


def auto_stage_steps(
    source: Stage | PanoramaSource,
    scene: bpy.types.Scene | None = None,
    *,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    **load: Unpack[LoadKeywords],
) -> Steps[Report]:
    """Do `auto_stage` in steps. Closing the generator cancels the work, and leaves the stage as it was."""
    scene = scene or bpy.context.scene
    scale = without_none({"camera_height": camera_height, "ceiling_height": ceiling_height, "length": length})
    if isinstance(source, Stage):
        if not scale:
            scale = source.job.calibration.lasting_scale(source.fit.pose.camera_height)
            if setting == "outdoors" and "ceiling_height" in scale:
                scale = {"camera_height": source.fit.pose.camera_height}
        model = False if source.job.depth else model
        options = yield from detection_options(scale.pop("camera_height", None), setting, model, **scale)
        steps = detect_and_build(source, scene, options)
    else:
        load_options = LoadOptions().changed(**load)
        options = yield from detection_options(scale.pop("camera_height", None), setting, model, **scale)
        steps = open_detect_and_build(source, scene, options, load_options, location, heading)
    return (yield from within(LOADED, 1.0, steps))


@tracks_inputs
def build_library(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    force: bool = False,
    level: bool = False,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    after_each: AfterEach | None = None,
    progress: Progress | None = None,
) -> Library:
    """Do `build` for each panorama, and each picture in each folder, into a folder of its own under `output`.

    A bad file is listed in the result's `errors`, and stops nothing. One that is built already, from the same bytes
    and options, is skipped unless `force`. `after_each` is called with each panorama's entry and folder, once it is
    built, skipped or has failed. Also writes `library.json` and `contact_sheet.png`.
    """
    steps = build_library_steps(
        sources,
        output,
        camera_height=camera_height,
        ceiling_height=ceiling_height,
        setting=setting,
        model=model,
        force=force,
        level=level,
        after_each=after_each,
        **LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov),
    )
    return run(steps, progress)


@tracks_inputs
def build_library_steps(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    force: bool = False,
    level: bool = False,
    after_each: AfterEach | None = None,
    **load: Unpack[LoadKeywords],
) -> Steps[Library]:
    """Do `build_library` in steps. Closing the generator keeps the stages that are finished."""
    load_options = LoadOptions().changed(**load)
    folder = local_path(output)
    paths = [panorama_path(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    options = yield from detection_options(camera_height, setting, model, ceiling_height=ceiling_height)
    steps = build_stage_library(paths, folder, options, load_options, level, force, after_each)
    return (yield from within(LOADED, 1.0, steps))


@tracks_inputs
def toggle_thing(
    stage: Stage | PathLike,
    point: Sequence[float],
    *,
    output: PathLike | None = None,
    model: ModelChoice = None,
    progress: Progress | None = None,
) -> ToggledThing:
    """Make the thing that the panorama shows at a [u, v] a support, or remove the nearest "thing" shape that is there.

    Adding needs the model; see `analyse_panorama`. A stage's picture is parsed once, so only the first call is slow.
    In place of a stage, give a job file and the `output` to write the changed job to, which may be the same file.
    """
    return run(toggle_thing_steps(stage, point, output=output, model=model), progress)


@tracks_inputs
def toggle_thing_steps(
    stage: Stage | PathLike, point: Sequence[float], *, output: PathLike | None = None, model: ModelChoice = None
) -> Steps[ToggledThing]:
    """Do `toggle_thing` in steps. Closing the generator cancels the work, and changes nothing."""
    with blame(field="point"):
        checked = read.point(point)
    if isinstance(stage, Stage):
        _refuse_output(output)
        return (yield from toggle_in_stage(stage, checked, model_source(model)))
    return (yield from toggle_in_file(local_path(stage), _job_output(output), checked, model_source(model)))


@tracks_inputs
def segment(
    stage: Stage | PathLike,
    *,
    output: PathLike | None = None,
    model: ModelChoice = None,
    progress: Progress | None = None,
) -> list[str]:
    """Store the surfaces and things that the model sees, so that `semantic` strokes select them. Returns warnings.

    Layers that are added from then on are `semantic`; earlier ones stay as they are. Strokes and builds need no model.
    In place of a stage, give a job file and the `output` to write the changed job to, which may be the same file.
    """
    return run(segment_steps(stage, output=output, model=model), progress)


@tracks_inputs
def segment_steps(
    stage: Stage | PathLike, *, output: PathLike | None = None, model: ModelChoice = None
) -> Steps[list[str]]:
    """Do `segment` in steps. Closing the generator cancels the work, and changes nothing."""
    if isinstance(stage, Stage):
        _refuse_output(output)
        return (yield from segment_stage(stage, model_source(model)))
    return (yield from segment_file(local_path(stage), _job_output(output), model_source(model)))


def _refuse_output(output: PathLike | None) -> None:
    if output is not None:
        raise InputError("is for a job file; a stage is changed in place", field="output")


def _job_output(output: PathLike | None) -> Path:
    if output is None:
        raise InputError("is needed, to write the changed job to", field="output")
    return check_suffix(local_path(output), ".json")
