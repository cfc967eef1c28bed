"""Building several panoramas of one place as one stage, in a folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError, blame
from ...core.geometry.calibration import calibrate
from ...core.job.changes import with_reading
from ...core.job.reading import LoadOptions
from ...core.job.schema import Job
from ...core.job.tour import check_count
from ...core.room_detection.detect import DetectionOptions, detect_room
from ...core.steps import Step, Steps, within
from ...core.tour.changes import with_arrivals
from ...core.tour.joining import Newcomer
from ...core.tour.station import PlacedStation
from ...io.files import PathLike, read_bytes
from ...io.jobfile import BUNDLED, write_detected_job
from ...io.library import panoramas_among
from ...io.outputs import writing
from ...io.results import Report
from ..common.images import load_panorama
from ..output.build_files import build_folder, name_outputs
from ..stage.model import Stage
from .arrivals import find_newcomers, name_of, register_newcomers
from .finding_notes import store_notes


def tour_paths(sources: Sequence[str], folder: Path, load: LoadOptions) -> list[str]:
    """List the panoramas, with those in folders, and refuse at once what is too many or cannot be opened."""
    paths = [str(path) for source in sources for path in panoramas_among([source], folder, load.projection)]
    if not paths:
        raise InputError("holds no OpenEXR, Radiance, JPEG, PNG, TIFF, WebP or AVIF picture", file=", ".join(sources))
    check_count(len(paths), "panoramas")
    for path in paths:
        if paths.count(path) > 1:
            raise InputError("it is given twice", file=path)
        if not (path.startswith(BUNDLED) or Path(path).is_dir()):
            read_bytes(path, 1)
    return paths


def build_tour_steps(
    paths: Sequence[str], folder: Path, options: DetectionOptions, load: LoadOptions, into: PathLike | None, level: bool
) -> Steps[Report]:
    """Find each panorama's room and its place among the others, and write `job.json` and the built stage's files."""
    with writing() as outputs:
        name_outputs(outputs, folder)
        share = 0.4 / len(paths)
        yield Step(0.0, f"Reading {name_of(paths[0])}")
        panorama = load_panorama(paths[0], load)
        with blame(file=paths[0]):
            finding = yield from within(
                0.0, share, detect_room(panorama.rgb, replace(options, start=panorama.tagged_frame))
            )
        job = finding.applied_to(with_reading(Job(paths[0], reading=load), panorama.reading))
        first = Newcomer.of(name_of(paths[0]), panorama.rgb, finding).station
        known = [PlacedStation(first, calibrate(job.calibration).pose)]
        entries, newcomers = yield from within(share, 0.4, find_newcomers(paths[1:], load, options))
        arrivals, warnings = yield from within(0.4, 0.5, register_newcomers(known, entries, newcomers))
        job, entries, of_geometry = yield from within(0.5, 0.58, with_arrivals(job, known, [*arrivals.values()]))
        job = replace(job, further_panoramas=tuple(entries))
        del known, newcomers, arrivals
        finding = replace(finding, warnings=[*warnings, *of_geometry, *finding.warnings])
        digest = write_detected_job(outputs, folder, job)

        def annotate(stage: Stage, report: Report) -> Report:
            store_notes(stage, finding)
            return report.with_finding(finding, digest)

        return (yield from within(0.58, 1.0, build_folder(job, panorama, outputs, folder, into, level, annotate)))
