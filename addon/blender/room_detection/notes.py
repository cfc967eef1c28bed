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
    """A summary and warnings from the automatic stage, until the user moves its points."""
    with suppress(ValueError, LookupError, TypeError):
        found = json.loads(stage.root[DETECTION])
        if found["version"] == VERSION and found["points"] == _points(stage.job):
            return str(found["summary"]), list(map(str, found["warnings"]))
    return None
