"""Reading and writing job files, whose paths are relative to the file."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..core.errors import InputError, blame
from ..core.job.schema import Job
from .files import Outputs, PathLike, absolute
from .jsonfile import read_json, relative, resolve, write_json

# A job names one of the panoramas that ship with Blender as "blender:interior".
BUNDLED = "blender:"


def read_job(path: PathLike) -> Job:
    """Read a job file, and make its paths absolute."""
    with blame(file=path):
        return with_absolute_paths(Job.from_json(read_json(path)), absolute(path).parent)


def write_job(path: PathLike, job: Job) -> None:
    """Write a job, with its paths relative to the file."""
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


def write_detected_job(outputs: Outputs, folder: Path, job: Job) -> tuple[str, list[str]]:
    """Write a detected job as `job.json`. An earlier one that the user wrote or edited is kept under a new name.

    Returns the file's digest, by which the next build knows its own, and the warnings.
    """
    final = folder / "job.json"
    write_job(written := outputs.path(final), job)
    digest = _digest(written)
    own_digests = [digest]
    with suppress(InputError, LookupError, TypeError):
        own_digests.append(read_json(folder / "report.json")["job_digest"])
    if not final.exists() or _digest(final) in own_digests:
        return digest, []
    kept = next(path for number in count(1) if not (path := folder / f"job.{number}.json").exists())
    outputs.path(kept).write_bytes(final.read_bytes())
    return digest, [f"The earlier job.json was not this command's own, and is kept as {kept.name}."]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
