"""The full-size panorama that a stage carries inside its .blend."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import bpy

from ...core.arrays import Array, Image
from ...core.errors import InputError
from ...core.image.colour import key_scale
from ...core.job.reading import FIRST_READING, READING
from ...core.sphere.coords import frame_of_tilt
from ...core.sphere.resample import reduce_to_width
from ...io.exr import exr_bytes
from ...io.files import read_bytes
from ...io.inputs import untracked
from ...io.jobfile import BUNDLED
from ...io.panorama import Panorama
from ...io.unwrap import KEPT_READING, STRETCHED
from ..common import runtime
from ..common.images import as_raw_values, load_panorama, load_stored, packed_file, packed_image
from ..common.keys import DISPLAY_SCALE, LOAD_WARNINGS, READ_AS, TILT
from .model import Stage

LARGEST_PACKED = 2**31 - 1  # Bytes; Blender's limit.
WIDEST_ON_METAL = 16_384  # Pixels; Cycles' limit for a texture there.
_THUMBNAIL_WIDTH = 256

_thumbnails: dict[tuple[int, str], Image] = runtime.new_cache()


def set_panorama_image(stage: Stage, panorama: Panorama, path: str) -> None:
    """Pack a panorama in place of the stage's earlier one."""
    _show(stage, pack_panorama(panorama, path))
    stage.replace_part("original", None)


def pack_panorama(panorama: Panorama, path: str) -> bpy.types.Image:
    """Make a packed image of the very values that the analysis reads."""
    warnings = list(panorama.warnings)
    if panorama.plain_file and panorama.plain_file.stat().st_size > LARGEST_PACKED:
        image = as_raw_values(bpy.data.images.load(str(panorama.plain_file)))
        warnings.append(f"{panorama.plain_file.name}: at over 2 GB it cannot be packed, so the .blend refers to it.")
    else:
        data = read_bytes(panorama.plain_file) if panorama.plain_file else exr_bytes(panorama.rgb)
        if len(data) > LARGEST_PACKED:
            raise InputError("it is too large to pack; use the EXR that `convert` makes of it", file=path)
        image = packed_file(Path(path.removeprefix(BUNDLED)).stem, data)
    if panorama.rgb.shape[1] > WIDEST_ON_METAL:
        warnings.append(
            f"{Path(path).name}: at over {WIDEST_ON_METAL:,} pixels wide, Cycles cannot render it on a Mac's GPU; "
            "there, use the CPU, or set a Texture Limit under Simplify."
        )
    image[LOAD_WARNINGS] = json.dumps(warnings)
    image[READ_AS], image[TILT] = panorama.reading or READING, panorama.tilt or (0.0, 0.0)
    step = 1 + panorama.rgb.shape[1] // 1024
    image[DISPLAY_SCALE] = key_scale(panorama.rgb[step // 2 :: step, ::step])
    return image


def _show(stage: Stage, image: bpy.types.Image, keep_old: bool = False) -> None:
    old = stage.part("panorama")
    if old is not None:
        old.user_remap(image)
        if not keep_old:
            bpy.data.images.remove(old)
    stage.set_part("panorama", image)


def set_patched(stage: Stage, rgb: Image | None) -> None:
    """Show a patched panorama, and keep the unpatched one as the part "original". None shows that one again."""
    shown, original = stage.part("panorama"), stage.part("original")
    if rgb is not None and shown is not None:
        unpatched = original or shown
        image = packed_image(f"{unpatched.name} patched", rgb)
        image[LOAD_WARNINGS] = shown.get(LOAD_WARNINGS, "[]")
        image[DISPLAY_SCALE] = display_scale(shown)
        _show(stage, image, keep_old=original is None)
        stage.set_part("original", unpatched)
        image.name = f"{unpatched.name} patched"
    elif original is not None:
        _show(stage, original)
        stage.set_part("original", None)


def display_scale(image: bpy.types.Image) -> float:
    return float(image.get(DISPLAY_SCALE, 1.0))


def panorama_warnings(stage: Stage) -> list[str]:
    """Return the warnings that loading the stage's panorama gave."""
    return warnings_of(stage.part("panorama"))


def warnings_of(image: bpy.types.Image | None) -> list[str]:
    return list(json.loads(image.get(LOAD_WARNINGS, "[]"))) if image else []


def tagged_frame(stage: Stage) -> Array | None:
    """Return the rotation that levels the stage's panorama by its file's tags, if that had any."""
    image = stage.part("original") or stage.part("panorama")
    return frame_of_tilt(*image[TILT]) if image and any(image.get(TILT, ())) else None


def stored_reading(stage: Stage) -> int:
    """Return the reading of the stage's panorama. For a stage of release 0.1, its file is looked at once."""
    image, job = stage.part("original") or stage.part("panorama"), stage.job
    if image is None:
        return job.load_options.reading or READING
    if READ_AS not in image:
        image[READ_AS] = READING
        with suppress(InputError), untracked():
            again = load_panorama(job.panorama, replace(job.reading, reading=FIRST_READING))
            image[READ_AS], image[TILT] = again.reading or READING, again.tilt or (0.0, 0.0)
            warnings = panorama_warnings(stage)
            warnings += [line for line in again.warnings if KEPT_READING in line or STRETCHED in line]
            (stage.part("panorama") or image)[LOAD_WARNINGS] = image[LOAD_WARNINGS] = json.dumps(warnings)
    return int(image[READ_AS])


def thumbnail(stage: Stage) -> Image | None:
    """Return a small copy of the panorama, unless its image is missing."""
    image = stage.part("panorama")
    if image is None or not image.size[0]:
        return None
    if (key := (image.session_uid, image.filepath_raw)) not in _thumbnails:
        _thumbnails.clear()
        _thumbnails[key] = reduce_to_width(load_stored(image).rgb, _THUMBNAIL_WIDTH)
    return _thumbnails[key]


def shown_panorama(stage: Stage) -> Image:
    """Read the stage's panorama with the patches of the last build."""
    patched = stage.part("panorama") if stage.part("original") else None
    return (load_stored(patched) if patched else read_panorama_image(stage)).rgb


def read_panorama_image(stage: Stage) -> Panorama:
    """Read the stage's panorama, unpatched. If its image was deleted or has gone missing, its file replaces it."""
    if stage.part("panorama") is None:
        set_patched(stage, None)
    image = stage.part("original") or stage.part("panorama")
    if image is not None:
        stored_reading(stage)
        try:
            tilt = tuple(image.get(TILT, ()))
            warnings = tuple(panorama_warnings(stage))
            return replace(load_stored(image), warnings=warnings, tilt=tilt if any(tilt) else None)
        except InputError:
            if not (stage.job.panorama.startswith(BUNDLED) or Path(stage.job.panorama).exists()):
                raise
    panorama = load_panorama(stage.job.panorama, stage.job.load_options)
    set_panorama_image(stage, panorama, stage.job.panorama)
    return panorama
