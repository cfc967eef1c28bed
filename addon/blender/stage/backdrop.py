"""The full-size panorama that a stage carries inside its .blend."""

import json
from dataclasses import replace
from pathlib import Path

import bpy

from ...core.errors import InputError
from ...core.picture.tone import key_scale
from ...io.exr import exr_bytes
from ...io.files import read_bytes
from ...io.jobfile import BUNDLED
from ...io.panorama import Panorama
from ..images import as_raw_values, load_panorama, packed_file
from .model import Stage

# On the image: what the loader said about the original file, as JSON.
WARNINGS = "panostage_warnings"
# On the image: the factor that brings it to middle grey.
DISPLAY_SCALE = "panostage_display_scale"
LARGEST_PACKED = 2**31 - 1


def set_backdrop(stage: Stage, panorama: Panorama, path: str) -> None:
    """Pack the very values that the analysis reads, in place of the stage's earlier panorama."""
    name, warnings = Path(path.removeprefix(BUNDLED)).stem, list(panorama.warnings)
    if panorama.plain_file and panorama.plain_file.stat().st_size > LARGEST_PACKED:
        image = as_raw_values(bpy.data.images.load(str(panorama.plain_file)))
        warnings.append(f"{panorama.plain_file.name}: at over 2 GB it cannot be packed, so the .blend refers to it.")
    else:
        data = read_bytes(panorama.plain_file) if panorama.plain_file else exr_bytes(panorama.rgb)
        if len(data) > LARGEST_PACKED:
            raise InputError("it is too large to pack; use the EXR that `convert` makes of it", file=path)
        image = packed_file(name, data)
    image[WARNINGS] = json.dumps(warnings)
    step = 1 + panorama.rgb.shape[1] // 1024
    image[DISPLAY_SCALE] = key_scale(panorama.rgb[step // 2 :: step, ::step])
    old = stage.part("panorama")
    if old is not None:
        old.user_remap(image)
        bpy.data.images.remove(old)
    stage.set_part("panorama", image)


def display_scale(image: bpy.types.Image) -> float:
    return float(image.get(DISPLAY_SCALE, 1.0))


def panorama_warnings(stage: Stage) -> list[str]:
    """What the loader said about the stage's panorama."""
    image = stage.part("panorama")
    return list(json.loads(image.get(WARNINGS, "[]"))) if image else []


def read_backdrop(stage: Stage) -> Panorama:
    """The stage's panorama. If its image was deleted or has gone missing, the original file replaces it."""
    image = stage.part("panorama")
    if image is not None:
        try:
            return replace(load_panorama(image), warnings=tuple(panorama_warnings(stage)))
        except InputError:
            if not (stage.job.panorama.startswith(BUNDLED) or Path(stage.job.panorama).is_file()):
                raise
    panorama = load_panorama(stage.job.panorama, stage.job.reading)
    set_backdrop(stage, panorama, stage.job.panorama)
    return panorama
