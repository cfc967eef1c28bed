"""Changes to a stage that reach beyond its job."""

from typing import Any

from ...core.errors import InputError
from ...core.stage.edits import with_layer_changed, with_shape_changed, with_source_edit
from .look import accept_lamp_changes, apply_look, list_lamps
from .model import Stage
from .shapes import change_job


def edit_shape(stage: Stage, shape: str, /, **keys: Any) -> None:
    """Replace any of a shape's keys, as in a job: its `points`, `height`, `name` and so on."""
    change_job(stage, lambda job: with_shape_changed(job, shape, **keys), {f"shape:{shape}": keys.get("name")})


def edit_layer(stage: Stage, layer: str, /, **keys: Any) -> None:
    """Replace any of a layer's keys: `name`, `primitive`, `include`, `exclude`, `color` or `visible`."""
    change_job(stage, lambda job: with_layer_changed(job, layer, **keys), {f"layer:{layer}": keys.get("name")})


def edit_lamp(stage: Stage, lamp: str, /, **keys: Any) -> None:
    """Set the `gain`, `color` or `on` of the lamp that a light, given by its name, belongs to. It shows at once."""
    accept_lamp_changes(stage)
    found = next((each for each in list_lamps(stage) if lamp in (light.name for light in each.lights)), None)
    if found is None:
        raise InputError(f'the stage has no lamp named "{lamp}"', field="lamp")
    stage.job = with_source_edit(stage.job, found.edit.point, **keys)
    apply_look(stage)
