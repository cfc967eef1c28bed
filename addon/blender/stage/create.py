"""Adding a stage to a scene, and giving it another panorama."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import bpy

from ...core.errors import blame
from ...core.geometry.calibration import calibrate
from ...core.geometry.shapes import place_shapes
from ...core.job.changes import with_depth_file, with_reading
from ...core.job.layers import check_layers
from ...core.job.reading import LoadOptions
from ...core.job.schema import Job
from ...core.steps import Step, Steps
from ...core.validate import Fields, numbers, real
from ...io.files import PathLike
from ...io.jobfile import BUNDLED, read_job, with_absolute_paths
from ...io.panorama import LoadKeywords, Panorama
from ..common.data import local_path, temporary_data
from ..common.images import file_of, load_panorama
from ..common.keys import ACTIVE_STAGE
from .build import Built, build_stage
from .further_images import load_further, set_further_image
from .geometry.depth_mesh import load_depth, store_depth_map
from .model import Stage
from .panorama_image import panorama_warnings, set_panorama_image, stored_reading
from .scene import activate, add_camera, suitable_clamp
from .shading.update import refresh_shaders
from .sync import change_job, read_mesh_files

JobSource = PathLike | Mapping[str, Any]
PanoramaSource: TypeAlias = PathLike | bpy.types.Image
ORIGIN = (0.0, 0.0, 0.0)


def panorama_path(source: PanoramaSource) -> str:
    """Return the path by which a job names a panorama."""
    if isinstance(source, bpy.types.Image):
        return file_of(source)
    return str(source if str(source).startswith(BUNDLED) else local_path(source))


def load_job(source: JobSource, **options: Unpack[LoadKeywords]) -> tuple[Job, Panorama]:
    """Read a job, from a file or its JSON, and its panorama. Every fault is found here, before a scene is touched.

    The `options` overrule the job's keys for how to read the panorama.
    """
    file = "" if isinstance(source, Mapping) else str(source)
    if isinstance(source, Mapping):
        job = with_absolute_paths(Job.from_json(source), Path(bpy.data.filepath).parent)
    else:
        job = read_job(local_path(source))
    job = replace(job, reading=job.reading.changed(**options))
    if job.depth:
        with blame(file=file, field="depth"):
            job = with_depth_file(job, (depth := load_depth(job)).calibration, depth.scale)
    with blame(file=file):
        check_layers(job.layers)
        place_shapes(job.shapes, calibrate(job.calibration).pose)
    read_mesh_files(job, file)
    with blame(file=file, field="panorama"):
        panorama = load_panorama(job.panorama, job.load_options)
    return with_reading(job, panorama.reading), panorama


def create_stage(scene: bpy.types.Scene, job: Job, panorama: Panorama) -> Stage:
    """Add a stage with its panorama and shapes, not lit yet. If that fails, nothing is left behind."""
    with temporary_data(keep_on_success=True):
        stage = Stage.create(scene, replace(job, shapes=(), layers=()))
        set_panorama_image(stage, panorama, job.panorama)
        for index, further in enumerate(job.further_panoramas, 1):
            set_further_image(stage, index, load_further(further, index), further.panorama)
        store_depth_map(stage, load_depth(job) if job.depth else None)
        change_job(stage, lambda _: job)
    return stage


def place_stage(
    scene: bpy.types.Scene, job: Job, panorama: Panorama, location: Sequence[float], heading: float
) -> Steps[Stage]:
    """Add a stage at `location`, turned by `heading` degrees, and make it the active one."""
    yield Step(0.6, "Packing the panorama")
    stage = create_stage(scene, job, panorama)
    move_stage(stage, location, heading)
    scene[ACTIVE_STAGE] = stage.root
    return stage


def move_stage(stage: Stage, location: Sequence[float] | None = None, heading: float | None = None) -> None:
    """Put the floor under the capture point at `location`, and turn the stage by `heading` degrees about Z.

    Its lamps, its sky and its camera follow with no rebuild. What is None stays as it is.
    """
    fields = Fields({"location": None if location is None else tuple(location), "heading": heading})
    place, degrees = fields.get("location", numbers(3), None), fields.get("heading", real, None)
    if place is not None:
        stage.root.location = place
    if degrees is not None:
        stage.root.rotation_euler.z = math.radians(degrees)


def open_stage(
    source: PanoramaSource, scene: bpy.types.Scene, options: LoadOptions, location: Sequence[float], heading: float
) -> Steps[Stage]:
    """Add a stage that has a panorama and nothing else yet."""
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source, options)
    job = with_reading(Job(panorama_path(source), reading=options), panorama.reading)
    return (yield from place_stage(scene, job, panorama, location, heading))


def swap_panorama(stage: Stage, source: PanoramaSource, options: LoadOptions) -> Steps[list[str]]:
    """Give a stage another panorama, and return the loader's warnings."""
    path = panorama_path(source)
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source, replace(options, reading=stored_reading(stage) if stage.job.has_points else None))
    options = replace(options, reading=panorama.reading)
    yield Step(0.6, "Packing the panorama")
    set_panorama_image(stage, panorama, path)
    change_job(stage, lambda job: replace(job, panorama=path, reading=options), affects_meshes=False)
    refresh_shaders(stage)
    return panorama_warnings(stage)


def stage_in_new_scene(scene: bpy.types.Scene, job: Job, panorama: Panorama) -> Steps[tuple[Stage, Built]]:
    """Add a lit stage and a camera to a scene that has no settings of a user's to respect."""
    stage = create_stage(scene, job, panorama)
    activate(stage, scene)
    built = yield from build_stage(stage, scene, panorama)
    add_camera(stage, scene)
    scene.cycles.sample_clamp_indirect = suitable_clamp(built.scan, built.plan)
    built.report.changed_settings.clear()
    return stage, built
