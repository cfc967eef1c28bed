"""Reading and writing job files, whose paths are relative to the file."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError, blame
from ..core.job.schema import Job
from .files import PathLike, absolute
from .inputs import untracked
from .jsonfile import read_json, relative, resolve, write_json
from .ledger import digest_of
from .outputs import Outputs
from .results import REPORT_FILE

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

    def picture(path: str) -> str:
        return path if path.startswith(BUNDLED) else change(path)

    return replace(
        job,
        panorama=picture(job.panorama),
        further_panoramas=tuple(replace(each, panorama=picture(each.panorama)) for each in job.further_panoramas),
        shapes=shapes,
        layers=layers,
        depth=job.depth and change(job.depth),
    )


def after_commit(job: Job, outputs: Outputs) -> Job:
    """Return the job with the names under which its files will be kept, where outputs replace them."""
    return _with_paths(job, lambda file: str(outputs.after_commit(file)))


def write_detected_job(outputs: Outputs, folder: Path, job: Job) -> str:
    """Write a detected job as `job.json`, and return the file's digest."""
    final = folder / "job.json"
    # A folder of the first release has no ledger.
    with suppress(InputError, LookupError, TypeError), untracked():
        outputs.vouch(final, read_json(folder / REPORT_FILE)["job_digest"])
    write_job(written := outputs.path(final), after_commit(job, outputs))
    return digest_of(written)
