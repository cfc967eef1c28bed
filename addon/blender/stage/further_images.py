"""The full-size further panoramas that a tour's stage carries inside its .blend. The first of them has the index 1."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import bpy

from ...core.arrays import Image
from ...core.errors import InputError, blame
from ...core.job.tour import MAX_PANORAMAS, FurtherPanorama
from ...core.sphere.resample import reduce_to_width
from ...core.validate import whole_number
from ...io.panorama import Panorama
from ..common import runtime
from ..common.images import load_panorama, load_stored, packed_file
from ..common.keys import BUILT_PANORAMAS, LIGHT_FIT, TILT
from .model import ImagePart, Stage
from .panorama_image import pack_panorama, warnings_of

# Only so much of each is held while a stage is built, so that memory does not grow with their size.
WORKING_WIDTH = 2048

_working_copies: dict[int, Image] = runtime.new_cache()


def _part(kind: str, index: int) -> ImagePart:
    """Return the name of a panorama's part: "panorama 2", or "restored 2" for its copy with the clipped light."""
    return cast(ImagePart, f"{kind} {index + 1}")


def index_of(stage: Stage, number: int) -> int:
    """Return the index of the panorama that a user numbers from 1."""
    with blame(field="panorama"):
        return whole_number(1, len(stage.poses))(number) - 1


def shown_image(stage: Stage, index: int) -> bpy.types.Image | None:
    """Return the image by which renders show a panorama. The index 0 is the first."""
    if index == 0:
        return stage.part("panorama")
    return stage.part(_part("restored", index)) or stage.part(_part("panorama", index))


def load_further(further: FurtherPanorama, index: int) -> Panorama:
    with blame(field=f"further_panoramas[{index - 1}].panorama"):
        return load_panorama(further.panorama, further.reading)


def set_further_image(stage: Stage, index: int, panorama: Panorama, path: str) -> None:
    image = pack_panorama(panorama, path)
    _working_copies[image.session_uid] = reduce_to_width(panorama.rgb, WORKING_WIDTH)
    stage.replace_part(_part("panorama", index), image)


def read_further(stage: Stage, index: int) -> Panorama:
    """Read a panorama as its file had it. If its image was deleted or has gone missing, that file replaces it."""
    if image := stage.part(_part("panorama", index)):
        with suppress(InputError):
            tilt = tuple(image.get(TILT, ()))
            return replace(load_stored(image), tilt=tilt if any(tilt) else None)
    further = stage.job.further_panoramas[index - 1]
    panorama = load_further(further, index)
    set_further_image(stage, index, panorama, further.panorama)
    return panorama


def working_copy(stage: Stage, index: int) -> Image:
    """Return a panorama at most `WORKING_WIDTH` wide."""
    image = stage.part(_part("panorama", index))
    if image and image.session_uid in _working_copies and image.packed_file and not image.is_dirty:
        return _working_copies[image.session_uid]
    rgb = reduce_to_width(read_further(stage, index).rgb, WORKING_WIDTH)
    if image:
        _working_copies[image.session_uid] = rgb
    return rgb


def set_restored(stage: Stage, index: int, exr: bytes | None) -> None:
    """Show a panorama with the light that clipping took from it, or with None as it is."""
    original = stage.part(_part("panorama", index))
    name = f"{original.name if original else 'Panorama'} restored"
    stage.replace_part(_part("restored", index), packed_file(name, exr) if exr else None)


def further_warnings(stage: Stage) -> list[str]:
    """Return the warnings that loading the further panoramas gave."""
    indices = range(1, 1 + len(stage.job.further_panoramas))
    return [warning for index in indices for warning in warnings_of(stage.part(_part("panorama", index)))]


def drop_spare_images(stage: Stage) -> None:
    """Delete the images of panoramas that the job does not have."""
    for index in range(len(stage.poses), MAX_PANORAMAS):
        stage.replace_part(_part("panorama", index), None)


def drop_further_image(stage: Stage, index: int) -> list[bpy.types.Image]:
    """Let go of a panorama's images, move the later ones up, and return those. Call it while the job still has it."""
    count, dropped = len(stage.job.further_panoramas), []
    for kind in ("panorama", "restored"):
        dropped.append(stage.part(_part(kind, index)))
        for later in range(index, count + 1):
            stage.set_part(_part(kind, later), stage.part(_part(kind, later + 1)))
    # The maps no longer match the panoramas, so until a rebuild the stage shows the first alone.
    stage.root.pop(BUILT_PANORAMAS, None)
    if stored := stage.root.get(LIGHT_FIT):
        stage.root[LIGHT_FIT] = {"data": stored["data"]}
    return list(filter(None, dropped))
