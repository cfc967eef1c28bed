"""Automatic Stage: a stage from nothing but its panorama, or a library of them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ..addon.blender.common.data import local_path, reason, temporary_data
from ..addon.blender.room_detection.build import build_panorama_steps
from ..addon.blender.room_detection.contact_sheet import contact_sheet
from ..addon.blender.room_detection.notes import remember_finding
from ..addon.blender.stage.build import build_stage
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.panorama_image import read_panorama_image
from ..addon.blender.stage.sync import change_job
from ..addon.core.errors import InputError
from ..addon.core.job.schema import LoadOptions
from ..addon.core.room_detection.detect import DetectionOptions, detect_room
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.library import (
    CONTACT_SHEET,
    Entry,
    Library,
    digest,
    panoramas_among,
    read_record,
    with_entries_for,
    write_record,
)
from ..addon.io.png import write_png
from ..addon.io.results import Report
from .stage import ORIGIN, Source, open_panorama_steps, path_of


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
        request = DetectionOptions.checked(
            source.fit.pose.camera_height if camera_height is None else camera_height, setting
        )
        return (yield from _find_and_light(source, scene, request))
    request = DetectionOptions.checked(camera_height, setting)
    with temporary_data(keep_on_success=True):
        stage = yield from within(0.0, 0.1, open_panorama_steps(source, scene, **opening))
        return (yield from within(0.1, 1.0, _find_and_light(stage, scene, request)))


def _find_and_light(stage: Stage, scene: bpy.types.Scene, request: DetectionOptions) -> Steps[Report]:
    yield Step(0.0, "Reading the panorama")
    panorama = read_panorama_image(stage)
    finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, request))
    # This first takes the user's edits into the job, so that going back keeps them.
    change_job(stage, lambda job: job)
    earlier = stage.job
    change_job(stage, finding.applied_to)
    try:
        built = yield from within(0.3, 1.0, build_stage(stage, scene, panorama))
    except BaseException:
        change_job(stage, lambda _: earlier)
        raise
    remember_finding(stage, finding)
    return built.report.with_finding(finding)


# Takes a panorama's entry and its folder, once it is built, skipped or has failed.
AfterEach = Callable[[Entry, Path], None]


def build_library(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    force: bool = False,
    level: bool = False,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    after_each: AfterEach | None = None,
    progress: Progress | None = None,
) -> Library:
    """`build` each panorama, and each picture in each folder, into a folder of its own under `output`.

    A bad file is listed in the result's `errors`, and stops nothing. One that is built already, from the same bytes
    and options, is skipped unless `force`. Also writes `library.json` and `contact_sheet.png`.
    """
    options: dict[str, Any] = {"camera_height": camera_height, "setting": setting, "force": force, "level": level}
    reading: dict[str, Any] = {"projection": projection, "boost": boost, "layer": layer}
    return run(build_library_steps(sources, output, after_each=after_each, **options, **reading), progress)


def build_library_steps(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    force: bool = False,
    level: bool = False,
    after_each: AfterEach | None = None,
    **reading: Any,
) -> Steps[Library]:
    """`build_library` in steps. Closing it keeps the stages that are finished."""
    request, how, folder = (
        DetectionOptions.checked(camera_height, setting),
        LoadOptions().changed(**reading),
        local_path(output),
    )
    given = [path_of(each) for each in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    panoramas = panoramas_among(given, folder)
    if not panoramas:
        raise InputError("holds no OpenEXR, Radiance, JPEG, PNG, TIFF or WebP picture", file=", ".join(given))
    entries = with_entries_for(panoramas, read_record(folder))
    write_record(folder, entries.values())
    options, share = [request.camera_height, request.setting, level, how.to_json()], 0.98 / len(panoramas)
    for index, path in enumerate(panoramas):
        entry = entries[path]
        title = f"{index + 1}/{len(panoramas)} {entry.name}"
        yield Step(index * share, title)
        inputs = digest(path, options)
        if not force and entry.is_done(inputs, folder):
            entries[path] = replace(entry, state="skipped", error="")
        else:
            steps = _build(entry, inputs, build_panorama_steps(path, folder / entry.name, request, how, level=level))
            entries[path] = yield from within(index * share, (index + 1) * share, steps, f"{title}: ")
            write_record(folder, entries.values())
        if after_each:
            after_each(entries[path], folder / entry.name)
    yield Step(0.98, "Drawing the contact sheet")
    write_record(folder, entries.values())
    with writing() as outputs:
        write_png(outputs.path(folder / CONTACT_SHEET), contact_sheet(Library(folder, list(entries.values()))))
    return Library(folder, [entries[path] for path in panoramas])


def _build(entry: Entry, inputs: str, steps: Steps[Report]) -> Steps[Entry]:
    try:
        report = yield from steps
    except InputError as error:
        return replace(entry, state="failed", error=" ".join(str(error).splitlines()))
    except (MemoryError, RuntimeError) as error:
        return replace(
            entry, state="failed", error=f"{entry.panorama}: {reason(RuntimeError(error)) or 'out of memory'}"
        )
    return entry.built(inputs, report)
