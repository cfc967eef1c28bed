"""Sources that are only another source's image, in a mirror or on a polished top."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Mask, Vectors, dot, unit
from ..geometry.calibration import Pose
from ..image.filters import dilate
from ..lighting.lamps import AreaLamp
from ..lighting.plan import UPWARD
from ..sphere.coords import pixels_from_uv
from .shading import Shading

# All chosen. A wall's direction is not exact, so it is also tried at these turns about the vertical, and these tilts.
TURNS, TILTS = np.radians(np.arange(-9, 10, 1.5)), np.radians([-3, -1.5, 0, 1.5, 3])
# The image must cover this fraction of the source, and leave out this fraction of a ring around it.
LEAST_COVERED, LEAST_LEFT_OUT = 0.75, 0.45
RING = 3
# The least and the most that a mirror gives back. A top is no mirror, and may give back less.
LEAST_REFLECTANCE, LEAST_ON_TOPS, MOST_REFLECTANCE = 0.2, 0.03, 1.15
# The most by which its channels may differ in that.
MOST_TINT = 1.25
# So many of the strongest sources may be originals, and so many may be images.
MOST_ORIGINALS, MOST_IMAGES = 6, 16
MOST_PIXELS = 100


@dataclass(frozen=True, eq=False)
class Outline:
    """A source on a `Shading`'s grid: its `bright` pixels, and its strongest `lamp`."""

    bright: Mask
    lamp: AreaLamp


def find_images(
    sources: list[int], outline_of: Callable[[int], Outline], shading: Shading, pose: Pose
) -> dict[int, int]:
    """Return the sources that look like an image, each with its original. The strongest come first."""
    outlines = {index: outline for index in sources[:MOST_IMAGES] if (outline := outline_of(index)).bright.any()}
    colours = {index: np.median(shading.rgb[outline.bright], axis=0) + 1e-12 for index, outline in outlines.items()}
    originals = [index for index, outline in outlines.items() if outline.lamp.frame[2, 2] <= UPWARD][:MOST_ORIGINALS]
    images: dict[int, int] = {}
    for index, outline in outlines.items():
        least = LEAST_ON_TOPS if outline.lamp.frame[2, 2] > UPWARD else LEAST_REFLECTANCE
        for original in (each for each in originals if each != index and each not in images):
            reflectance = colours[index] / colours[original]
            is_alike = (
                least < reflectance.mean() < MOST_REFLECTANCE and reflectance.max() < MOST_TINT * reflectance.min()
            )
            if is_alike and _is_image(outline, outlines[original], shading, pose):
                images[index] = original
                break
    return images


def _is_image(outline: Outline, original: Outline, shading: Shading, pose: Pose) -> bool:
    ring = dilate(outline.bright, RING) & ~dilate(outline.bright)
    inside, around = (shading.view[mask][:: 1 + mask.sum() // MOST_PIXELS] for mask in (outline.bright, ring))
    views, lamp, target = np.vstack([inside, around]), outline.lamp, dilate(original.bright)
    places = _on_plane(pose.capture_point, views, lamp)[0]
    turns, tilts = (each.reshape(-1, 1, 1) for each in np.meshgrid(TURNS, TILTS))
    normals = unit(lamp.frame[2] + turns * lamp.frame[0] + tilts * lamp.frame[1])
    ends, meets = _on_plane(places, views - 2 * dot(views, normals)[..., None] * normals, original.lamp)
    pixels = pixels_from_uv(pose.uv(ends), *shading.size)
    covered = (meets & target[pixels])[:, : len(inside)].mean(axis=1)
    left_out = 1 - (meets & original.bright[pixels])[:, len(inside) :].mean(axis=1)
    return bool(((covered > LEAST_COVERED) & (left_out > LEAST_LEFT_OUT)).any())


def _on_plane(origins: Vectors, rays: Vectors, lamp: AreaLamp) -> tuple[Vectors, Mask]:
    """Return where rays meet a lamp's plane, and whether they come to its front."""
    closing, height = -rays @ lamp.frame[2], (origins - lamp.position) @ lamp.frame[2]
    return origins + rays * (height / np.maximum(closing, 1e-3))[..., None], (closing > 1e-3) & (height > 0)
