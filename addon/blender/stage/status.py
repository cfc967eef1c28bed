"""Whether a stage's lights are up to date, and what to do next.

What `signature` hashes is a stored format: any change to it makes every saved stage ask for a rebuild. The labels and
keys of the job's text are therefore written out here, and do not follow a class's name or its list of fields.
"""

import hashlib
from functools import lru_cache
from typing import Literal

import bpy
import numpy as np

from ...core.job.layers import Layer
from ...core.job.patches import Patch
from ..common.keys import BUILT_FROM, ROLE
from .build_notes import build_notes, patch_digests
from .built_for import is_distorted, is_in_other_space, is_lit_for_other_scale, store_built_for
from .geometry.frozen import is_frozen
from .lamps.photographed import present_lamps
from .model import Stage, parse_job

NextStep = Literal["open", "find_image", "calibrate", "model", "paint", "build", "rebuild", "render"]


def signature(stage: Stage, *, by_name: bool = True) -> str:
    """Return a digest of the job, the panorama, and each surface's transform and bounds. It is cheap enough to draw.

    Release 0.1.0 stored one of the surfaces in order `by_name`, which a renaming on saving or appending upsets.
    """
    digest = hashlib.sha256(_job_digest(stage.job_text))
    surfaces, image = stage.part("surfaces"), stage.part("panorama")
    digest.update(str(image.packed_file.size if image and image.packed_file else 0).encode())
    records = [_record(obj) for obj in sorted(surfaces.all_objects if surfaces else (), key=lambda obj: obj.name)]
    digest.update(b"".join(records if by_name else sorted(records)))
    for lamp in present_lamps(stage):
        digest.update(np.array([*np.ravel(lamp.matrix_basis), *lamp.data.color, lamp.data.energy], "f").tobytes())
    return digest.hexdigest()[:16]


def _record(surface: bpy.types.Object) -> bytes:
    place = np.concatenate([np.ravel(surface.matrix_basis), np.ravel(surface.bound_box)], dtype="f")
    return (b"frozen" if is_frozen(surface) else place.tobytes()) + str(surface.get(ROLE, "")).encode()


def mark_built(stage: Stage) -> None:
    stage.root[BUILT_FROM] = signature(stage, by_name=False)
    store_built_for(stage)


def is_built(stage: Stage) -> bool:
    """Return whether the stage has ever been lit."""
    return BUILT_FROM in stage.root


def next_step(scene: bpy.types.Scene) -> NextStep:
    """Return what the scene's stage needs next, from "open" when there is none to "render" when it is up to date."""
    stage = Stage.find(scene)
    if stage is None:
        return "open"
    job = stage.job
    surfaces, image = stage.part("surfaces"), stage.part("panorama")
    if image is None or not image.size[0]:
        return "find_image"
    if not job.layers and not job.depth and not (surfaces and surfaces.all_objects):
        return "model" if job.calibration.orientation else "calibrate"
    if any(layer.visible and not layer.include for layer in job.layers):
        return "paint"
    if not is_built(stage):
        return "build"
    return "rebuild" if _stale_causes(stage) else "render"


def pending_patches(stage: Stage) -> list[int]:
    """Return the indices of the patches that the panorama does not show until the next build."""
    patches, notes = stage.job.patches, build_notes(stage)
    if notes is None:
        return [] if is_built(stage) and not _stale_causes(stage) else list(range(len(patches)))
    return [index for index, digest in enumerate(patch_digests(patches)) if digest not in notes.patches]


def stage_warnings(stage: Stage) -> list[str]:
    """Return a line for each reason why a built stage does not render right, such as that it needs a rebuild."""
    if not is_built(stage):
        return []
    causes = [f"{cause} until you rebuild it" for cause in _stale_causes(stage)]
    if is_distorted(stage):
        causes.append(
            "is scaled unevenly or mirrored, so its light is wrong; no rebuild helps until its scale is uniform"
        )
    return [f'The stage "{stage.root.name}" {cause}.' for cause in causes]


def _stale_causes(stage: Stage) -> list[str]:
    is_changed = all(stage.root[BUILT_FROM] != signature(stage, by_name=by_name) for by_name in (False, True))
    causes = {
        "has changed since it was built; its lights are those of that build": is_changed,
        "was built at another scale, so its light is wrong": is_lit_for_other_scale(stage),
        "was built in another working colour space, so its colours are wrong": is_in_other_space(stage),
    }
    return [cause for cause, holds in causes.items() if holds]


class _Record:
    """The text `Label(key=value, ...)` of an object's named fields, or of `values` in their place."""

    def __init__(self, label: str, owner: object, keys: str, /, **values: object) -> None:
        fields = (f"{key}={values[key] if key in values else getattr(owner, key)!r}" for key in keys.split())
        self._text = f"{label}({', '.join(fields)})"

    def __repr__(self) -> str:
        return self._text


@lru_cache(maxsize=4)
def _job_digest(job_text: str) -> bytes:
    """Hash the parts of a job that take effect only at a rebuild."""
    job = parse_job(job_text)
    calibration, lights, sun = job.calibration, job.lights, job.lights.hidden_sun
    shape_keys = "type name points z height top radius ceiling file made_as"
    patch_keys = "type points radius include exclude source"
    always = (
        _Record("Calibration", calibration, "floor_points camera_height side"),
        tuple(_Record("Shape", shape, shape_keys) for shape in job.shapes),
        [_layer(layer) for layer in job.layers],
        lights.mode,
        lights.count,
        lights.marks,
    )
    semantic = [layer.semantic for layer in job.layers] + [patch.semantic for patch in job.patches]
    # Keys that a stage does not use add nothing, so a new key goes here and leaves stored digests valid.
    if_used = (
        calibration.to_json() if calibration.orientation not in ("", "floor_points") else None,
        tuple(_Record("Patch", patch, patch_keys, **_strokes(patch)) for patch in job.patches),
        job.depth,
        job.depth_scale,
        sun and _Record("HiddenSun", sun, "window patch angle"),
        lights.present,
        [shape.to_json() for shape in job.shapes if shape.format_version > 1],
        calibration.length and calibration.length.to_json(),
        not job.depth_things,
        any(semantic) and (semantic, job.segmentation and job.segmentation.packed),
        lights.switched_off,
        calibration.up,
        [each.to_json() for each in job.further_panoramas],
    )
    text = repr(always) + "".join(repr(value) for value in if_used if value)
    return hashlib.sha256(text.encode()).digest()


def _layer(layer: Layer) -> _Record:
    primitive = _Record("Primitive", layer.primitive, "type z distance azimuth base")
    # A layer's colour is only for display.
    keys = "name primitive include exclude color visible file"
    return _Record("Layer", layer, keys, primitive=primitive, color=(), **_strokes(layer))


def _strokes(region: Layer | Patch) -> dict[str, tuple[_Record, ...]]:
    kinds = {"include": region.include, "exclude": region.exclude}
    return {key: tuple(_Record("Stroke", stroke, "points radius") for stroke in kinds[key]) for key in kinds}
