"""Rendering the changes of a scene into its photo."""

from contextlib import nullcontext

import bpy

from ...core.arrays import Image
from ...core.image.tone import srgb_from_linear, to_bytes
from ...core.material_recovery.compare import changed_surfaces, edited_photo
from ...core.steps import Step, Steps
from ...io.exr import write_exr
from ...io.files import PathLike, writing
from ...io.png import write_png
from ..common.checks import check_camera, picture_size
from ..common.colour import from_working
from ..common.data import evaluate, local_path
from ..common.images import packed_image
from ..common.passes import render_copy, working_copy
from ..common.render import check_picture_name
from ..common.visibility import as_surfaces
from .photo_record import PhotoRecord
from .probe_renderer import limit_importance_map

SAMPLES = 48


def render_edited_photo(
    scene: bpy.types.Scene, output: PathLike | None, samples: int, plain: bool
) -> Steps[bpy.types.Image | None]:
    """Write a Rec. 709 EXR or an sRGB PNG. With no `output`, return an sRGB image, which replaces the last one."""
    if output is None:
        rgb = yield from _rephotograph(scene, samples, plain)
        record = PhotoRecord(scene)
        if old := record.get("edited"):
            bpy.data.images.remove(old)
        record.set("edited", packed_image("PanoStage Edited Photo", srgb_from_linear(rgb)))
        return record.get("edited")
    check_picture_name(output)
    with writing() as outputs:
        path = outputs.path(local_path(output))
        rgb = from_working((yield from _rephotograph(scene, samples, plain)))
        if path.suffix.lower() == ".exr":
            write_exr(path, rgb)
        else:
            write_png(path, to_bytes(srgb_from_linear(rgb)))
    return None


def _rephotograph(scene: bpy.types.Scene, samples: int, plain: bool) -> Steps[Image]:
    """Return the edited photo, linear and at the photo's exposure. With another camera or world it is a render."""
    record = PhotoRecord(scene)
    check_camera(scene)
    evaluate(scene)
    photo = record.photo
    pixels = scene.render.resolution_x * scene.render.resolution_y
    size = picture_size(scene, pixels) if photo is None else (photo.shape[1], len(photo))
    clamp = scene.cycles.sample_clamp_indirect
    cycles = {"film_exposure": 1.0, "pixel_filter_type": "BLACKMAN_HARRIS", "sample_clamp_indirect": clamp}

    def render(name: str, count: int, *, rewind: bool = False) -> Image:
        with (
            working_copy(scene, size, count, denoise=name == "combined", **cycles) as copy,
            record.rewound(copy) if rewind else nullcontext(),
            as_surfaces(copy),
        ):
            limit_importance_map(copy)
            return render_copy(copy, (name,)).passes[name]

    yield Step(0.0, "Rendering the scene")
    after = render("combined", samples) * record.gain
    if plain or photo is None or not record.is_as_photographed:
        return after
    yield Step(0.47, "Rendering it as it was")
    before = render("combined", samples, rewind=True) * record.gain
    yield Step(0.94, "Changing the photo")
    replaced = changed_surfaces(render("position", 1, rewind=True), render("position", 1))
    return edited_photo(photo, before, after, replaced)
