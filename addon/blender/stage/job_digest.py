"""The part of a stage's stored digest that comes from its job.

The hashed text is a stored format: any change to it makes every saved stage ask for a rebuild. Its labels and keys are
therefore written out here, and do not follow a class's name or its list of fields.
"""

import hashlib

from ...core.job.layers import Layer
from ...core.job.patches import Patch
from ...core.job.schema import Job


class _Record:
    """Prints the named fields of an object, or values in their place, as `Label(key=value, ...)`."""

    def __init__(self, label: str, owner: object, keys: str, /, **values: object) -> None:
        fields = (f"{key}={values[key] if key in values else getattr(owner, key)!r}" for key in keys.split())
        self._text = f"{label}({', '.join(fields)})"

    def __repr__(self) -> str:
        return self._text


def job_digest(job: Job) -> bytes:
    """Hash the parts of a job that take effect only at a rebuild."""
    calibration, lights, sun = job.calibration, job.lights, job.lights.hidden_sun
    always = (
        _Record("Calibration", calibration, "floor_points camera_height side"),
        tuple(
            _Record("Shape", shape, "type name points z height top radius ceiling file made_as") for shape in job.shapes
        ),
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
        sun and _Record("HiddenSun", sun, "window patch angle"),
        lights.present,
    )
    text = repr(always) + "".join(repr(value) for value in if_used if value)
    return hashlib.sha256(text.encode()).digest()


def _layer(layer: Layer) -> _Record:
    primitive = _Record("Primitive", layer.primitive, "type z distance azimuth base")
    # A layer's colour is only for display.
    keys = "name primitive include exclude color visible file"
    return _Record("Layer", layer, keys, primitive=primitive, color=(), **_strokes(layer))


def _patch(patch: Patch) -> _Record:
    return _Record("Patch", patch, "type points radius include exclude source", **_strokes(patch))


def _strokes(region: Layer | Patch) -> dict[str, tuple[_Record, ...]]:
    kinds = {"include": region.include, "exclude": region.exclude}
    return {key: tuple(_Record("Stroke", stroke, "points radius") for stroke in kinds[key]) for key in kinds}
