"""Editing a stage's layers. Their meshes follow at the next `light_stage`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..addon.blender.stage.model import ID, Stage
from ..addon.blender.stage.shapes import change_job
from ..addon.core.errors import InputError
from ..addon.core.selection.strokes import Stroke
from ..addon.core.stage.fields import shown
from ..addon.core.stage.job import unique_name
from ..addon.core.stage.layer import PALETTE, Layer, colour_of, in_layer
from .selection import Strokes


def _edit(stage: Stage, change: Callable[[list[Layer]], object]) -> None:
    layers = list(stage.job.layers)
    # Colours that came from the order are fixed first, so that they stay with their layers.
    layers = [replace(layer, color=colour_of(layers, index)) for index, layer in enumerate(layers)]
    change(layers)
    change_job(stage, lambda job: replace(job, layers=tuple(layers)))


def _index(stage: Stage, name: str) -> int:
    names = [layer.name for layer in stage.job.layers]
    if name not in names:
        raise InputError(f"the stage has no layer named {shown(name)}", field="layers")
    return names.index(name)


def add_layer(
    stage: Stage,
    name: str | None = None,
    primitive: Mapping[str, Any] | None = None,
    include: Strokes = (),
    exclude: Strokes = (),
) -> str:
    """Add a layer after the others, described as in a job, and return its name. By default it is the floor."""
    layers = stage.job.layers
    name = name or unique_name("Layer", (layer.name for layer in layers))
    used = [colour_of(layers, index) for index in range(len(layers))]
    given = {"name": name, "primitive": primitive or {"type": "horizontal"}, "include": include, "exclude": exclude}
    with in_layer(name):
        layer = Layer.from_json({**given, "color": min(PALETTE, key=used.count)})
    _edit(stage, lambda layers: layers.append(layer))
    return name


def edit_layer(stage: Stage, layer: str, **keys: Any) -> None:
    """Replace any of a layer's keys: `name`, `primitive`, `include`, `exclude`, `color` or `visible`."""
    index = _index(stage, layer)

    def change(layers: list[Layer]) -> None:
        with in_layer(layer):
            layers[index] = Layer.from_json(layers[index].to_json() | keys)
        for place, each in enumerate(layers):
            if each.primitive.base == layer:
                layers[place] = replace(each, primitive=replace(each.primitive, base=layers[index].name))
        if layers[index].name not in (each.name for each in stage.job.layers) and (
            mesh := stage.generated("layer").get(layer)
        ):
            mesh[ID] = f"layer:{layers[index].name}"

    _edit(stage, change)


def add_stroke(
    stage: Stage, layer: str, points: Sequence[Sequence[float]], radius: float = 1.0, *, exclude: bool = False
) -> None:
    """Paint one stroke through [u, v] `points`, with a `radius` in degrees."""
    key = "exclude" if exclude else "include"
    strokes: tuple[Stroke, ...] = getattr(stage.job.layers[_index(stage, layer)], key)
    edit_layer(stage, layer, **{key: [*(each.to_json() for each in strokes), {"points": points, "radius": radius}]})


def move_layer(stage: Stage, layer: str, to: int) -> None:
    """Put a layer at a place in the order, counted from 0. A later layer takes pixels from an earlier one."""
    index = _index(stage, layer)
    _edit(stage, lambda layers: layers.insert(max(to, 0), layers.pop(index)))


def remove_layer(stage: Stage, layer: str) -> None:
    """Remove a layer and its mesh. A mesh that the user edited stays in the stage."""
    index = _index(stage, layer)
    _edit(stage, lambda layers: layers.pop(index))
