"""Changes to a job. Each returns a new job, with the given keys checked as those of a job file are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, blame
from ..sphere.coords import angle_between, directions_from_uv
from ..validate import Point, shown
from .calibration import ORIENTATIONS, SCALE_KEYS
from .layers import PALETTE, Layer, colour_of, in_layer
from .lights import Lights, SourceEdit
from .patches import PATCH_KEYS, Patch
from .schema import Calibration, Job, Shape, unique_name
from .strokes import Stroke, erase

Named = TypeVar("Named", Shape, Layer)


def _index(items: Sequence[Named], name: str, kind: str) -> int:
    names = [item.name for item in items]
    if name not in names:
        raise InputError(f"the stage has no {kind} named {shown(name)}", field=f"{kind}s")
    return names.index(name)


def shape_named(job: Job, name: str) -> Shape:
    return job.shapes[_index(job.shapes, name, "shape")]


def layer_named(job: Job, name: str) -> Layer:
    return job.layers[_index(job.layers, name, "layer")]


def with_calibration(job: Job, **keys: Any) -> Job:
    """Change the calibration's keys. Giving one kind of scale, or of orientation, drops the others."""
    old = job.calibration.to_json()
    for group in ((*SCALE_KEYS, "assumed"), ORIENTATIONS):
        if any(key in keys for key in group):
            old |= dict.fromkeys(group)
    with blame(field="calibration"):
        calibration = Calibration.from_json(old | keys)
    return replace(job, calibration=calibration)


def with_reading(job: Job, reading: int | None) -> Job:
    """Record which reading the job's panorama got. None says that its file has only one."""
    return replace(job, reading=replace(job.reading, reading=reading))


def with_depth_file(job: Job, other: Calibration, scale: float | str | None) -> Job:
    """Take what a depth map's file says, where the job is silent: the orientation and scale of `other`, its `scale`."""
    job, own = replace(job, depth_scale=job.depth_scale or scale), job.calibration
    rotation = own.world_from_panorama if own.orientation else other.world_from_panorama
    height = (other.camera_height or own.camera_height) if own.scale_from == "assumed" else own.camera_height
    return replace(job, calibration=replace(own, world_from_panorama=rotation, camera_height=height))


def with_shape(job: Job, **keys: Any) -> Job:
    shape = Shape.from_json(keys)
    name = shape.name or unique_name(shape.type.capitalize(), (other.name for other in job.shapes))
    return replace(job, shapes=(*job.shapes, replace(shape, name=name)))


def with_shape_changed(job: Job, shape: str, /, **keys: Any) -> Job:
    index = _index(job.shapes, shape, "shape")
    changed = job.shapes[index].changed(**keys)
    return replace(job, shapes=(*job.shapes[:index], changed, *job.shapes[index + 1 :]))


def without_shape(job: Job, shape: str) -> Job:
    index = _index(job.shapes, shape, "shape")
    return replace(job, shapes=job.shapes[:index] + job.shapes[index + 1 :])


def _coloured_layers(job: Job) -> list[Layer]:
    """Return the layers with the colours that came from their order fixed, so that those stay with them."""
    return [replace(layer, color=colour_of(job.layers, index)) for index, layer in enumerate(job.layers)]


def with_layer(job: Job, name: str | None = None, **keys: Any) -> Job:
    layers = _coloured_layers(job)
    name = name or unique_name("Layer", (layer.name for layer in layers))
    used, defaults = [layer.color for layer in layers], {"semantic": job.segmentation is not None}
    with in_layer(name):
        added = Layer.from_json({"name": name, "color": min(PALETTE, key=used.count), **defaults, **keys})
    return replace(job, layers=(*layers, added))


def with_layer_changed(job: Job, layer: str, /, **keys: Any) -> Job:
    """Change a layer's keys. Extrusions follow a layer that is renamed."""
    layers = _coloured_layers(job)
    index = _index(layers, layer, "layer")
    with in_layer(layer):
        layers[index] = Layer.from_json(layers[index].to_json() | keys)
    for at, other in enumerate(layers):
        if other.primitive.base == layer:
            layers[at] = replace(other, primitive=replace(other.primitive, base=layers[index].name))
    return replace(job, layers=tuple(layers))


def with_layer_moved(job: Job, layer: str, to: int) -> Job:
    layers = _coloured_layers(job)
    layers.insert(max(to, 0), layers.pop(_index(layers, layer, "layer")))
    return replace(job, layers=tuple(layers))


def without_layer(job: Job, layer: str) -> Job:
    layers = _coloured_layers(job)
    del layers[_index(layers, layer, "layer")]
    return replace(job, layers=tuple(layers))


def with_strokes_erased(job: Job, layer: str, eraser: Stroke) -> Job:
    old = layer_named(job, layer)
    kept = {key: [stroke.to_json() for stroke in erase(getattr(old, key), eraser)] for key in ("include", "exclude")}
    return with_layer_changed(job, layer, **kept)


def with_stroke(job: Job, layer: str, stroke: Stroke, exclude: bool) -> Job:
    """Add a stroke to a layer, and erase what it covers of the strokes of the opposite kind."""
    old = layer_named(job, layer)
    same, opposite = ("exclude", "include") if exclude else ("include", "exclude")
    strokes = {same: (*getattr(old, same), stroke), opposite: erase(getattr(old, opposite), stroke)}
    return with_layer_changed(job, layer, **{key: [kept.to_json() for kept in strokes[key]] for key in strokes})


def with_lights(job: Job, **keys: Any) -> Job:
    with blame(field="lights"):
        return replace(job, lights=Lights.from_json(job.lights.to_json() | keys))


def with_source_edit(job: Job, point: Point, **keys: Any) -> Job:
    """Change the edit at just that point, or add one. An edit that says nothing is dropped."""
    return with_source_edits(job, [(point, keys)])


def with_source_edits(job: Job, changes: list[tuple[Point, dict[str, Any]]]) -> Job:
    """Make several changes as `with_source_edit` does, in order."""
    if not changes:
        return job
    edits = {edit.point: edit.to_json() for edit in job.lights.sources}
    with blame(field="lights.sources"):
        for point, keys in changes:
            edits[point] = SourceEdit.from_json(edits.get(point, {"point": point}) | keys).to_json()
    return with_lights(job, sources=[data for data in edits.values() if len(data) > 1])


def without_source_marks(job: Job, point: Point, radius: float) -> Job:
    """Drop the marks and rejections that a new one at `point`, of `radius` degrees, overrules."""
    for edit in job.lights.sources:
        apart = np.degrees(angle_between(directions_from_uv(edit.point), directions_from_uv(point)))
        if apart <= max(radius, edit.mark or 0):
            job = with_source_edit(job, edit.point, mark=None, reject=None)
    return job


def with_patch(job: Job, **keys: Any) -> Job:
    with blame(field="patch"):
        return replace(job, patches=(*job.patches, Patch.from_json(keys)))


def without_patch(job: Job, index: int) -> Job:
    if not -len(job.patches) <= index < len(job.patches):
        raise InputError(f"the stage has {len(job.patches)} patches, so none is number {index}", field="index")
    index %= len(job.patches)
    return replace(job, patches=job.patches[:index] + job.patches[index + 1 :])


def with_layer_as_patch(job: Job, layer: str, **keys: Any) -> Job:
    """Replace a layer by a patch that takes its region out of the panorama."""
    strokes = layer_named(job, layer).to_json()
    job = without_layer(job, layer)
    return with_patch(job, type="selection", **{key: strokes.get(key) for key in PATCH_KEYS["selection"]}, **keys)
