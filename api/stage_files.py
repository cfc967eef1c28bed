"""Building a stage as a folder of files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..addon.blender.common.cameras import look_through_camera
from ..addon.blender.common.data import local_path, open_blend, save_copy, save_scene, temporary_data
from ..addon.blender.common.images import decode, load_panorama
from ..addon.blender.common.render import render_to
from ..addon.blender.demo import demo_job, furnish, use_plain_hdri
from ..addon.blender.output.build_files import write_outputs
from ..addon.blender.output.render_options import RenderOptions, viewing
from ..addon.blender.room_detection.notes import remember_finding
from ..addon.blender.stage.build import Built, build_stage
from ..addon.blender.stage.create import JobSource, create_stage, load_job, stage_in_new_scene
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.scene import add_camera, new_scene
from ..addon.core.errors import InputError, blame
from ..addon.core.image.tone import to_bytes
from ..addon.core.job.schema import Job, LoadOptions
from ..addon.core.room_detection.detect import DetectionOptions, detect_room
from ..addon.core.room_detection.snapping import Snapper, reach_of
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import Outputs, PathLike, writing
from ..addon.io.jobfile import BUNDLED, write_detected_job
from ..addon.io.jsonfile import write_json
from ..addon.io.panorama import Panorama, is_picture
from ..addon.io.png import write_png
from ..addon.io.results import Report
from .stage import path_of


def build(
    job: JobSource,
    output: PathLike,
    *,
    into: PathLike | None = None,
    level: bool = False,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    camera_height: float | None = None,
    setting: str | None = None,
    snap: float | None = None,
    progress: Progress | None = None,
) -> Report:
    """Build the stage of a job or a panorama, and write `scene.blend` and the data files to the folder `output`.

    For a panorama the level and the room are found, as by `analyse_panorama`, and written as `job.json`.
    With `into`, that .blend replaces the open file, and `scene.blend` is a copy of it with the stage added.
    Without it, the open file is left as it is. `level` writes `light_depth.exr` in the stage's frame.
    `projection`, `boost` and `layer` overrule the job's keys of those names. `snap` first moves a job's points to
    the picture's corners and edges within that many degrees.
    """
    reading, folder = {"projection": projection, "boost": boost, "layer": layer}, local_path(output)
    if not isinstance(job, Mapping) and (str(job).startswith(BUNDLED) or is_picture(local_path(job))):
        if snap is not None:
            raise InputError("moves the points of a job, and a panorama has none", field="snap", file=job)
        request, how = DetectionOptions.checked(camera_height, setting), LoadOptions().changed(**reading)
        return run(build_panorama_steps(path_of(job), folder, request, how, into=into, level=level), progress)
    return run(_build_job(job, folder, into, level, reading, snap, camera_height, setting), progress)


def _build_job(
    source: JobSource,
    folder: Path,
    into: PathLike | None,
    level: bool,
    reading: dict[str, Any],
    snap: float | None,
    camera_height: float | None,
    setting: str | None,
) -> Steps[Report]:
    yield Step(0.0, "Reading the job")
    job, panorama = load_job(source, **reading)
    with blame(file="" if isinstance(source, Mapping) else source), writing() as outputs:
        if camera_height is not None or setting is not None:
            field = "setting" if camera_height is None else "camera_height"
            raise InputError(
                'is for building from a panorama; a job has its own "calibration" and "shapes"', field=field
            )
        if snap is not None:
            with blame(field="snap"):
                job = Snapper(panorama.rgb).snap_job(job, reach_of(snap))
        return (yield from within(0.05, 1.0, _build(job, panorama, outputs, folder, into, level)))


def build_panorama_steps(
    path: str,
    folder: Path,
    request: DetectionOptions,
    reading: LoadOptions,
    *,
    into: PathLike | None = None,
    level: bool = False,
) -> Steps[Report]:
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(path, reading)
    with blame(file=path), writing() as outputs:
        outputs.path(folder / "scene.blend")
        finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, request))
        job = finding.applied_to(Job(path, reading=reading))
        digest, notes = write_detected_job(outputs, folder, job)

        def annotate(stage: Stage, report: Report) -> Report:
            remember_finding(stage, finding)
            report.warnings.extend(notes)
            return report.with_finding(finding, digest)

        return (yield from within(0.3, 1.0, _build(job, panorama, outputs, folder, into, level, annotate)))


def _build(
    job: Job,
    panorama: Panorama,
    outputs: Outputs,
    folder: Path,
    into: PathLike | None,
    level: bool,
    annotate: Callable[[Stage, Report], Report] = lambda _, report: report,
) -> Steps[Report]:
    yield Step(0.0, "Packing the panorama")
    blend = outputs.path(folder / "scene.blend")
    if into is None:
        with temporary_data():
            scene = new_scene()
            stage, built = yield from within(0.05, 0.8, stage_in_new_scene(scene, job, panorama))
            built = replace(built, report=annotate(stage, built.report))
            yield from within(0.8, 0.95, write_outputs(stage, built, outputs, folder, level))
            yield Step(0.95, "Saving the scene")
            save_scene(scene, blend)
        return built.report
    scene = open_blend(into)
    others = Stage.all_in(scene)
    stage = create_stage(scene, job, panorama)
    built = yield from within(0.05, 0.8, build_stage(stage, scene, panorama))
    built.report.warnings.extend(f'The scene already had the stage "{each.root.name}"; it is kept.' for each in others)
    if scene.camera is None:
        add_camera(stage, scene)
    built = replace(built, report=annotate(stage, built.report))
    return (yield from _save_open_file(stage, built, outputs, folder, level))


def rebuild(blend: PathLike, output: PathLike, *, level: bool = False, progress: Progress | None = None) -> Report:
    """Open a .blend, rebuild its stage as it was edited there, and write the outputs of `build` to `output`."""
    return run(_rebuild(blend, local_path(output), level), progress)


def _rebuild(blend: PathLike, folder: Path, level: bool) -> Steps[Report]:
    yield Step(0.0, "Opening the scene")
    scene = open_blend(blend)
    with blame(file=blend), writing() as outputs:
        outputs.path(folder / "scene.blend")
        scene = next((each for each in (scene, *bpy.data.scenes) if Stage.find(each)), scene)
        stage = Stage.of(scene)
        built = yield from within(0.1, 0.8, build_stage(stage, scene))
        return (yield from _save_open_file(stage, built, outputs, folder, level))


def _save_open_file(stage: Stage, built: Built, outputs: Outputs, folder: Path, level: bool) -> Steps[Report]:
    yield from within(0.8, 0.95, write_outputs(stage, built, outputs, folder, level))
    yield Step(0.95, "Saving the scene")
    save_copy(outputs.path(folder / "scene.blend"))
    return built.report


def add_window_layout(blend: PathLike) -> None:
    """Open a .blend and save it again, with Blender's default windows looking through its camera.

    A scene that is written beside another open file has no windows, and Blender calls it a library file on opening.
    """
    open_blend(blend)
    look_through_camera()
    with writing() as outputs:
        save_copy(outputs.path(blend))


def demo(
    output: PathLike = "demo", *, samples: int | None = None, compare: bool = False, progress: Progress | None = None
) -> Path:
    """Build a stage from Blender's hotel room, add objects, and render `demo.png`, whose path is returned.

    The folder also gets the job, the outputs of `build`, and `demo.blend` with the objects. With `compare` it gets
    `compare.png`: plain image-based lighting on the left, the stage on the right. The open file is left as it is.
    """
    folder, view = local_path(output), RenderOptions(samples=samples)
    job, panorama = load_job(demo_job())
    with writing() as outputs, temporary_data():
        picture = outputs.path(folder / "demo.png")
        write_json(outputs.path(folder / "job.json"), job.to_json())
        scene = new_scene()
        stage, built = run(within(0.0, 0.9, stage_in_new_scene(scene, job, panorama)), progress)
        run(within(0.9, 1.0, write_outputs(stage, built, outputs, folder, level=False)), progress)
        save_scene(scene, outputs.path(folder / "scene.blend"))
        furnish(scene)
        save_scene(scene, outputs.path(folder / "demo.blend"))
        with viewing(scene, view):
            render_to(scene, picture, progress)
            if compare:
                use_plain_hdri(stage, scene)
                both = outputs.path(folder / "compare.png")
                render_to(scene, both, progress)
                write_png(both, to_bytes(np.hstack([decode(both), decode(picture)])))
    return folder / "demo.png"
