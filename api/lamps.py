"""A stage's lamps."""

from collections.abc import Sequence

from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.shading.update import update_shaders
from ..addon.core import validate
from ..addon.core.errors import blame
from ..addon.core.job import changes


def set_lights(
    stage: Stage,
    *,
    mode: str | None = None,
    count: int | None = None,
    resolution: int | None = None,
    exposure: float | None = None,
    white_balance: Sequence[float] | None = None,
) -> None:
    """Change the given keys of the job's `lights`. Exposure and white balance show at once; the rest at a rebuild."""
    given = {
        "mode": mode,
        "count": count,
        "resolution": resolution,
        "exposure": exposure,
        "white_balance": white_balance,
    }
    stage.job = changes.with_lights(stage.job, **{key: value for key, value in given.items() if value is not None})


def mark_source(stage: Stage, point: Sequence[float], radius: float = 5.0) -> None:
    """Make the next rebuild turn what is brightest within `radius` degrees of a [u, v] into a lamp."""
    with blame(field="point"):
        place = validate.point(point)
    stage.job = changes.with_source_edit(changes.without_source_marks(stage.job, place, radius), place, mark=radius)


def reject_source(stage: Stage, point: Sequence[float]) -> None:
    """Make the next rebuild leave the source at a [u, v] as part of its surface or of the sky."""
    with blame(field="point"):
        place = validate.point(point)
    stage.job = changes.with_source_edit(changes.without_source_marks(stage.job, place, 0), place, reject=True)


def reset_lamps(stage: Stage) -> None:
    """Forget every lamp's edit, and which sources were marked or rejected."""
    stage.job = changes.with_lights(stage.job, sources=[])
    update_shaders(stage)


def set_hidden_sun(
    stage: Stage, window: Sequence[float], patch: Sequence[float], *, angle: float | None = None
) -> None:
    """Make the next rebuild add a sun that is out of view, from the [u, v] of a corner of its window and of the same
    corner of its patch of light. `angle` is its diameter in degrees."""
    stage.job = changes.with_lights(stage.job, hidden_sun={"window": window, "patch": patch, "angle": angle})


def remove_hidden_sun(stage: Stage) -> None:
    """Make the next rebuild drop the hidden sun."""
    stage.job = changes.with_lights(stage.job, hidden_sun=None)
