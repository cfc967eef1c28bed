"""The part of a stage's stored digest that comes from its job.

The hashed text is a stored format: any change to it makes every saved stage ask for a rebuild. Its labels and keys are
therefore written out here, and do not follow the names of classes or fields.
"""

import hashlib

from ...core.job.layers import Layer
from ...core.job.patches import Patch
from ...core.job.schema import Job, Shape
from ...core.job.strokes import Stroke


class _Record:
    """Prints as `Label(key=value, ...)`, also inside a tuple or a list."""

    def __init__(self, label: str, /, **values: object) -> None:
        self._text = f"{label}({', '.join(f'{key}={value!r}' for key, value in values.items())})"

    def __repr__(self) -> str:
        return self._text


def job_digest(job: Job) -> bytes:
    """Hash the parts of a job that take effect only at a rebuild."""
    calibration, lights, sun = job.calibration, job.lights, job.lights.hidden_sun
    always = (
        _Record(
            "Calibration",
            floor_points=calibration.floor_points,
            camera_height=calibration.camera_height,
            side=calibration.side,
        ),
        tuple(_shape(shape) for shape in job.shapes),
        [_layer(layer) for layer in job.layers],
        lights.mode,
        lights.count,
        sorted((edit.point, edit.mark or 0.0, edit.reject) for edit in lights.sources if edit.mark or edit.reject),
    )
    # Keys that a stage does not use add nothing, so a new key goes here and leaves stored digests valid.
    if_used = (
        calibration.to_json() if calibration.orientation not in ("", "floor_points") else None,
        tuple(_patch(patch) for patch in job.patches),
        job.depth,
        job.depth_scale,
        sun and _Record("HiddenSun", window=sun.window, patch=sun.patch, angle=sun.angle),
        lights.present,
    )
    text = repr(always) + "".join(repr(value) for value in if_used if value)
    return hashlib.sha256(text.encode()).digest()


def _shape(shape: Shape) -> _Record:
    return _Record(
        "Shape",
        type=shape.type,
        name=shape.name,
        points=shape.points,
        z=shape.z,
        height=shape.height,
        top=shape.top,
        radius=shape.radius,
        ceiling=shape.ceiling,
        file=shape.file,
        made_as=shape.made_as,
    )


def _layer(layer: Layer) -> _Record:
    primitive = layer.primitive
    return _Record(
        "Layer",
        name=layer.name,
        primitive=_Record(
            "Primitive",
            type=primitive.type,
            z=primitive.z,
            distance=primitive.distance,
            azimuth=primitive.azimuth,
            base=primitive.base,
        ),
        include=_strokes(layer.include),
        exclude=_strokes(layer.exclude),
        color=(),  # A layer's colour is only for display.
        visible=layer.visible,
        file=layer.file,
    )


def _patch(patch: Patch) -> _Record:
    return _Record(
        "Patch",
        type=patch.type,
        points=patch.points,
        radius=patch.radius,
        include=_strokes(patch.include),
        exclude=_strokes(patch.exclude),
        source=patch.source,
    )


def _strokes(strokes: tuple[Stroke, ...]) -> tuple[_Record, ...]:
    return tuple(_Record("Stroke", points=stroke.points, radius=stroke.radius) for stroke in strokes)
