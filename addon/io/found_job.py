"""The `job.json` of an automatic stage. Users correct that file, so a later run must not lose it."""

import hashlib
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..core.errors import InputError
from ..core.stage.job import Job
from .files import Outputs
from .jobfile import write_job
from .jsonfile import read_json


def write_found_job(outputs: Outputs, folder: Path, job: Job) -> tuple[str, list[str]]:
    """Returns its digest, for the report, and a warning if a job of the user's was moved out of its way."""
    final = folder / "job.json"
    write_job(written := outputs.path(final), job)
    digest = _digest(written)
    if not final.exists() or _digest(final) in (digest, _reported(folder)):
        return digest, []
    kept = next(path for number in count(1) if not (path := folder / f"job.{number}.json").exists())
    outputs.path(kept).write_bytes(final.read_bytes())
    return digest, [f"The earlier job.json was not this command's own, and is kept as {kept.name}."]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _reported(folder: Path) -> object:
    with suppress(InputError, LookupError, TypeError):
        return read_json(folder / "report.json")["job_digest"]
    return None
