"""Single files from a stage."""

from pathlib import Path

import bpy

from ..addon.blender.data import local_path, open_blend
from ..addon.blender.stage.backdrop import read_backdrop
from ..addon.blender.stage.export import export_job
from ..addon.blender.stage.measure import measure
from ..addon.blender.stage.model import Stage, object_mode
from ..addon.blender.stage.outputs import write_vpl_file
from ..addon.core.errors import InputError, blame
from ..addon.core.stage.fields import choice
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.results import write_light_depth

_BY_SUFFIX = {".json": "job", ".ply": "vpls", ".exr": "light-depth"}


def export(
    scene: PathLike | bpy.types.Scene,
    output: PathLike,
    *,
    what: str | None = None,
    level: bool = False,
    progress: Progress | None = None,
) -> list[str]:
    """Write the "job", the "vpls" or the "light-depth" map of a scene's stage; by default what the suffix suggests.

    A .blend replaces the open file. `level` gives the light-depth map in the stage's frame. Returns warnings.
    """
    return run(export_steps(scene, output, what=what, level=level), progress)


def export_steps(
    scene: PathLike | bpy.types.Scene, output: PathLike, *, what: str | None = None, level: bool = False
) -> Steps[list[str]]:
    """`export` as a generator that pauses between steps. Closing it cancels the work."""
    if what is None and Path(output).suffix.lower() not in _BY_SUFFIX:
        raise InputError(
            "the name must end in .json, .ply or .exr, unless --what is given", file=output, field="output"
        )
    with blame(field="what"):
        what = choice(_BY_SUFFIX.values())(what or _BY_SUFFIX[Path(output).suffix.lower()])
    output = local_path(output)
    yield Step(0.0, "Reading the stage")
    is_open = isinstance(scene, bpy.types.Scene)
    opened = scene if is_open else open_blend(scene)
    with blame(file="" if is_open else scene), writing() as outputs, object_mode():
        stage = Stage.of(opened)
        if what == "job":
            export_job(stage, opened, outputs, output)
            return []
        measured = yield from within(0.2, 0.6, measure(stage, opened, read_backdrop(stage).rgb))
        panorama = measured.panorama
        yield Step(0.6, "Writing the file")
        if what == "vpls":
            write_vpl_file(stage, panorama, measured.survey, outputs.path(output))
        else:
            write_light_depth(outputs.path(output), panorama, measured.survey, level)
        return measured.warnings
