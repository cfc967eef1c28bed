"""What Automatic Stage found and doubted, kept on the stage's empty for the sidebar."""

import json
from contextlib import suppress

from ...core.job.schema import Job
from ...core.stage.finding import Doubt, Finding
from ...core.validate import Point
from ...io.model_source import TITLE
from ..common.keys import DETECTION
from ..stage.model import Stage
from ..stage.warning_list import Cause, StageWarning

_NOTES_VERSION = 1  # Of the notes on the stage's empty.
# By a phrase of a finding's warning, since only its text is stored.
_CAUSES: dict[str, Cause] = {
    TITLE: "model",
    "indoors or outdoors": "setting",
    "the ground alone": "setting",
    "skyline": "calibration",
    "depth map": "depth",
    "was left out": "panorama",
}


def _points(job: Job) -> str:
    rooms = [shape.points for shape in job.shapes if shape.type in ("room", "floor")]
    return json.dumps([job.calibration.floor_points, rooms])


def store_notes(stage: Stage, finding: Finding) -> None:
    notes = {"summary": finding.summary, "warnings": finding.warnings, "points": _points(stage.job)}
    things = _things(stage.job)
    doubts = [
        {"warning": doubt.warning, "line": doubt.points, "thing": things.get(doubt.points[:-1], "")}
        for doubt in finding.doubts
    ]
    stage.root[DETECTION] = json.dumps({"version": _NOTES_VERSION, **notes, "doubts": doubts})


def _things(job: Job) -> dict[tuple[Point, ...], str]:
    return {shape.points: shape.name for shape in job.shapes if shape.type == "thing"}


def _read_notes(stage: Stage) -> tuple[str, list[str], dict[int, Doubt]] | None:
    """Return the stored notes, without the doubts about things that were moved or removed since."""
    with suppress(ValueError, LookupError, TypeError):
        stored, job = json.loads(stage.root[DETECTION]), stage.job
        if stored["version"] == _NOTES_VERSION and stored["points"] == _points(job):
            doubts, settled, things = {}, [], _things(job)
            for index, each in enumerate(stored.get("doubts", ())):
                doubt = Doubt(each["warning"], tuple((float(u), float(v)) for u, v in each["line"]))
                if each["thing"] and doubt.points[:-1] not in things:
                    settled.append(doubt.warning)
                else:
                    doubts[index] = doubt
            return str(stored["summary"]), [str(line) for line in stored["warnings"] if line not in settled], doubts
    return None


def open_doubts(stage: Stage) -> dict[int, Doubt]:
    """Return the doubts that `finding_notes` warns of, by their indices in the finding."""
    notes = _read_notes(stage)
    return notes[2] if notes else {}


def finding_warnings(stage: Stage) -> list[StageWarning]:
    """Return the warnings of `finding_notes`, with their causes."""
    if (notes := _read_notes(stage)) is None:
        return []
    doubts, room, things = {doubt.warning: doubt for doubt in notes[2].values()}, stage.job.room, _things(stage.job)

    def with_cause(text: str) -> StageWarning:
        if doubt := doubts.get(text):
            return StageWarning(text, "shape", things.get(doubt.points[:-1], room.name if room else ""), doubt.middle)
        cause = next((cause for words, cause in _CAUSES.items() if words in text), None)
        return StageWarning(text, cause or "shape", room.name if room and not cause else "")

    return list(map(with_cause, notes[1]))


def finding_notes(stage: Stage) -> tuple[str, list[str]] | None:
    """Return the summary and the warnings of `auto_stage`; None if it has not run, or its points were moved since."""
    notes = _read_notes(stage)
    return notes[:2] if notes else None
