"""Building a stage as a folder of files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bpy

from ..addon.blender.cameras import look_through_camera
from ..addon.blender.data import local_path, open_blend, save_copy, save_scene, temporary_data
from ..addon.blender.stage.create import JobSource, create_stage, load_job, stage_in_new_scene
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.outputs import write_outputs
from ..addon.blender.stage.rebuild import Built
from ..addon.blender.stage.rebuild import rebuild as rebuild_stage
from ..addon.blender.stage.scene import add_camera, new_scene
from ..addon.core.errors import blame
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import Outputs, PathLike, writing
from ..addon.io.results import Report


def build(
    job: JobSource,
    output: PathLike,
    *,
    into: PathLike | None = None,
    level: bool = False,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> Report:
    """Build a job's stage, and write `scene.blend` and the data files to the folder `output`.

    With `into`, that .blend replaces the open file, and `scene.blend` is a copy of it with the stage added.
    Without it, the open file is left as it is. `level` writes `light_depth.exr` in the stage's frame.
    `projection`, `boost` and `layer` overrule the job's keys of those names.
    """
    reading = {"projection": projection, "boost": boost, "layer": layer}
    return run(_build(job, local_path(output), into, level, reading), progress)


def _build(
    source: JobSource, folder: Path, into: PathLike | None, level: bool, reading: dict[str, Any]
) -> Steps[Report]:
    yield Step(0.0, "Reading the job")
    job, panorama = load_job(source, **reading)
    yield Step(0.05, "Packing the panorama")
    with blame(file="" if isinstance(source, Mapping) else source), writing() as outputs:
        blend = outputs.path(folder / "scene.blend")
        if into is None:
            with temporary_data():
                scene = new_scene()
                stage, built = yield from within(0.1, 0.8, stage_in_new_scene(scene, job, panorama))
                yield from within(0.8, 0.95, write_outputs(stage, built, outputs, folder, level))
                yield Step(0.95, "Saving the scene")
                save_scene(scene, blend)
            return built.report
        scene = open_blend(into)
        others = Stage.all_in(scene)
        stage = create_stage(scene, job, panorama)
        built = yield from within(0.1, 0.8, rebuild_stage(stage, scene, panorama))
        built.report.warnings.extend(
            f'The scene already had the stage "{each.root.name}"; it is kept.' for each in others
        )
        if scene.camera is None:
            add_camera(stage, scene)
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
        built = yield from within(0.1, 0.8, rebuild_stage(stage, scene))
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
