"""Building a stage as a folder of files."""

from collections.abc import Mapping
from pathlib import Path

from ..addon.blender.common.cameras import look_through_camera
from ..addon.blender.common.data import local_path, open_blend, save_copy
from ..addon.blender.demo import write_demo
from ..addon.blender.output.build_files import build_job_steps, rebuild_steps
from ..addon.blender.output.render_options import RenderOptions
from ..addon.blender.room_detection.build import build_panorama_steps
from ..addon.blender.stage.create import JobSource, panorama_path
from ..addon.core.errors import InputError, blame
from ..addon.core.job.schema import Job, LoadOptions
from ..addon.core.room_detection.detect import DetectionOptions
from ..addon.core.room_detection.snapping import Snapper, reach_of
from ..addon.core.sphere.projections import Projection
from ..addon.core.stage.finding import Setting
from ..addon.core.steps import Progress, run
from ..addon.io.files import PathLike, writing
from ..addon.io.jobfile import BUNDLED
from ..addon.io.panorama import LoadKeywords, Panorama, is_picture
from ..addon.io.results import Report


def build(
    job: JobSource,
    output: PathLike,
    *,
    into: PathLike | None = None,
    level: bool = False,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    camera_height: float | None = None,
    setting: Setting | None = None,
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
    folder = local_path(output)
    load = LoadKeywords(projection=projection, boost=boost, layer=layer)
    if not isinstance(job, Mapping) and (str(job).startswith(BUNDLED) or is_picture(local_path(job))):
        if snap is not None:
            raise InputError("moves the points of a job, and a panorama has none", field="snap", file=job)
        detection = DetectionOptions.checked(camera_height, setting)
        options = LoadOptions().changed(**load)
        steps = build_panorama_steps(panorama_path(job), folder, detection, options, into=into, level=level)
        return run(steps, progress)

    def prepare(loaded: Job, panorama: Panorama) -> Job:
        if camera_height is not None or setting is not None:
            cause = 'is for building from a panorama; a job has its own "calibration" and "shapes"'
            raise InputError(cause, field="setting" if camera_height is None else "camera_height")
        with blame(field="snap"):
            return loaded if snap is None else Snapper(panorama.rgb).snap_job(loaded, reach_of(snap))

    return run(build_job_steps(job, folder, load, prepare, into, level), progress)


def rebuild(blend: PathLike, output: PathLike, *, level: bool = False, progress: Progress | None = None) -> Report:
    """Open a .blend, rebuild its stage as it was edited there, and write the outputs of `build` to `output`."""
    return run(rebuild_steps(blend, local_path(output), level), progress)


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
    return write_demo(local_path(output), RenderOptions(samples=samples), compare, progress)
