"""A stage: building it as a folder of files, or adding, modelling and lighting it in the open file."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal, Unpack

import bpy

from ..addon.blender.common.cameras import look_through_camera
from ..addon.blender.common.data import local_path, open_blend, opened, save_copy
from ..addon.blender.output.build_files import build_job_steps, rebuild_steps, write_outputs
from ..addon.blender.output.render_options import RenderOptions
from ..addon.blender.room_detection.auto_stage import build_panorama_steps, with_depth_map
from ..addon.blender.room_detection.demo import CAMERA_HEIGHT, write_demo
from ..addon.blender.room_detection.finding_notes import finding_warnings
from ..addon.blender.stage import create
from ..addon.blender.stage.build import build_stage
from ..addon.blender.stage.catchers import floor_catchers as floor_catchers
from ..addon.blender.stage.catchers import hide_catchers as hide_catchers
from ..addon.blender.stage.choice import choice_warnings as choice_warnings
from ..addon.blender.stage.choice import choose_stage as choose_stage
from ..addon.blender.stage.choice import stage_named
from ..addon.blender.stage.create import ORIGIN, JobSource, PanoramaSource, panorama_path
from ..addon.blender.stage.create import move_stage as move_stage
from ..addon.blender.stage.edits import NewShapeKeywords, use_depth_map
from ..addon.blender.stage.edits import edit_shape as edit_shape
from ..addon.blender.stage.edits import leave_stage as leave_stage
from ..addon.blender.stage.geometry.surfaces import join
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.panorama_image import panorama_warnings as panorama_warnings
from ..addon.blender.stage.scene import activate
from ..addon.blender.stage.scene import add_camera as add_camera
from ..addon.blender.stage.shading.update import show_plain_hdri as show_plain_hdri
from ..addon.blender.stage.status import is_built as is_built
from ..addon.blender.stage.status import next_step as next_step
from ..addon.blender.stage.status import stage_warnings as stage_warnings
from ..addon.blender.stage.sync import change_job
from ..addon.blender.stage.warning_list import StageWarning, current_warnings
from ..addon.core.errors import InputError, blame
from ..addon.core.geometry.calibration import CalibrationFit
from ..addon.core.job import changes
from ..addon.core.job.calibration import LengthKeys
from ..addon.core.job.reading import LoadOptions
from ..addon.core.job.schema import Job, ShapeType, unique_name
from ..addon.core.job.strokes import Points
from ..addon.core.room_detection.snapping import Snapper, reach_of
from ..addon.core.sphere.projections import Projection
from ..addon.core.stage.finding import Setting
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.core.validate import without_none
from ..addon.io.files import PathLike
from ..addon.io.inputs import tracks_inputs
from ..addon.io.jobfile import BUNDLED
from ..addon.io.model_source import ModelChoice
from ..addon.io.outputs import writing
from ..addon.io.panorama import LoadKeywords, Panorama, is_picture
from ..addon.io.results import Report, write_report
from ._models import LOADED, detection_options


def find_stage(scene: bpy.types.Scene | None = None, name: str | None = None) -> Stage:
    """Return the active stage of a scene, by default the current one, or the stage whose empty has that `name`.

    A scene with none raises `InputError`. `Stage.all_in` lists a scene's stages, and `choose_stage` makes one active.
    """
    return stage_named(scene or bpy.context.scene, name)


def list_warnings(stage: Stage, scene: bpy.types.Scene | None = None) -> list[StageWarning]:
    """Return all the warnings that hold for a stage now, each with its cause, as the sidebar lists them."""
    return current_warnings(stage, scene or bpy.context.scene) + finding_warnings(stage)


def calibrate(
    stage: Stage,
    floor_points: Points | None = None,
    *,
    camera_height: float | None = None,
    side: float | None = None,
    wall_points: Points | None = None,
    ceiling_points: Points | None = None,
    lines: Mapping[str, Sequence[Points]] | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
) -> CalibrationFit:
    """Set the stage's orientation and scale, and return the fit.

    The orientation comes from four [u, v] corners of a rectangle on the floor, a wall or the ceiling; from `lines`,
    pairs of [u, v] under the axes "x", "y" and "z" that they run along; or from nothing, for a level panorama. The
    scale is `camera_height`; `side`, the length from the first point to the second, in metres; or `ceiling_height` or
    `length`, as in a job. With none, a camera height of 1.6 m is assumed. `set_scale` changes only the scale.
    """
    marks = {"floor_points": floor_points, "wall_points": wall_points, "ceiling_points": ceiling_points, "lines": lines}
    scale = {"camera_height": camera_height, "side": side, "ceiling_height": ceiling_height, "length": length}
    change_job(stage, lambda job: changes.with_calibration(job, **marks, **scale))
    return stage.fit


def set_depth(
    stage: Stage,
    file: PathLike | None,
    *,
    scale: float | Literal["floor"] | None = None,
    things: bool = True,
    inverse: bool | None = None,
) -> list[str]:
    """Take the depth from a lat-long map wherever no shape or layer gives it; None stops that. Returns warnings.

    `scale` is the map's metres per unit, or "floor" to put its floor at the camera's height below the camera.
    `inverse` says whether it holds inverse depth, as depth models write it; by default that is recognised.
    It becomes a shell and closed things where those explain it. Without `things` it is always meshed as it is.
    """
    return use_depth_map(stage, "" if file is None else str(local_path(file)), scale, things, inverse)


def add_shape(
    stage: Stage, type: ShapeType, points: Points | None = None, **keys: Unpack[NewShapeKeywords]
) -> bpy.types.Object:
    """Add a shape, described as in a job, and return its object.

    In place of the [u, v] `points` of its foot, give the [u, v] `top_points` of its top, or `corners` as [x, y] metres.
    """
    before = set(stage.objects())
    change_job(stage, lambda job: changes.with_shape(job, type=type, points=points, **keys))
    return next(obj for obj in stage.objects() if obj not in before)


def remove_shape(stage: Stage, name: str) -> None:
    """Remove a shape and its mesh."""
    change_job(stage, lambda job: changes.without_shape(job, name))


def join_stage(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Make the user's meshes part of the stage's shell."""
    join(stage, objects)


def activate_stage(stage: Stage, scene: bpy.types.Scene | None = None) -> list[str]:
    """Give a scene the stage's world and the render settings it needs. Returns a line for each change."""
    return activate(stage, scene or bpy.context.scene)


@tracks_inputs
def light_stage(
    stage: Stage,
    scene: bpy.types.Scene | None = None,
    *,
    output: PathLike | None = None,
    refit: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Make or remake the stage's lamps, world and materials, and write its data files if given an `output` folder.

    The first time in a scene, this also does `activate_stage`. The stored light fit is reused after a small edit,
    unless `refit` is set.
    """
    return run(light_stage_steps(stage, scene, output=output, refit=refit), progress)


@tracks_inputs
def light_stage_steps(
    stage: Stage, scene: bpy.types.Scene | None = None, *, output: PathLike | None = None, refit: bool = False
) -> Steps[Report]:
    """Do `light_stage` as a generator that pauses between steps. Closing it cancels the work."""
    scene = scene or bpy.context.scene
    built = yield from within(0.0, 0.8 if output else 1.0, build_stage(stage, scene, refit=refit))
    if output:
        with opened(scene, built.report.warnings), writing(built.report.warnings) as outputs:
            yield from within(0.8, 1.0, write_outputs(stage, built, outputs, local_path(output), level=False))
            write_report(outputs, local_path(output), built.report)
    return built.report


def import_mesh(stage: Stage, file: PathLike) -> bpy.types.Object:
    """Add a PLY mesh in the stage's frame. With `wx`, `wy` and `wz` it is frozen, as if at those positions."""
    path = local_path(file)
    name = unique_name(path.stem, (shape.name for shape in stage.job.shapes))
    return add_shape(stage, "mesh", file=str(path), name=name)


def add_stage(
    job: JobSource, scene: bpy.types.Scene | None = None, *, location: Sequence[float] = ORIGIN, heading: float = 0.0
) -> Stage:
    """Add a job's stage to a scene, not lit yet, with its origin at `location`, turned by `heading` degrees."""
    return run(add_stage_steps(job, scene, location=location, heading=heading))


def add_stage_steps(
    job: JobSource, scene: bpy.types.Scene | None = None, *, location: Sequence[float] = ORIGIN, heading: float = 0.0
) -> Steps[Stage]:
    """Do `add_stage` as a generator that pauses between steps."""
    yield Step(0.0, "Reading the job")
    return (yield from create.place_stage(scene or bpy.context.scene, *create.load_job(job), location, heading))


def open_panorama(
    panorama: PanoramaSource,
    scene: bpy.types.Scene | None = None,
    *,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
) -> Stage:
    """Add a stage that has a panorama, from a file or an image, and nothing else yet. See also `convert`."""
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    return run(open_panorama_steps(panorama, scene, location=location, heading=heading, **load))


def open_panorama_steps(
    panorama: PanoramaSource,
    scene: bpy.types.Scene | None = None,
    *,
    location: Sequence[float] = ORIGIN,
    heading: float = 0.0,
    **load: Unpack[LoadKeywords],
) -> Steps[Stage]:
    """Do `open_panorama` as a generator that pauses between steps."""
    scene = scene or bpy.context.scene
    return (yield from create.open_stage(panorama, scene, LoadOptions().changed(**load), location, heading))


def replace_panorama(
    stage: Stage,
    panorama: PanoramaSource,
    *,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
) -> list[str]:
    """Swap the panorama, for instance for a larger copy, and keep all other work. Returns the loader's warnings."""
    return run(replace_panorama_steps(stage, panorama, projection=projection, boost=boost, layer=layer, fov=fov))


def replace_panorama_steps(stage: Stage, panorama: PanoramaSource, **load: Unpack[LoadKeywords]) -> Steps[list[str]]:
    """Do `replace_panorama` as a generator that pauses between steps."""
    return (yield from create.swap_panorama(stage, panorama, LoadOptions().changed(**load)))


@tracks_inputs
def build(
    job: JobSource,
    output: PathLike,
    *,
    into: PathLike | None = None,
    level: bool = False,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    depth: PathLike | None = None,
    depth_scale: float | None = None,
    depth_inverse: bool | None = None,
    snap: float | None = None,
    progress: Progress | None = None,
) -> Report:
    """Build the stage of a job or a panorama, and write `scene.blend` and the data files to the folder `output`.

    For a panorama the level and the room are found, as by `analyse_panorama`, and written as `job.json`.
    With the file of a `depth` map they are found in that, which also gives the scale unless another is given.
    `depth_scale` and `depth_inverse` are `set_depth`'s `scale` and `inverse`. A panorama may be a cube's folder.
    A job needs no `model`, and ignores it.
    With `into`, that .blend replaces the open file, and `scene.blend` is a copy of it with the stage added.
    Without it, the open file is left as it is. `level` writes `light_depth.exr` in the stage's frame.
    `projection`, `boost`, `layer` and `fov` overrule the job's keys of those names. `snap` first moves a job's points
    to the picture's corners and edges within that many degrees.
    """
    folder = local_path(output)
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    measures = {"ceiling_height": ceiling_height, "length": length}
    if depth is None and (given := without_none({"depth_scale": depth_scale, "depth_inverse": depth_inverse})):
        raise InputError("is for a depth map, and none is given", field=next(iter(given)))
    if not isinstance(job, Mapping) and (str(job).startswith(BUNDLED) or is_picture(local_path(job))):
        if snap is not None:
            raise InputError("moves the points of a job, and a panorama has none", field="snap", file=job)
        options = LoadOptions().changed(**load)
        loading = detection_options(camera_height, setting, model if depth is None else False, **measures)
        detection = run(loading, progress)
        if depth is not None:
            detection = with_depth_map(detection, local_path(depth), depth_scale, depth_inverse)
        steps = build_panorama_steps(panorama_path(job), folder, detection, options, into=into, level=level)
        return run(within(LOADED, 1.0, steps), progress)

    def prepare(loaded: Job, panorama: Panorama) -> Job:
        known = {"camera_height": camera_height, **measures, "setting": setting, "depth": depth}
        if given := without_none(known):
            cause = 'is for building from a panorama; a job has its own "calibration", "shapes" and "depth"'
            raise InputError(cause, field=next(iter(given)))
        with blame(field="snap"):
            return loaded if snap is None else Snapper(panorama.rgb).snap_job(loaded, reach_of(snap))

    return run(build_job_steps(job, folder, load, prepare, into, level), progress)


@tracks_inputs
def rebuild(
    blend: PathLike,
    output: PathLike,
    *,
    level: bool = False,
    stage: str | None = None,
    refit: bool = False,
    hide_catchers: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Open a .blend, rebuild its stage as it was edited there, and write the outputs of `build` to `output`.

    `stage` names one of several stages; by default it is the active one. `refit` fits the light anew, and
    `hide_catchers` first does what the function of that name does.
    """
    return run(rebuild_steps(blend, local_path(output), level, stage, refit, hide_catchers), progress)


@tracks_inputs
def add_window_layout(blend: PathLike) -> None:
    """Open a .blend and save it again, with Blender's default windows looking through its camera.

    A scene that is written beside another open file has no windows, and Blender calls it a library file on opening.
    """
    path = local_path(blend)
    open_blend(path)
    look_through_camera()
    with writing() as outputs:
        outputs.revise(path, path)
        save_copy(outputs, path)


@tracks_inputs
def demo(
    output: PathLike = "demo", *, samples: int | None = None, compare: bool = False, progress: Progress | None = None
) -> Path:
    """Build an automatic stage of Blender's hotel room, add objects, and render `demo.png`, whose path is returned.

    The folder also gets the job, the outputs of `build`, and `demo.blend` with the objects. With `compare` it gets
    `compare.png`: plain image-based lighting on the left, the stage on the right. The open file is left as it is.
    """
    folder, options = local_path(output), RenderOptions(samples=samples)
    return write_demo(
        folder, run(detection_options(CAMERA_HEIGHT, "indoors", None), progress), options, compare, progress
    )
