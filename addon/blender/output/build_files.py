"""Building a stage as a folder of files: `scene.blend`, and the data files beside it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import bpy

from ...core.arrays import Image
from ...core.errors import blame
from ...core.geometry.vpls import Vpls
from ...core.image.colour import key_scale
from ...core.job.lights import MAX_VPL_RESOLUTION
from ...core.job.schema import Job
from ...core.lighting.plan import LightPlan
from ...core.notes import Notes
from ...core.stage.depth_scan import DepthScan
from ...core.stage.preview import draw_preview
from ...core.stage.preview_labels import Legend
from ...core.steps import Step, Steps, within
from ...core.tour.light import union_of_vpls
from ...io.files import PathLike
from ...io.jobfile import after_commit
from ...io.outputs import Outputs, writing
from ...io.panorama import LoadKeywords, Panorama
from ...io.ply import write_vpls
from ...io.png import write_png
from ...io.results import Report, write_light_depth, write_masks, write_report
from ..common.data import opened, save_copy, save_scene, temporary_data
from ..common.text import rasterise_text
from ..stage.build import Built, build_stage
from ..stage.catchers import hide_catchers
from ..stage.choice import choice_warnings, stage_named
from ..stage.create import JobSource, create_stage, load_job, stage_in_new_scene
from ..stage.model import Stage
from ..stage.scene import add_camera, new_scene
from ..stage.status import mark_built

SCENE_FILE = "scene.blend"
_LIGHT_DEPTH_FILE, _VPL_FILE, _PREVIEW_FILE = "light_depth.exr", "vpls.ply", "preview.png"
# On a grid this wide, a tour's VPLs are counted.
_TRIAL_WIDTH = 64


def name_outputs(outputs: Outputs, folder: Path) -> None:
    """Name a build's files before the long work, which finds a folder or a file that cannot be written."""
    for name in (_LIGHT_DEPTH_FILE, _VPL_FILE, _PREVIEW_FILE, SCENE_FILE):
        outputs.path(folder / name)


def build_job_steps(
    source: JobSource,
    folder: Path,
    load: LoadKeywords,
    prepare: Callable[[Job, Panorama], Job],
    into: PathLike | None,
    level: bool,
) -> Steps[Report]:
    """Read a job and its panorama, and build the job that `prepare` makes of them. See `build_folder`."""
    yield Step(0.0, "Reading the job")
    job, panorama = load_job(source, **load)
    with blame(file="" if isinstance(source, Mapping) else source), writing() as outputs:
        steps = build_folder(prepare(job, panorama), panorama, outputs, folder, into, level)
        return (yield from within(0.05, 1.0, steps))


def build_folder(
    job: Job,
    panorama: Panorama,
    outputs: Outputs,
    folder: Path,
    into: PathLike | None,
    level: bool,
    annotate: Callable[[Stage, Report], Report] = lambda _, report: report,
) -> Steps[Report]:
    """Build a job's stage in a scene of its own, or in the .blend `into`, and write its files to `folder`.

    `annotate` may add to the stage and its report before they are written.
    """
    yield Step(0.0, "Packing the panorama")
    name_outputs(outputs, folder)
    if into is None:
        with temporary_data():
            scene = new_scene()
            stage, built = yield from within(0.05, 0.8, stage_in_new_scene(scene, job, panorama))
            built = replace(built, report=annotate(stage, built.report))
            return (yield from _save(stage, built, outputs, folder, level, partial(save_scene, scene)))
    faults: list[str] = []
    with opened(into, faults) as scene:
        earlier = Stage.all_in(scene)
    stage = create_stage(scene, job, panorama)
    built = yield from within(0.05, 0.8, build_stage(stage, scene, panorama))
    built.report.warnings.extend(faults)
    built.report.warnings.extend(f'The scene already had the stage "{old.root.name}"; it is kept.' for old in earlier)
    built.report.warnings.extend(choice_warnings(stage, scene))
    if scene.camera is None:
        add_camera(stage, scene)
    built = replace(built, report=annotate(stage, built.report))
    return (yield from _save(stage, built, outputs, folder, level, save_copy))


def rebuild_steps(
    blend: PathLike,
    folder: Path,
    level: bool,
    name: str | None,
    refit: bool,
    without_catchers: bool,
    edit: Callable[[Stage, bpy.types.Scene], Steps[Notes]] | None = None,
) -> Steps[Report]:
    """Open a .blend, `edit` its stage, build that again, and write its files. The active scene's stage comes first."""
    yield Step(0.0, "Opening the scene")
    faults: list[str] = []
    with opened(blend, faults) as active, writing() as outputs:
        name_outputs(outputs, folder)
        outputs.revise(folder / SCENE_FILE, bpy.data.filepath)
        scenes = [*filter(Stage.find, (active, *bpy.data.scenes)), active]
        scene = next((scene for scene in scenes if name and name in scene.objects), scenes[0])
        stage = stage_named(scene, name)
        hidden = hide_catchers(stage, scene) if without_catchers else []
        notes = (yield from within(0.1, 0.45, edit(stage, scene))) if edit else Notes()
        built = yield from within(0.45 if edit else 0.1, 0.8, build_stage(stage, scene, refit=refit))
        built.report.changed_settings.extend([*notes.changes, *hidden])
        built.report.warnings.extend([*notes.warnings, *faults])
        built.report.warnings.extend(choice_warnings(stage, scene, name))
        if scene != active:
            built.report.warnings.append(f'The stage "{stage.root.name}" of the scene "{scene.name}" is used.')
        return (yield from _save(stage, built, outputs, folder, level, save_copy))


def _save(
    stage: Stage, built: Built, outputs: Outputs, folder: Path, level: bool, save_blend: Callable[[Outputs, Path], None]
) -> Steps[Report]:
    yield from within(0.8, 0.95, write_outputs(stage, built, outputs, folder, level))
    yield Step(0.95, "Saving the scene")
    if (job := after_commit(stage.job, outputs)) != stage.job:
        stage.job = job
        mark_built(stage)
    save_blend(outputs, folder / SCENE_FILE)
    write_report(outputs, folder, built.report)
    outputs.warnings = built.report.warnings
    return built.report


def write_outputs(stage: Stage, built: Built, outputs: Outputs, folder: Path, level: bool) -> Steps[None]:
    """Write the data files of a built stage: the light-depth map, the VPLs, the preview and the masks."""
    yield Step(0.0, "Writing the light-depth map")
    write_light_depth(outputs.path(folder / _LIGHT_DEPTH_FILE), built.rgb, built.scan, level)
    yield Step(0.6, "Writing the VPLs")
    write_vpl_file(stage, built.rgb, built.scan, built.plan, outputs.path(folder / _VPL_FILE))
    yield Step(0.8, "Writing the preview")
    report = built.report
    doubts = report.finding.doubts if report.finding else ()
    legend = Legend(built.thing_names, report.room, report.scale_summary, doubts, rasterise_text)
    write_png(outputs.path(folder / _PREVIEW_FILE), draw_preview(built.scan, built.plan, stage.job.layers, legend))
    height, width = built.rgb.shape[:2]
    layer_map = built.scan.claims.owner if built.scan.claims else None
    write_masks(outputs, folder, built.report.layers, layer_map, (height, width))


def write_vpl_file(
    stage: Stage, rgb: Image, scan: DepthScan, plan: LightPlan | None, path: Path, count: int | None = None
) -> None:
    """Write about `count` virtual point lights, or the job's grid, as a PLY, with the power of the plan's sources."""
    width = stage.job.lights.resolution
    if count:
        # Each local pixel gives one.
        share = (
            len(_vpls_of(scan, rgb, None, _TRIAL_WIDTH)) * 2 / _TRIAL_WIDTH**2
            if scan.further
            else scan.depth.local.mean()
        )
        width = min(2 * int((count / max(share, 0.01) / 2) ** 0.5), MAX_VPL_RESOLUTION)
    write_vpls(path, _vpls_of(scan, rgb, plan, width), key_scale(scan.rgb))


def _vpls_of(scan: DepthScan, rgb: Image, plan: LightPlan | None, width: int) -> Vpls:
    views = [scan.resampled(rgb, width), *(view.resampled(view.rgb, width) for view in scan.further)]
    return union_of_vpls(
        views, [plan.as_lambertian(view.rgb, at) if plan else view.rgb for at, view in enumerate(views)]
    )
