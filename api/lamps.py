"""A stage's lamps."""

from collections.abc import Sequence

from ..addon.blender.stage.edits import edit_lamp as edit_lamp
from ..addon.blender.stage.lamps.edits import list_lamps as list_lamps
from ..addon.blender.stage.lamps.photographed import declare_present as declare_present
from ..addon.blender.stage.lamps.photographed import present_lamps as present_lamps
from ..addon.blender.stage.light_fit import stored_fit
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.shading.update import update_shaders
from ..addon.blender.stage.sync import change_job
from ..addon.core import validate
from ..addon.core.errors import blame
from ..addon.core.job import changes
from ..addon.core.job.lights import LightMode
from ..addon.core.job.schema import Job
from ..addon.core.light_fit.result import FitSummary


def set_lights(
    stage: Stage,
    *,
    mode: LightMode | None = None,
    count: int | None = None,
    resolution: int | None = None,
    exposure: float | None = None,
    white_balance: Sequence[float] | None = None,
    fit: bool | None = None,
    find_sun: bool | None = None,
    find_gloss: bool | None = None,
) -> None:
    """Change the given keys of the job's `lights`. Exposure and white balance show at once; the rest at a rebuild."""
    keys = {"mode": mode, "count": count, "resolution": resolution, "exposure": exposure}
    switches = {"fit": fit, "find_sun": find_sun, "find_gloss": find_gloss}
    _change_lights(stage, **validate.without_none(keys | {"white_balance": white_balance} | switches))


def light_fit(stage: Stage) -> FitSummary | None:
    """Return what the last build's light fit found, or None if it had none. `light_stage` with `refit` fits again."""
    fit = stored_fit(stage)
    return fit.summary if fit else None


def mark_source(stage: Stage, point: Sequence[float], radius: float = 5.0) -> None:
    """Make the next rebuild turn what is brightest within `radius` degrees of a [u, v] into a lamp."""
    _overrule_marks(stage, point, radius, mark=radius)


def reject_source(stage: Stage, point: Sequence[float]) -> None:
    """Make the next rebuild leave the source at a [u, v] as part of its surface or of the sky."""
    _overrule_marks(stage, point, 0, reject=True)


def reset_lamps(stage: Stage) -> None:
    """Forget every lamp's edit, and which sources were marked or rejected."""
    _change_lights(stage, sources=[])
    update_shaders(stage)


def set_hidden_sun(
    stage: Stage, window: Sequence[float], patch: Sequence[float], *, angle: float | None = None
) -> None:
    """Make the next rebuild add a sun that is out of view, with a diameter of `angle` degrees.

    `window` is the [u, v] of a corner of its window, and `patch` that of the same corner of its patch of light.
    They need not be exact: the light fit moves the sun to where it explains the patches best.
    """
    _change_lights(stage, hidden_sun={"window": window, "patch": patch, "angle": angle})


def remove_hidden_sun(stage: Stage) -> None:
    """Make the next rebuild drop the hidden sun. If the last build had one, this also switches `find_sun` off."""
    fit = stored_fit(stage)
    _change_lights(stage, hidden_sun=None, **({"find_sun": False} if fit and fit.hidden_sun else {}))


def _change_lights(stage: Stage, **keys: object) -> None:
    change_job(stage, lambda job: changes.with_lights(job, **keys), affects_meshes=False)


def _overrule_marks(stage: Stage, point: Sequence[float], radius: float, **keys: object) -> None:
    with blame(field="point"):
        uv = validate.point(point)

    def change(job: Job) -> Job:
        return changes.with_source_edit(changes.without_source_marks(job, uv, radius), uv, **keys)

    change_job(stage, change, affects_meshes=False)
