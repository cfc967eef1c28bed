"""What the last build of a stage found out, which the sidebar needs long after it."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import lru_cache

from ...core.arrays import digest_of
from ...core.job.patches import Patch
from ..common.keys import BUILD_NOTES
from .model import Stage

_VERSION = 1


@dataclass(frozen=True)
class BuildNotes:
    """The `warnings` by their cause, digests of the `patches` that were applied, and the `clamp` that suits."""

    warnings: dict[str, list[str]] = field(default_factory=dict)
    patches: list[str] = field(default_factory=list)
    clamp: float = 10.0


def patch_digests(patches: Iterable[Patch]) -> list[str]:
    return [digest_of(patch.to_json())[:12] for patch in patches]


def store_build_notes(stage: Stage, notes: BuildNotes) -> None:
    stage.root[BUILD_NOTES] = json.dumps({"version": _VERSION, **asdict(notes)})


def build_notes(stage: Stage) -> BuildNotes | None:
    """Return the notes, unless the stage was never built, or last by a release that kept none or others."""
    return _parsed(str(stage.root.get(BUILD_NOTES, "")))


@lru_cache(maxsize=4)
def _parsed(text: str) -> BuildNotes | None:
    try:
        stored = json.loads(text)
        return BuildNotes(**stored) if stored.pop("version") == _VERSION else None
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
