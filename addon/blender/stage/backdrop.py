"""The full-size panorama that a stage carries inside its .blend."""

import json
from dataclasses import replace
from pathlib import Path

import bpy

from ...core.errors import InputError
from ...core.picture.tone import key_scale
from ...core.sphere.resample import reduce_to_width
from ...io.jobfile import BUNDLED
from ...io.panorama import Panorama
from ..images import load_panorama, packed_image, panorama_in
from .model import Stage

# On the image: what the loader said about the original file, as JSON.
WARNINGS = "panostage_warnings"
# On the image: the factor that brings it to middle grey.
DISPLAY_SCALE = "panostage_display_scale"


def set_backdrop(stage: Stage, panorama: Panorama) -> None:
    """Pack the very values that the analysis reads, in place of the stage's earlier panorama."""
    image = packed_image(Path(stage.job.panorama.removeprefix(BUNDLED)).stem, panorama.rgb)
    image[WARNINGS] = json.dumps(panorama.warnings)
    image[DISPLAY_SCALE] = key_scale(reduce_to_width(panorama.rgb, 512))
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
            return replace(panorama_in(image), warnings=tuple(panorama_warnings(stage)))
        except InputError:
            if not Path(stage.job.panorama).is_file():
                raise
    panorama = load_panorama(stage.job.panorama)
    set_backdrop(stage, panorama)
    return panorama
