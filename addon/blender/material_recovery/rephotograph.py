"""The photo as it would be of the scene as it is now."""

from contextlib import nullcontext

import bpy

from ...core.arrays import Array
from ...core.material_recovery.compare import changed_surfaces, edited_photo
from ...core.steps import Step, Steps
from ..common.checks import check_camera, picture_size
from ..common.data import assign, evaluate
from ..common.passes import render_copy, working_copy
from ..common.render import can_denoise
from ..common.visibility import as_surfaces
from .photo_record import PhotoRecord
from .probe_renderer import limit_importance_map

SAMPLES = 48


def rephotograph(scene: bpy.types.Scene, samples: int, is_plain: bool) -> Steps[Array]:
    """Linear, at the photo's exposure. With the photo's own camera and world, it is the photo with only the changes
    rendered, unless `is_plain`."""
    record = PhotoRecord(scene)
    check_camera(scene)
    evaluate(scene)
    photo, render = record.photo, scene.render
    pixels = render.resolution_x * render.resolution_y
    size = picture_size(scene, pixels) if photo is None else (photo.shape[1], len(photo))

    def shoot(is_rewound: bool, count: int, name: str) -> Array:
        with working_copy(scene, size, count) as copy, record.rewound(copy) if is_rewound else nullcontext():
            is_picture = name == "combined"
            assign(copy.cycles, use_denoising=is_picture and can_denoise(), film_exposure=1.0)
            assign(
                copy.cycles,
                pixel_filter_type="BLACKMAN_HARRIS",
                sample_clamp_indirect=scene.cycles.sample_clamp_indirect,
            )
            limit_importance_map(copy)
            with as_surfaces(copy):
                return render_copy(copy, (name,)).passes[name] * (record.gain if is_picture else 1)

    yield Step(0.0, "Rendering the scene")
    after = shoot(False, samples, "combined")
    if is_plain or photo is None or not record.is_as_photographed:
        return after
    yield Step(0.47, "Rendering it as it was")
    before = shoot(True, samples, "combined")
    yield Step(0.94, "Changing the photo")
    return edited_photo(photo, before, after, changed_surfaces(shoot(True, 1, "position"), shoot(False, 1, "position")))
