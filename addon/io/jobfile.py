"""Job files."""

from collections.abc import Callable
from dataclasses import replace

from ..core.errors import blame
from ..core.stage.job import Job
from .files import PathLike, absolute
from .jsonfile import read_json, relative, resolve, write_json

# A job names one of the panoramas that ship with Blender as "blender:interior".
BUNDLED = "blender:"


def read_job(path: PathLike) -> Job:
    """The job in a file, with its paths made absolute."""
    with blame(file=path):
        return with_absolute_paths(Job.from_json(read_json(path)), absolute(path).parent)


def write_job(path: PathLike, job: Job) -> None:
    """With its paths relative to the file."""
    write_json(path, _with_paths(job, lambda file: relative(file, absolute(path).parent)).to_json())


def with_absolute_paths(job: Job, folder: PathLike) -> Job:
    return _with_paths(job, lambda written: str(resolve(written, folder)))


def _with_paths(job: Job, change: Callable[[str], str]) -> Job:
    shapes = tuple(replace(shape, file=change(shape.file)) if shape.file else shape for shape in job.shapes)
    layers = tuple(replace(layer, file=change(layer.file)) if layer.file else layer for layer in job.layers)
    return replace(
        job,
        panorama=job.panorama if job.panorama.startswith(BUNDLED) else change(job.panorama),
        shapes=shapes,
        layers=layers,
        depth=job.depth and change(job.depth),
    )
