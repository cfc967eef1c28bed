"""Which of a tour's panoramas the editors show."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Mask, Vectors, length
from ...core.errors import InputError
from ...core.geometry.calibration import Pose
from ...core.image.colour import key_scale
from ...core.sphere.resample import reduce_to_width
from ..common import runtime
from ..common.images import float_image, load_panorama
from ..common.keys import DISPLAY_SCALE
from ..stage.further_images import index_of, shown_image
from ..stage.model import Stage

_LOOSE_WIDTH = 4096

_loose: dict[str, str] = runtime.new_cache()


@dataclass(frozen=True)
class ShownPanorama:
    """A panorama to draw. `gain` brings it to the first's exposure."""

    pose: Pose
    image: bpy.types.Image
    gain: float

    @classmethod
    def all_of(cls, stage: Stage) -> list["ShownPanorama"]:
        gains = [1.0, *(float(np.mean(each.gain)) for each in stage.job.further_panoramas)]
        images = (shown_image(stage, index) for index in range(len(gains)))
        return [cls(pose, image, gain) for pose, image, gain in zip(stage.poses, images, gains, strict=True) if image]


def nearest_panorama(panoramas: list[ShownPanorama], eye: Vectors, allowed: Mask | None = None) -> ShownPanorama:
    """Return the one whose capture point is nearest to an eye, of those that are `allowed` if there are any."""
    distances = length(np.array([each.pose.capture_point for each in panoramas]) - eye)
    if allowed is not None and allowed.any():
        distances[~allowed] = np.inf
    return panoramas[int(distances.argmin())]


def picture_name(stage: Stage, number: int) -> str:
    if (image := shown_image(stage, index_of(stage, number))) is None:
        raise InputError("its image is missing; a rebuild reads its file again", field="panorama")
    return image.name


def load_loose_panorama(path: str) -> str:
    """Make an image of a panorama that is in no stage yet, to click in, and return its name."""
    rgb = reduce_to_width(load_panorama(path).rgb, _LOOSE_WIDTH)
    image = float_image("Panorama to place", rgb)
    image[DISPLAY_SCALE], _loose["name"] = key_scale(rgb[::4, ::4]), image.name
    return image.name


def drop_loose_panorama() -> None:
    if image := bpy.data.images.get(_loose.pop("name", "")):
        bpy.data.images.remove(image)
