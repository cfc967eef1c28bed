"""What the automatic stage found, kept on the stage's empty for the sidebar to show."""

import json
from contextlib import suppress

from ...core.job.schema import Job
from ...core.stage.finding import Finding
from ..common.keys import DETECTION
from ..stage.model import Stage

VERSION = 1


def _points(job: Job) -> str:
    rooms = [shape.points for shape in job.shapes if shape.type in ("room", "floor")]
    return json.dumps([job.calibration.floor_points, rooms])


def remember_finding(stage: Stage, finding: Finding) -> None:
    stage.root[DETECTION] = json.dumps(
        {"version": VERSION, "summary": finding.summary, "warnings": finding.warnings, "points": _points(stage.job)}
    )


def finding_notes(stage: Stage) -> tuple[str, list[str]] | None:
    """Return the summary and the warnings of `auto_stage`; None if it has not run, or its points were moved since."""
    with suppress(ValueError, LookupError, TypeError):
        stored = json.loads(stage.root[DETECTION])
        if stored["version"] == VERSION and stored["points"] == _points(stage.job):
            return str(stored["summary"]), list(map(str, stored["warnings"]))
    return None
