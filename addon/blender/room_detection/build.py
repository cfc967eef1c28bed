"""Building a stage's folder from nothing but its panorama."""

from pathlib import Path

from ...core.errors import blame
from ...core.job.schema import Job, LoadOptions
from ...core.room_detection.detect import DetectionOptions, detect_room
from ...core.steps import Step, Steps, within
from ...io.files import PathLike, writing
from ...io.jobfile import write_detected_job
from ...io.results import Report
from ..common.images import load_panorama
from ..output.build_files import SCENE_FILE, build_folder
from ..stage.model import Stage
from .notes import remember_finding


def build_panorama_steps(
    path: str,
    folder: Path,
    options: DetectionOptions,
    load: LoadOptions,
    *,
    into: PathLike | None = None,
    level: bool = False,
) -> Steps[Report]:
    """Detect a panorama's room, and write it to `folder` as `job.json`, beside the files of its built stage."""
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(path, load)
    with blame(file=path), writing() as outputs:
        outputs.path(folder / SCENE_FILE)
        finding = yield from within(0.05, 0.3, detect_room(panorama.rgb, options))
        job = finding.applied_to(Job(path, reading=load))
        digest, warnings = write_detected_job(outputs, folder, job)

        def annotate(stage: Stage, report: Report) -> Report:
            remember_finding(stage, finding)
            report.warnings.extend(warnings)
            return report.with_finding(finding, digest)

        return (yield from within(0.3, 1.0, build_folder(job, panorama, outputs, folder, into, level, annotate)))
